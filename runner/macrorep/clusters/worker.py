"""Run one Dask worker with one thread, in a child process of the pool."""

import asyncio
import logging
import os
import sys
import traceback
import uuid
from multiprocessing.connection import Connection
from typing import Any

from macrorep.support import processes

FINISHED = 79
"""A worker exits with this code when its scheduler has gone."""


def main(settings: dict[str, Any], joined: Connection) -> None:
    from macrorep.worker.sandbox import supervisor_client

    if log := settings.get("log"):
        os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), 2)
    os.dup2(2, 1)
    sys.path += [folder for folder in settings["path"] if folder not in sys.path]
    processes.keep_freed_memory()
    supervisor_client.fork_supervisor()
    processes.follow_parent()
    try:
        asyncio.run(_work(settings, joined))
    except Exception:
        # In one piece, since the log is shared and its last line is shown as the cause.
        os.write(2, traceback.format_exc().encode(errors="replace"))
        os._exit(1)


async def _work(settings: dict[str, Any], joined: Connection) -> None:
    import dask
    from distributed import Status, Worker

    from macrorep.clusters import addresses
    from macrorep.clusters.base import LOOPBACK
    from macrorep.clusters.keys import security
    from macrorep.clusters.scheduler import SLOW_TICKS

    logging.getLogger("distributed").setLevel(logging.ERROR)
    # A worker holds no data to spill, and one that paused would never resume.
    options: dict[str, Any] = {f"memory.{step}": False for step in ("target", "spill", "pause")}
    options |= {"profile.enabled": settings["profiled"], "http.routes": []}
    dask.config.set({f"distributed.worker.{key}": value for key, value in options.items()})
    dask.config.set(SLOW_TICKS)
    worker = await Worker(
        settings["scheduler"],
        name=f"{os.environ.get('SLURM_JOB_ID', 'local')}-{uuid.uuid4().hex[:6]}",
        nthreads=1,
        host=addresses.of_worker(settings),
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
    while worker.status not in (Status.closing, Status.closed, Status.failed):
        await asyncio.sleep(0.2)
    os._exit(FINISHED)
