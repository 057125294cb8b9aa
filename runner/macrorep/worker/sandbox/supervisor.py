"""The supervisor is a process that starts a child for users' code, and kills it if need be.

It runs none of their code and none of Dask's, so nothing can block it. It ends the
child, and all that the child has started, as soon as the worker's connection closes.

After a fault, a new child takes up the task at the replication that was under way. There the
model or method that was at fault fails without being run, so the rest of the replication stands.
"""

import contextlib
import logging
import math
import multiprocessing
import os
import pickle
import shutil
import signal
import socket
import tempfile
import time
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, NamedTuple

from macrorep.support import processes
from macrorep.support.errors import RunError
from macrorep.worker.block import Task
from macrorep.worker.sandbox import child
from macrorep.worker.sandbox.child import ANY_STEP, ChildRequest, ChildStatus, HaltReason
from macrorep.worker.sandbox.memory import MemoryGauge
from macrorep.worker.task_loop import salvage

STOP = "stop"
"""The worker sends this to end the child, and gets back what is finished of any task."""
RELEASE = "release"
"""The worker sends this between tasks, and is answered once the child has ended."""
EXIT_SECONDS = 2.0
"""An idle child has this long to close its files and run its `atexit` handlers."""
FIRST_REPORT = 10.0
"""After this many seconds, the worker is told of a replication that is still running."""
_log = logging.getLogger(__name__)
_MAX_IDLE = 600
"""An idle supervisor exits after this many seconds, since a killed driver cannot release it."""
_TICK = 0.1
_STACK_SECONDS = 3


class SlowStepNotice(NamedTuple):
    block: int
    number: int
    step: str
    seconds: float
    longest: float
    """The slowest finished replication of the task took this many seconds."""


class _Fault(NamedTuple):
    status: ChildStatus
    reason: str
    certain: bool
    """If the replication is not certainly to blame, it gets one more try in a new process."""
    whole: bool = False
    """If true, the whole replication is at fault, and no single model or method."""
    timed_out: bool = False


def serve(worker: Connection) -> None:
    """Answer each `Task` with pickled results or a pickled error, after any `SlowStepNotice`."""

    def hang_up(*_: object) -> None:
        # An exception would be lost if the signal came during a fork.
        with (
            contextlib.suppress(OSError),
            socket.fromfd(worker.fileno(), socket.AF_INET, socket.SOCK_STREAM) as end,
        ):
            end.shutdown(socket.SHUT_RDWR)

    for name in ("SIGTERM", "SIGHUP", "SIGINT"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), hang_up)
    processes.keep_freed_memory()
    supervisor = _Supervisor(worker)
    try:
        with contextlib.suppress(EOFError, ConnectionError):
            while worker.poll(_MAX_IDLE):
                if isinstance(task := worker.recv(), Task):
                    worker.send(supervisor.answer(task))
                else:
                    supervisor.end_children()
                    if task == RELEASE:
                        worker.send(True)
    finally:
        supervisor.end_children()


