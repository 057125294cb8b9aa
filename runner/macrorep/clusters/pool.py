"""Run the workers of one machine, under a process that replaces those that die.

Where it can, that process loads the libraries once and forks, since loading takes two seconds for
each worker, and much longer from a shared file system.

`python -m macrorep.clusters.pool` takes its settings, which hold keys, on standard input.
"""

import _thread
import gc
import importlib
import json
import logging
import multiprocessing
import os
import signal
import sys
from multiprocessing.connection import wait
from typing import Any

from macrorep.clusters import worker
from macrorep.support import interrupts, processes
from macrorep.support.errors import RunError

_log = logging.getLogger("macrorep.clusters.pool")  # `__name__` may be "__main__".
_PRELOADED = (
    "macrorep.clusters.scheduler",
    "macrorep.worker.sandbox.supervisor_client",
    "macrorep.worker.task",
    "macrorep.store.kept",
)


def preload() -> None:
    """Load what every worker needs. None of it starts a thread, and none is the user's code."""
    if not processes.FORKS:
        return
    gc.disable()
    for module in _PRELOADED:
        importlib.import_module(module)
    from macrorep_core.compiled import warm_up

    warm_up()
    gc.freeze()
    gc.set_threshold(20_000)  # A replication makes hundreds of objects, and frees them itself.
    gc.enable()


def supervise(settings: dict[str, Any], *, leave_with_scheduler: bool) -> None:
    """Keep `settings["processes"]` workers alive. Raises RunError if they cannot start."""
    workers: dict[int, _WorkerProcess] = {}
    wanted, failed_starts = settings["processes"], 0
    try:
        while wanted:
            while len(workers) < wanted:
                with interrupts.deferred():
                    started = _WorkerProcess(settings)
                    workers[started.process.sentinel] = started
            wait(list(workers), timeout=0.2)
            # Not by the sentinels alone, which a model's own subprocesses may hold open.
            for sentinel in [key for key, child in workers.items() if not child.process.is_alive()]:
                code, joined = workers.pop(sentinel).end()
                failed_starts = 0 if joined else failed_starts + 1
                if failed_starts > settings["processes"] + 1:
                    raise RunError(f"workers cannot start (exit code {code})")
                wanted -= leave_with_scheduler and code == worker.FINISHED
    finally:
        with interrupts.deferred():
            # Nothing is lost by killing: what a worker keeps is moved into the store in one step.
            for child in workers.values():
                child.process.kill()
            for child in workers.values():
                child.end()


class _WorkerProcess:
    def __init__(self, settings: dict[str, Any]) -> None:
        context: Any = multiprocessing.get_context("fork" if processes.FORKS else "spawn")
        self._joined, sender = context.Pipe(duplex=False)
        self.process = context.Process(target=worker.main, args=(settings, sender))
        with sender:
            self.process.start()
        _log.debug("started worker %d", self.process.pid)

    def end(self) -> tuple[int, bool]:
        """Wait for the worker to end. Return its exit code, and whether it joined the scheduler."""
        self.process.join()
        _log.debug("worker %d ended with code %d", self.process.pid, self.process.exitcode)
        with self._joined:
            try:
                joined = self._joined.poll() and self._joined.recv()
            except (EOFError, OSError):
                joined = False
        return self.process.exitcode, joined


def _main() -> None:
    preload()
    if line := sys.stdin.buffer.readline():
        signal.signal(signal.SIGTERM, interrupts.stop)
        processes.when_input_closes(lambda: _thread.interrupt_main(signal.SIGTERM))
        supervise(json.loads(line), leave_with_scheduler=False)


if __name__ == "__main__":
    try:
        _main()
    except RunError as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        os._exit(143)  # The driver waits for this, and unloading the libraries is slow.
