"""Run a user's program as a model: without a shell, in a new empty folder."""

import contextlib
import os
import re
import shlex
import signal
import stat
import subprocess
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import psutil

from macrorep.replication.printed import measures_in
from macrorep.study.entries.command import arguments, shared_names
from macrorep.support import processes
from macrorep.support.errors import one_line
from macrorep.support.text import printable, shorten, size
from macrorep_core.errors import InputError
from macrorep_core.models.base import Run
from macrorep_core.randomness.streams import Streams

MAX_PRINTED = 100_000_000
"""This limits the bytes of standard output, and those of standard error."""
MAX_READ = 1_000_000_000
"""This limits the bytes of the file that `read` names."""

_POLL_SECONDS = 0.05
_TAIL_BYTES = 2000
_LONGEST_CAUSE = 300
_CAUSE = re.compile(r"(error|exception)\b", re.IGNORECASE)
_STACK = re.compile(r"\s+at \S|\s*\.\.\. \d+ more|Calls: |Execution halted")

_listeners: list[Callable[[str], None]] = []


class ProgramError(RuntimeError):
    """A program failed. The message ends with the last that it printed."""

    def __init__(self, code: int, printed: str) -> None:
        how = f"exited with code {code}"
        if code < 0:
            how = f"was ended by signal {-code} ({signal.strsignal(-code)})"
        # R and Java end with lines that do not name the cause, and the cause may run over several.
        lines = [line for line in printed.splitlines() if not _STACK.match(line)]
        start = max((i for i, line in enumerate(lines) if _CAUSE.search(line)), default=-1)
        cause = shorten(one_line(" ".join(lines[start:])), _LONGEST_CAUSE)
        self.summary = f"the program {how}" + f": {cause}" * bool(cause)
        super().__init__(self.summary + f"\n{printed}" * (cause != printed))


class LoggedRun(Run):
    """A run that was read from a program's log."""

    warnings: tuple[str, ...] = ()
    """What was odd in the log. Each outcome that rests on it carries them."""


@contextlib.contextmanager
def keeping(show: Callable[[str], None]) -> Iterator[None]:
    """Keep each run's folder within this context, and tell `show` of it and of the command."""
    _listeners.append(show)
    try:
        yield
    finally:
        _listeners.pop()


def model(parameters: dict[str, Any], here: str) -> Callable[[Streams], Any]:
    """Wrap the program as a function like a user's model. `here` is the study's folder."""
    shared = [Path(here, name) for name in shared_names(parameters["argv"])]

    def run(streams: Streams) -> Any:
        argv = arguments(
            parameters["argv"], here=here, seed=streams.seed(), replication=streams.replication
        )
        if _listeners:
            folder = Path(tempfile.mkdtemp(prefix="macrorep-"))
            _listeners[-1](f"Command: {shlex.join(argv)}\nIts folder is kept: {folder / 'work'}")
            return _run(argv, parameters.get("read"), folder, shared)
        with tempfile.TemporaryDirectory(
            prefix="macrorep-", dir=processes.scratch(), ignore_cleanup_errors=True
        ) as name:
            return _run(argv, parameters.get("read"), Path(name), shared)

    return run


def _run(argv: list[str], read: dict[str, Any] | None, folder: Path, shared: list[Path]) -> Any:
    work, output, errors = folder / "work", folder / "stdout.txt", folder / "stderr.txt"
    work.mkdir()
    limits = {output: ("standard output", MAX_PRINTED), errors: ("standard error", MAX_PRINTED)}
    options = dict(read or {})
    source = work / options.pop("file") if "file" in options else output
    limits.setdefault(source, (source.name, MAX_READ))

    def excess() -> str | None:
        for path, (name, limit) in limits.items():
            with contextlib.suppress(OSError):
                if path.stat().st_size > limit:
                    return f"the program wrote more than the limit of {size(limit)} to {name}"
        return None

    versions = {path: _version(path) for path in shared}
    code = _execute(argv, work, output, errors, excess)
    if changed := [path.name for path in shared if _version(path) != versions[path]]:
        raise RuntimeError(
            f"{changed[0]} changed while the program ran, and all replications share it. If the "
            "program writes it, delete it and name it without {here}: each run has its own folder"
        )
    if message := excess():
        raise RuntimeError(message)
    if code:
        raise ProgramError(code, _tail(errors) or _tail(output))
    if read is None:
        return measures_in(output.read_text("utf-8-sig", "replace"))
    return _record(source, limits[source][0], options)


def _version(path: Path) -> tuple[int, int] | None:
    """Return a file's size and time of modification, or None if it is not a regular file."""
    with contextlib.suppress(OSError):
        if stat.S_ISREG((status := path.stat()).st_mode):
            return status.st_size, status.st_mtime_ns
    return None


def _execute(
    argv: list[str], work: Path, output: Path, errors: Path, excess: Callable[[], object]
) -> int:
    """Run the program with its output in files. A process that it left would hold a pipe open."""
    with output.open("wb") as out, errors.open("wb") as err:
        try:
            process = subprocess.Popen(
                argv,
                cwd=work,
                env=os.environ | {"PWD": str(work)},
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
            )
        except OSError as error:
            raise RuntimeError(f"cannot start {argv[0]}: {error.strerror}") from None
    ended = threading.Event()

    def watch() -> None:
        while not ended.wait(_POLL_SECONDS):
            if excess():
                _kill_tree(process)

    watcher = threading.Thread(target=watch, daemon=True)
    try:
        watcher.start()
        return process.wait()
    finally:
        ended.set()
        _kill_tree(process)
        process.wait()
        watcher.join()


def _kill_tree(process: subprocess.Popen[bytes]) -> None:
    """End the program, if it still runs, and what it has started."""
    if process.returncode is None:
        with contextlib.suppress(psutil.Error):
            program = psutil.Process(process.pid)
            for member in [program, *program.children(recursive=True)]:
                with contextlib.suppress(psutil.Error):
                    member.kill()


def _tail(path: Path) -> str:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - _TAIL_BYTES, 0))
        text = file.read(_TAIL_BYTES).decode(errors="replace")
    return printable("\n".join(text.splitlines())).strip()


def _record(source: Path, name: str, options: dict[str, Any]) -> LoggedRun:
    from macrorep.readers import read_log

    if not source.is_file():
        written = sorted(path.name for path in source.parent.glob("*"))
        raise InputError(f"the program wrote no {name}, but {', '.join(written[:10]) or 'nothing'}")
    try:
        log = read_log(source, **options)
    except InputError as error:
        # The folder's name differs each time, and like failures are counted together.
        raise InputError(str(error).replace(str(source), name)) from None
    run = LoggedRun({"series" if log.kind == "series" else "trajectory": log.data})
    run.warnings = tuple(f"{name}: {warning}" for warning in log.warnings)
    return run
