"""Tune our own processes, and start others that never outlive their parent."""

import atexit
import contextlib
import functools
import gc
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import psutil

FORKS = sys.platform == "linux"
"""Processes are forked only on Linux. macOS's system libraries do not survive it."""

THREAD_LIMITS = (
    "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS",
    "BLIS_NUM_THREADS", "NUMEXPR_NUM_THREADS", "NUMBA_NUM_THREADS",
)  # fmt: skip
"""These variables limit the threads of the numerical libraries that a process then loads."""
ONE_THREAD = dict.fromkeys(THREAD_LIMITS, "1")

SAME_HASHES = {"PYTHONHASHSEED": "0"}
"""With this variable, a set of strings has the same order in every run."""
SCRATCH = "MACROREP_SCRATCH"

_ours = threading.Event()


def claim() -> None:
    """Say that this process runs macrorep alone, and is not a user's script or notebook."""
    _ours.set()
    # The driver's own matrices are tiny, and a pool of BLAS threads only slows its start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Collecting among the objects that imports create costs a second, and frees nothing.
    gc.set_threshold(500_000)
    gc.callbacks.append(_collect_sooner)
    atexit.register(gc.freeze)


def _collect_sooner(*_: object) -> None:
    gc.set_threshold(100_000)
    gc.callbacks.remove(_collect_sooner)


@functools.cache
def keep_freed_memory() -> None:
    """Stop glibc from returning freed memory at once, which triples a run's cost in page faults.

    It cannot be undone, so call it only in a process that macrorep started.
    """
    trim_threshold, mmap_threshold = -1, -3
    _call_c("mallopt", trim_threshold, 2**27)
    _call_c("mallopt", mmap_threshold, 2**25)


def grow_heap_in_strides() -> None:
    """Grow the heap in large steps, for a process whose threads make many small allocations."""
    top_pad = -2
    _call_c("mallopt", top_pad, 2**26)


def is_ours() -> bool:
    return _ours.is_set()


def forkable_cores() -> int:
    """Count the forks that could work at once: none in a user's process, which may have threads."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" and _ours.is_set() else 0


def scratch() -> str | None:
    """In a supervised child, return a folder that is removed once the child has ended."""
    return os.environ.get(SCRATCH)


def python_module(module: str, *arguments: str) -> list[str]:
    # -P keeps a user's queue.py in the current folder from hiding the standard library's.
    return [sys.executable, "-P", "-m", module, *arguments]


def restart_with_same_hashes() -> None:
    """If this process is ours alone, start it again with the workers' order for sets."""
    if _ours.is_set() and sys.flags.hash_randomization:
        command, environment = python_module("macrorep", *sys.argv[1:]), os.environ | SAME_HASHES
        if sys.platform == "win32":
            sys.exit(subprocess.call(command, env=environment))
        os.execve(sys.executable, command, environment)


def when_input_closes(callback: Callable[[], object]) -> None:
    """Call back when standard input closes, which it does however this process's parent ends."""
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def watch() -> None:
        while os.read(pipe, 1024):
            pass
        callback()

    threading.Thread(target=watch, daemon=True).start()


def follow_parent() -> None:
    """Make a child of `multiprocessing` end with its parent, and drop the inherited handlers."""
    import multiprocessing

    _drop_handlers()
    parent = multiprocessing.parent_process()
    assert parent

    def watch() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def lead_group() -> None:
    """Lead a process group that `kill_group` can end, and die with the parent. No thread is
    used."""
    _drop_handlers()
    if sys.platform != "win32":
        os.setpgid(0, 0)
        on_parents_death = 1
        _call_c("prctl", on_parents_death, signal.SIGKILL)


def kill_group(leader: int, others: "list[psutil.Process]") -> None:
    import psutil

    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.killpg(leader, signal.SIGKILL)
    for process in others:
        with contextlib.suppress(psutil.Error):
            process.kill()


def descendants(pid: int) -> "list[psutil.Process]":
    import psutil

    found = []
    with contextlib.suppress(psutil.Error, OSError):
        threads = Path(f"/proc/{pid}/task")
        if not (threads / f"{pid}/children").exists():
            return list(psutil.Process(pid).children(recursive=True))
        # psutil reads about every process of the machine, which is too slow to do often.
        for thread in threads.iterdir():
            with contextlib.suppress(OSError):
                for child in map(int, (thread / "children").read_text().split()):
                    with contextlib.suppress(psutil.Error):
                        found += [psutil.Process(child), *descendants(child)]
    return found


def _drop_handlers() -> None:
    for number in signal.valid_signals():
        if callable(signal.getsignal(number)):
            signal.signal(number, signal.SIG_DFL)


def _call_c(function: str, *arguments: int) -> None:
    """Call a function of the C library, but only on Linux and only if the library has it."""
    if sys.platform == "linux":
        import ctypes

        with contextlib.suppress(AttributeError):
            getattr(ctypes.CDLL(None), function)(*map(ctypes.c_long, arguments))
