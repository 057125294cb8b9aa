"""Worker processes that are replaced when they die, and never outlive their parent.

They are plain subprocesses. Dask's nannies use multiprocessing, which runs the user's main script
again in each worker, and they pass Ctrl-C on to workers that are still computing.
"""

import contextlib
import json
import os
import subprocess
import sys
import threading
from typing import IO, Any, Self

from macrorep.errors import RunError

FINISHED = 79
"""The exit code of a worker whose scheduler has gone."""

_ONE_THREAD = (
    "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS",
    "BLIS_NUM_THREADS", "NUMEXPR_NUM_THREADS", "NUMBA_NUM_THREADS",
)  # fmt: skip


def python_module(module: str, *arguments: str) -> list[str]:
    # -P keeps a user's queue.py in the current folder from hiding the standard library's.
    return [sys.executable, "-P", "-m", module, *arguments]


def exit_with_parent() -> None:
    """End this process when its standard input closes, as it does however the parent ends."""
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def watch() -> None:
        while os.read(pipe, 1024):
            pass
        os._exit(FINISHED)

    threading.Thread(target=watch, daemon=True).start()


class Pool:
    """Starts its workers at once, so that they load while the scheduler starts."""

    def __init__(self, count: int, log: IO[bytes] | None = None) -> None:
        self._count, self._log = count, log
        self._settings = b""
        self._stillborn = 0
        self._workers: list[subprocess.Popen[bytes]] = []

    def __enter__(self) -> Self:
        try:
            for _ in range(self._count):
                self._workers.append(self._spawn())
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def connect(self, settings: dict[str, Any]) -> None:
        """Tell the workers where to go. The keys pass through a pipe, not a file."""
        self._settings = json.dumps(settings).encode() + b"\n"
        for worker in self._workers:
            self._brief(worker)

    def tend(self, *, stop_when_finished: bool = False) -> bool:
        """Replace the workers that have died. Returns whether any is left."""
        for worker in [worker for worker in self._workers if worker.poll() is not None]:
            self._workers.remove(worker)
            assert worker.stdout
            had_joined = bool(worker.stdout.read(1))
            _close_pipes(worker)
            self._stillborn = 0 if had_joined else self._stillborn + 1
            if self._stillborn > self._count + 1:
                raise RunError(f"workers cannot start (exit code {worker.returncode})")
            if not (stop_when_finished and worker.returncode == FINISHED):
                self._workers.append(self._spawn())
                self._brief(self._workers[-1])
        return bool(self._workers)

    def close(self) -> None:
        # Nothing is lost by killing: what a worker keeps is moved into the store in one step.
        for worker in self._workers:
            worker.kill()
        for worker in self._workers:
            worker.wait()
            _close_pipes(worker)
        self._workers.clear()

    def _spawn(self) -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            python_module("macrorep.clusters.worker"),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=os.environ | dict.fromkeys(_ONE_THREAD, "1"),
            # Out of the terminal's reach, so that Ctrl-C goes to the driver alone.
            process_group=0 if os.name == "posix" else None,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def _brief(self, worker: subprocess.Popen[bytes]) -> None:
        assert worker.stdin
        with contextlib.suppress(OSError):  # It has died already, which `tend` will find.
            worker.stdin.write(self._settings)
            worker.stdin.flush()


def _close_pipes(worker: subprocess.Popen[bytes]) -> None:
    for pipe in (worker.stdin, worker.stdout):
        with contextlib.suppress(OSError):
            if pipe:
                pipe.close()
