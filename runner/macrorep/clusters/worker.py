"""One Dask worker with one thread, in a child process of the pool."""

import asyncio
import logging
import multiprocessing
import os
import sys
import traceback
import uuid
from multiprocessing.connection import Connection
from typing import Any

from macrorep.support import processes

FINISHED = 79
"""The exit code of a worker whose scheduler has gone."""


def main(settings: dict[str, Any], joined: Connection) -> None:
    import numpy as np

    processes.follow_parent()
    if log := settings.get("log"):
        os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), 2)
    os.dup2(2, 1)
    multiprocessing.set_start_method(None, force=True)  # For a model to choose.
    # Forks inherit NumPy's global generator, so a model that uses it would repeat replications.
    np.random.seed()  # noqa: NPY002
    try:
        asyncio.run(_work(settings, joined))
    except Exception:
        # In one piece, since the log is shared and its last line is shown as the cause.
        os.write(2, traceback.format_exc().encode(errors="replace"))
        os._exit(1)


async def _work(settings: dict[str, Any], joined: Connection) -> None:
    import dask
    from distributed import Worker
    from distributed.comm.addressing import get_address_host
    from distributed.utils import get_ip, get_ip_interface

    from macrorep.clusters.base import LOOPBACK
    from macrorep.clusters.scheduler import SELDOM_WOKEN, security

    sys.path += [folder for folder in settings["path"] if folder not in sys.path]
    logging.getLogger("distributed").setLevel(logging.ERROR)
    dask.config.set(
        {
            # A worker holds no data to spill, and one that paused would never resume.
            **{f"distributed.worker.memory.{step}": False for step in ("target", "spill", "pause")},
            "distributed.worker.profile.enabled": settings["profiled"],
            "distributed.worker.http.routes": [],
            **SELDOM_WOKEN,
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
    with joined:
        joined.send(True)
    # The thread may be in a long replication, which Dask would wait for.
    while worker.status.name not in ("closing", "closed", "failed"):
        await asyncio.sleep(0.2)
    os._exit(FINISHED)
