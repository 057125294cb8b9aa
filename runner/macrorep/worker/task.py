"""The function that Dask calls on a worker. Its name and parameters stay the same in every
release, so that a worker with another release can say so."""

import contextlib
import ctypes
import functools
import pickle
import socket
import sys
from typing import Any

from macrorep.support.errors import RunError
from macrorep.version import __version__


def replicate(version: str, payload: bytes) -> Any:
    if version != __version__:
        raise RunError(
            f"the worker on {socket.gethostname()} has macrorep {__version__}, not {version}"
        )
    from macrorep.worker.block import run_task
    from macrorep.worker.isolation import run_isolated

    _keep_freed_memory()
    task, isolated = pickle.loads(payload)
    if any(block.kept for block in task.blocks) and not task.scratch.is_dir():
        raise RunError(
            f"the worker on {socket.gethostname()} cannot see {task.store.parent}: "
            "put the results on a shared file system, or set `keep: 0`"
        )
    return [run_isolated(task)] if isolated else run_task(task)


@functools.cache
def _keep_freed_memory() -> None:
    """Dask's own workers have glibc return memory at once, which triples a run's cost in page
    faults."""
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError):  # The C library is not glibc.
            trim_threshold, mmap_threshold = -1, -3
            ctypes.CDLL(None).mallopt(trim_threshold, 2**27)
            ctypes.CDLL(None).mallopt(mmap_threshold, 2**25)
