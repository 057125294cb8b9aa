"""Tune our own processes, and start others that never outlive their parent."""

import atexit
import gc
import os
import signal
import sys
import threading
from collections.abc import Callable

FORKS = sys.platform == "linux"
"""Whether a process can be forked. macOS's system libraries do not survive it."""

ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS",
        "BLIS_NUM_THREADS", "NUMEXPR_NUM_THREADS", "NUMBA_NUM_THREADS",
    ),
    "1",
)  # fmt: skip
"""The environment of a process that has one core to itself."""

SCRATCH = "MACROREP_SCRATCH"

_ours = threading.Event()


def claim() -> None:
    """Say that this process runs macrorep alone, and is not a user's script or notebook."""
    _ours.set()
    # The driver's own matrices are tiny, and a pool of BLAS threads only slows its start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Collecting among the objects that imports create costs a second, and frees nothing.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def forkable_cores() -> int:
    """How many forks could work at once. A user's process may have threads that hold locks."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" and _ours.is_set() else 0


def scratch() -> str | None:
    """In a process that may be killed, a folder that is removed once it has ended."""
    return os.environ.get(SCRATCH)


def python_module(module: str, *arguments: str) -> list[str]:
    # -P keeps a user's queue.py in the current folder from hiding the standard library's.
    return [sys.executable, "-P", "-m", module, *arguments]


def when_input_closes(then: Callable[[], object]) -> None:
    """For a subprocess: its standard input closes however its parent ends."""
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def watch() -> None:
        while os.read(pipe, 1024):
            pass
        then()

    threading.Thread(target=watch, daemon=True).start()


def follow_parent() -> None:
    """For a child of `multiprocessing`: end with the parent, and drop its signal handlers."""
    import multiprocessing

    for number in signal.valid_signals():
        if callable(signal.getsignal(number)):
            signal.signal(number, signal.SIG_DFL)
    parent = multiprocessing.parent_process()
    assert parent

    def watch() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