class _Supervisor:
    def __init__(self, worker: Connection) -> None:
        self._worker = worker
        self._children: dict[bool, _Child] = {}
        """The key is True for the child of an isolated task, and False for the one that is
        reused."""

    def end_children(self) -> None:
        while self._children:
            self._children.popitem()[1].end()

    def answer(self, task: Task) -> bytes:
        try:
            return self._execute(task)
        except ConnectionError:
            raise
        except (RunError, OSError) as error:
            return pickle.dumps(RunError(f"cannot run your code: {error}"))
        finally:
            if isolated := self._children.pop(True, None):
                isolated.end()

    def _execute(self, task: Task) -> bytes:
        request, suspected = ChildRequest(task, {}, {}), set[object]()
        isolated = bool(task.isolation)
        while True:
            if isolated not in self._children:
                others = [self._worker, *(other.connection for other in self._children.values())]
                self._children[isolated] = _Child(others)
            running = self._children[isolated]
            outcome = self._watch(running, request)
            if isinstance(outcome, bytes):
                return outcome
            _log.debug("killing child %d: %s", running.process.pid, outcome or "its task must stop")
            running.kill(for_stack=outcome is not None)
            request.finished.update(journalled := running.shared_status.finished())
            stack = running.shared_status.frames()
            self._children.pop(isolated).end()
            if outcome is None or (journalled and outcome.status.block < 0 and not task.isolation):
                return pickle.dumps(salvage(task, request.finished))
            status, reason, certain, whole, timed_out = outcome
            key = status.position, status.step
            if status.block >= 0 and not task.isolation:
                # The task returns soon, since its time may be up.
                request = request._replace(task=request.task.up_to(status.number))
            if not certain and key not in suspected:
                suspected.add(key)
            elif status.block < 0 or (status.position, ANY_STEP) in request.halts:
                raise RunError(f"outside any model or method, {reason}")
            else:
                step = ANY_STEP if whole or key in request.halts else status.step
                request.halts[status.position, step] = HaltReason(reason, stack, timed_out)

    def _watch(self, running: "_Child", request: ChildRequest) -> bytes | _Fault | None:
        """Run a request. Return the child's answer, or its fault, or None if the task must stop."""
        task = request.task
        timeout = task.context.timeout or math.inf
        running.send(request)
        deadline, pause = math.inf, _TICK
        reported = None
        while True:
            ready = wait([self._worker, running.connection], pause)
            if running.connection in ready and (answer := running.receive()):
                return answer
            if self._worker in ready:
                self._worker.recv()
                return None
            status, now = running.shared_status.read(), time.monotonic()
            if running.connection in ready or not running.process.is_alive():
                return _Fault(status, f"it killed its worker ({running.cause()})", certain=False)
            if task.isolation and status.block >= 0:
                deadline = min(deadline, now + task.isolation.max_seconds)
            if now > deadline:
                return None
            if (seconds := now - status.began) > timeout:
                whole = now - status.step_began < seconds / 2
                reason = f"it ran past the timeout of {timeout:g} s"
                return _Fault(status, reason, certain=True, whole=whole, timed_out=True)
            excess, spare_seconds = running.gauge.read(task.context.memory)
            if excess:
                # Otherwise the memory may be what earlier replications have left behind.
                first = not running.used and not running.shared_status.journal.stat().st_size
                return _Fault(status, excess, certain=first)
            if reported is None or reported[0] != status.position:
                reported = status.position, FIRST_REPORT
            if seconds > reported[1]:
                notice = SlowStepNotice(*status.position, status.step, seconds, status.longest)
                self._worker.send(notice)
                reported = status.position, 1.5 * seconds
            pause = min(max(spare_seconds, _TICK / 10), _TICK)


class _Child:
    def __init__(self, inherited: list[Connection]) -> None:
        context: Any = multiprocessing.get_context("fork" if processes.FORKS else "spawn")
        self._folder = Path(tempfile.mkdtemp(prefix="macrorep-"))
        self.shared_status = child.SharedStatus(self._folder)
        self.connection, theirs = context.Pipe()
        unwanted = [self.connection, *inherited] if processes.FORKS else []
        self.process = context.Process(target=child.main, args=(theirs, self._folder, unwanted))
        with theirs:
            self.process.start()
        _log.debug("started child %d", self.process.pid)
        self._idle = False
        if not self.receive():
            cause = self.cause()
            self.end()
            raise RunError(f"its process did not start ({cause})")
        self.gauge = MemoryGauge(self.process.pid)
        self.used = False
        """This is true once the child has finished a task."""

    def send(self, request: ChildRequest) -> None:
        self._idle = False
        self.shared_status.journal.write_bytes(b"")
        with contextlib.suppress(ConnectionError):  # It has died, which `_watch` will find.
            self.connection.send(request)

    def receive(self) -> bytes | None:
        try:
            answer: bytes = self.connection.recv_bytes()
        except (EOFError, OSError):
            return None
        self.used = self._idle = True
        return answer

    def cause(self) -> str:
        """Say in words why the child has ended."""
        self._wait(_STACK_SECONDS)
        if (code := self.process.exitcode) is None:
            return "it closed a file that was not its own"
        if code >= 0:
            return f"exit code {code}"
        hint = ", perhaps for want of memory" if -code == signal.SIGKILL else ""
        return f"signal {-code}, {signal.strsignal(-code)}{hint}"

    def kill(self, *, for_stack: bool = False) -> None:
        # Found first, since those that have left its group are lost to view once it has ended.
        family = processes.descendants(self.process.pid) if self.process.is_alive() else []
        if for_stack and child.SHOW_STACK and self.process.is_alive():
            os.kill(self.process.pid, child.SHOW_STACK)
            self._wait(_STACK_SECONDS)
        elif self._idle:
            with contextlib.suppress(OSError):
                self.connection.send(None)
            self._wait(EXIT_SECONDS)
        processes.kill_group(self.process.pid, family)
        self.process.kill()
        self.process.join()

    def end(self) -> None:
        self.kill()
        self.connection.close()
        self.process.close()
        self.shared_status.close()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _wait(self, seconds: float) -> None:
        # Not `join`, which waits for a pipe that the child's own children may hold open.
        deadline = time.monotonic() + seconds
        while self.process.is_alive() and time.monotonic() < deadline:
            time.sleep(0.002)
