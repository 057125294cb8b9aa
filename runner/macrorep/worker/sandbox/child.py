"""Users' code runs in this child process, which has no thread but theirs.

It may be killed at any moment. So it says in a shared file what it is doing, and writes each
replication to a journal as it finishes.
"""

import contextlib
import faulthandler
import math
import mmap
import multiprocessing
import os
import pickle
import re
import signal
import struct
import sys
import time
import traceback
from multiprocessing.connection import Connection
from pathlib import Path
from typing import BinaryIO, NamedTuple

from macrorep.replication.computing import HaltedStep
from macrorep.support import processes
from macrorep.support.errors import RunError
from macrorep.worker import audit, compiling
from macrorep.worker.block import BlockResult, Compute, FinishedReplication, Position, Task
from macrorep.worker.sandbox.open_files import OpenFiles
from macrorep.worker.task_loop import run_task
from macrorep_core.errors import InputError

SHOW_STACK = getattr(signal, "SIGUSR2", None)
"""On this signal the child writes its stack, even from within C code, and ends."""
ANY_STEP = ""

_LAYOUT = struct.Struct("qqddd256s")
_FRAME = re.compile(r'  File "(.*)", line (\d+) in (.*)')
_ESCAPE = re.compile(r"\\(x[0-9a-f]{2}|u[0-9a-f]{4}|U[0-9a-f]{8})")
_CALLERS = tuple(
    str(Path(__file__).parents[2] / name) for name in ("replication", "study", "usercode")
)

Frame = tuple[str, int, str]


class ChildStatus(NamedTuple):
    """The child publishes this to say what it is doing. Times are those of `time.monotonic`."""

    block: int = -1
    """The block's index is -1 outside any replication."""
    number: int = -1
    began: float = math.inf
    """The start time is infinite while the replication's clock is paused."""
    step_began: float = math.inf
    longest: float = 0.0
    """The slowest finished replication of the task took this many seconds."""
    step: str = ""

    @property
    def position(self) -> Position:
        return self.block, self.number


class HaltReason(NamedTuple):
    """A model or method that was at fault fails with this reason, instead of running again."""

    reason: str
    stack: list[Frame]
    timed_out: bool


class ChildRequest(NamedTuple):
    task: Task
    finished: dict[Position, FinishedReplication]
    """An earlier child finished these replications before it was killed."""
    halts: dict[tuple[Position, str], HaltReason]
    """A key is a replication's position, and the name of a step or `ANY_STEP`."""


class SharedStatus:
    """The child shares its status, journal and stack with its supervisor through these files."""

    def __init__(self, folder: Path) -> None:
        self.journal, self.stack, self.scratch = (folder / n for n in ("journal", "stack", "tmp"))
        if not self.scratch.exists():
            self.scratch.mkdir()
            (folder / "status").write_bytes(_LAYOUT.pack(*ChildStatus()[:-1], b""))
        with (folder / "status").open("r+b") as file:
            self._memory = mmap.mmap(file.fileno(), 0)

    def write(self, block: int, number: int, *times: float, step: str = "") -> None:
        # Packed first, since `pack_into` clears its place before it writes.
        self._memory[:] = _LAYOUT.pack(block, number, *times, step.encode(errors="replace"))

    def read(self) -> ChildStatus:
        while (seen := self._memory[:]) != self._memory[:]:
            pass
        block, number, began, step_began, longest, step = _LAYOUT.unpack(seen)
        name = step.rstrip(b"\0").decode(errors="ignore")
        return ChildStatus(block, number, began, step_began, longest, name)

    def close(self) -> None:
        self._memory.close()

    def finished(self) -> dict[Position, FinishedReplication]:
        """Read the finished replications from the journal. The others are computed again."""
        found = {}
        # The last entry may be cut short, and any may hold an object that only users' code knows.
        with contextlib.suppress(Exception), self.journal.open("rb") as file:
            while True:
                position, finished = pickle.load(file)
                found[position] = finished
        return found

    def frames(self) -> list[Frame]:
        """Read the stack below macrorep's own calls, outermost frame first."""
        frames: list[Frame] = []
        with contextlib.suppress(OSError):
            for file, line, name in _FRAME.findall(self.stack.read_text(errors="replace")):
                file, name = _unescaped(file), _unescaped(name)
                if file.startswith(_CALLERS):
                    break
                frames.insert(0, (file, int(line), name))
        return frames


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda match: chr(int(match[1][1:], 16)), text)


