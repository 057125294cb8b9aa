"""One Dask worker with one thread. `Pool` starts it, and sends its settings on standard input."""

import asyncio
import gc
import importlib
import json
import logging
import os
import sys
import uuid
from typing import Any

from macrorep.clusters.processes import FINISHED, exit_with_parent


def main() -> None:
    # Standard output says only that the worker has joined. Users' printing goes to the log.
    joined = os.dup(1)
    os.dup2(2, 1)
    gc.disable()
    for module in ("distributed", "numba", "macrorep.execution.block"):
        importlib.import_module(module)
    gc.freeze()
    gc.enable()
    if not (line := sys.stdin.buffer.readline()):
        return
    exit_with_parent()
    asyncio.run(_work(json.loads(line), joined))


async def _work(settings: dict[str, Any], joined: int) -> None:
    import dask
    from distributed import Worker
    from distributed.comm.addressing import get_address_host
    from distributed.utils import get_ip, get_ip_interface

    from macrorep.clusters.base import LOOPBACK
    from macrorep.clusters.scheduler import security

    sys.path += [folder for folder in settings["path"] if folder not in sys.path]
    logging.getLogger("distributed").setLevel(logging.ERROR)
    dask.config.set(
        {
            # A worker holds no data to spill, and one that paused would never resume.
            **{f"distributed.worker.memory.{step}": False for step in ("target", "spill", "pause")},
            "distributed.worker.profile.enabled": settings["profiled"],
            "distributed.worker.http.routes": [],
        }
    )
    host = settings.get("host")
    if interface := settings.get("interface"):
        host = get_ip_interface(interface)
    worker = await Worker(
        settings["scheduler"],
        name=f"{os.environ.get('SLURM_JOB_ID', 'local')}-{uuid.uuid4().hex[:6]}",
        nthreads=1,
        host=host or get_ip(get_address_host(settings["scheduler"])),
        protocol="tls",
        security=security(settings["keys"]),
        dashboard_address=f"{LOOPBACK}:0",
        memory_limit=settings["memory"],
        local_directory=settings["scratch"],
        death_timeout=30,
    )
    os.write(joined, b".")
    os.close(joined)
    # The thread may be in a long replication, which Dask would wait for.
    while worker.status.name not in ("closing", "closed", "failed"):
        await asyncio.sleep(0.2)
    os._exit(FINISHED)


if __name__ == "__main__":
    main()
