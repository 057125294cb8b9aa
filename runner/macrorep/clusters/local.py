"""Run workers on this machine, on loopback.

Their pool is a subprocess. Dask's nannies, started from here, would run the user's main script
again in each worker, and pass Ctrl-C on to workers that are still computing.
"""

import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from macrorep.clusters import internals
from macrorep.clusters.base import LOOPBACK, Cluster, ClusterContext, require_memory
from macrorep.support import processes
from macrorep.support.errors import RunError
from macrorep.support.text import count
from macrorep_core.errors import CodedWarning

_MAX_RESTARTS = 2
"""A pool that is killed before any of its workers is seen is restarted this many times."""


def workers_for(
    memory: float, scenario: str, cores: int, asked: int | None = None
) -> tuple[int, int]:
    """Return the number of workers, by default all that the cores and the memory allow, and the
    bytes of each."""
    available = internals.memory()
    workers = asked or max(min(internals.cores() // cores, int(available // memory)), 1)
    advice = "use fewer --workers" if workers > 1 else "shorten the run"
    require_memory(memory, scenario, available // workers, advice)
    return workers, available // workers


class LocalLauncher:
    """It starts local workers. Enter it early, so that its pool loads while this process does."""

    def __init__(self, workers: int | None = None) -> None:
        self._asked = workers

    def __enter__(self) -> Self:
        self._pool = _Pool()
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.close()

    def fit(self, memory: float, scenario: str, cores: int) -> None:
        self._workers, self._memory = workers_for(memory, scenario, cores, self._asked)
        self._cores = cores

    @contextlib.contextmanager
    def start(self, context: ClusterContext) -> Iterator[Cluster]:
        from macrorep.clusters.scheduler import own_scheduler

        if self._cores > 1 and self._workers * self._cores > (cores := internals.cores()):
            text = (
                f"cores_per_replication: {count(self._workers, 'worker')} of {self._cores:,} "
                f"cores will share this machine's {cores:,}"
            )
            context.observer.warn(CodedWarning("too_few_cores", text, cores=cores))
        with (
            _workers_log(context.folder.logs) as log,
            own_scheduler(context, LOOPBACK) as scheduler,
        ):
            settings = scheduler.settings | {
                "processes": self._workers,
                "host": LOOPBACK,
                "memory": self._memory,
                "scratch": str(context.scratch),
                "log": str(log.absolute()),
            }
            restarts = 0

            def poll(_wanted: int, workers: int) -> None:
                nonlocal restarts
                restarts = 0 if workers else restarts
                if (code := self._pool.process.poll()) is None:
                    return
                if code == 1 or restarts >= _MAX_RESTARTS:
                    cause = self._pool.last_error() or f"workers cannot start (exit code {code})"
                    raise RunError(f"{cause}: {_last_line(log.read_bytes())}\nThe log is {log}")
                self._pool.close()
                self._pool, restarts = _Pool(), restarts + 1
                self._pool.connect(settings)

            try:
                self._pool.connect(settings)
                yield Cluster(scheduler.client, poll, self._workers, scheduler.dashboard, logs=log)
            finally:
                self._pool.close()


class _Pool:
    """It wraps the subprocess that runs `macrorep.clusters.pool`."""

    def __init__(self) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        self.process = subprocess.Popen(
            processes.python_module("macrorep.clusters.pool"),
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=self._errors,
            env=os.environ | processes.ONE_THREAD | processes.SAME_HASHES,
            # Out of the terminal's reach, so that Ctrl-C goes to the driver alone.
            process_group=0 if os.name == "posix" else None,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def connect(self, settings: dict[str, Any]) -> None:
        assert self.process.stdin
        with contextlib.suppress(OSError):  # It has died already, which `poll` will find.
            self.process.stdin.write(json.dumps(settings).encode() + b"\n")
            self.process.stdin.flush()

    def last_error(self) -> str:
        self._errors.seek(0)
        return _last_line(self._errors.read())

    def close(self) -> None:
        assert self.process.stdin
        if self._errors.closed:
            return
        self.process.terminate()
        with contextlib.suppress(OSError):
            self.process.stdin.close()
        self.process.wait()
        if sys.platform != "win32":
            # The workers of a pool that was killed, and whatever models have started.
            with contextlib.suppress(OSError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self._errors.close()


@contextlib.contextmanager
def _workers_log(folder: Path) -> Iterator[Path]:
    """Create the workers' log, and remove it afterwards if it has stayed empty."""
    folder.mkdir(exist_ok=True)
    log = folder / "workers.log"
    log.touch()
    try:
        yield log
    finally:
        with contextlib.suppress(OSError):
            if not log.stat().st_size:
                log.unlink()
                folder.rmdir()


def _last_line(text: bytes) -> str:
    return text.decode(errors="replace").strip().rpartition("\n")[2]