def main(connection: Connection, folder: Path, inherited: list[Connection]) -> None:
    for other in inherited:
        other.close()
    processes.lead_group()
    multiprocessing.set_start_method(None, force=True)  # For a model to choose.
    shared_status = SharedStatus(folder)
    os.environ[processes.SCRATCH] = str(shared_status.scratch)
    with (
        shared_status.stack.open("wb") as stack,
        shared_status.journal.open("ab", buffering=0) as journal,
    ):
        faulthandler.enable(stack, all_threads=False)
        if SHOW_STACK:
            faulthandler.register(SHOW_STACK, stack, all_threads=False, chain=True)
        with contextlib.suppress(EOFError, ConnectionError):
            connection.send(None)
            if (request := connection.recv()) is None:
                return
            with contextlib.suppress(OSError):  # This machine may not have it.
                os.chdir(request.task.context.working_folder)
            audit.start(request.task.context.folder)
            home, files = os.getcwd(), OpenFiles(stack, journal)
            while request:
                os.chdir(home)
                recorder = _Journal(request, shared_status, journal, files)
                connection.send_bytes(pickle.dumps(_execute(request, recorder)))
                request = connection.recv()
            os.chdir(home)
            files.close()
            os._exit(0)  # Threads and pools that users' code has left would be waited for.


def _execute(request: ChildRequest, recorder: "_Journal") -> list[BlockResult] | Exception:
    compiling.on_change[:] = [recorder.pause]
    try:
        results = run_task(request.task, finish=recorder.finish)
    except (InputError, OSError, RunError) as error:
        return error
    except Exception as error:  # It may be of a class that only this process knows.
        traceback.print_exc()
        return RunError(f"a task could not run: {error!r}")
    finally:
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(Exception):
                stream.flush()
    for ((index, _), _), halt in request.halts.items():
        timed_out = results[index].timed_out or halt.timed_out
        results[index] = results[index]._replace(crashed=True, timed_out=timed_out)
    return results


class _Journal:
    def __init__(
        self,
        request: ChildRequest,
        shared_status: SharedStatus,
        file: BinaryIO,
        open_files: OpenFiles,
    ) -> None:
        self._request, self._status, self._file = request, shared_status, file
        self._open_files = open_files
        self._position, self._step = ChildStatus().position, ""
        self._began = self._step_began = math.inf
        self._paused = self._longest = 0.0

    def finish(self, position: Position, compute: Compute) -> FinishedReplication:
        if position in self._request.finished:
            return self._request.finished[position]
        self._position, self._step = position, ""
        self._began = self._step_began = time.monotonic()
        self._publish()
        scenario = hash(self._request.task.blocks[position[0]].spec)
        finished = compute(position[1], self._enter)
        self._open_files.flush()
        finished = finished._replace(audit_report=audit.report(scenario))
        # What cannot be written is only computed again, should this process be ended.
        with contextlib.suppress(Exception):
            self._file.write(pickle.dumps((position, finished)))
        self._longest = max(self._longest, finished.seconds)
        self._position, self._began = ChildStatus().position, math.inf
        self._publish()
        return finished

    def pause(self, paused: bool) -> None:
        if paused:
            self._paused = time.monotonic()
            self._status.write(*self._position, math.inf, math.inf, self._longest, step=self._step)
        else:
            self._began += time.monotonic() - self._paused
            self._step_began += time.monotonic() - self._paused
            self._publish()

    def _enter(self, step: str) -> None:
        self._step, self._step_began = step, time.monotonic()
        self._publish()
        if halts := self._request.halts:
            named = self._status.read().step  # A long name is cut, as the supervisor saw it.
            if found := halts.get((self._position, named)) or halts.get((self._position, ANY_STEP)):
                raise HaltedStep(found.reason, found.stack)

    def _publish(self) -> None:
        times = self._began, self._step_began, self._longest
        self._status.write(*self._position, *times, step=self._step)
