"""Watch users' code from inside its process: the files that it opens, the libraries that it
imports, and whether its outputs ever differ."""

import contextlib
import functools
import hashlib
import importlib.metadata
import importlib.util
import os
import pickle
import platform
import shutil
import socket
import stat
import sys
import tempfile
import time
import uuid
from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import macrorep_core
from macrorep.replication.courses import names_with_courses
from macrorep.support import debug
from macrorep.usercode import code_hash
from macrorep.version import __version__
from macrorep_core.data.paths import Trajectory
from macrorep_core.models.base import Run

MAX_FILES = 1000
"""One process tracks at most this many files that are read, and as many that are written."""
MAX_EQUAL_OUTPUTS = 20
"""After this many equal outputs of a scenario, only a different one is reported."""

_PACKAGES = ("numpy", "scipy", "numba", "zarr", "dask", "distributed")
_EVENTS = frozenset({"open", "os.rename", "subprocess.Popen", "ctypes.dlopen"})
_CALLERS = {f"macrorep.usercode.{name}" for name in ("references", "importing", "objects")}
_WRITING = os.O_WRONLY | os.O_RDWR
_SCRIPTS = (".py", ".r", ".sh", ".jl", ".m", ".js", ".jar")
_LIBRARY_NAMES = {"site-packages", "dist-packages", "__pycache__", ".cache", "Caches"}
_SYSTEM = (
    "/etc", "/proc", "/sys", "/usr/bin", "/usr/lib", "/usr/lib64", "/usr/share", "/var/cache",
)  # fmt: skip
_CLOCK_TICK_NS = 20_000_000
"""A file's time may lag the clock by a tick of the kernel."""


class Machine(NamedTuple):
    host: str
    platform: str
    cpu: str
    versions: dict[str, str]


class Leftovers(NamedTuple):
    """The model of a system ran with these values that another scenario or system had set."""

    system: str
    number: int
    values: dict[str, int]
    settings: list[str]
    """These of the values look like settings, as opposed to counters or caches."""
    changed: list[str] | None
    """If it was the first run of its process, it changed the values with these names."""


@dataclass
class AuditReport:
    """A report holds what a process has seen since its last report."""

    process: str = ""
    machine: Machine | None = None
    libraries: dict[str, str] = field(default_factory=dict)
    read: dict[str, str] = field(default_factory=dict)
    """It maps each file to its hash. A path inside the study's folder is relative to that."""
    written: list[str] = field(default_factory=list)
    read_back: list[str] = field(default_factory=list)
    """One replication wrote these files, or had a program write them, and then read them."""
    outputs: list[tuple[str, str | None, bool]] = field(default_factory=list)
    """Each is a system, its output's hash or None if that varies, and whether it has many
    digits."""
    overwritten: list[str] = field(default_factory=list)
    """These files were opened afresh for writing, and stay open between replications."""
    leftovers: list[Leftovers] = field(default_factory=list)
    moved: bool = False
    """Whether the replication ended in another working folder than it began in."""
    courses: list[str] = field(default_factory=list)
    """The outputs that `over_time` could follow, in the first run of a scenario."""
    has_trajectory: bool = False


_auditor: "_Auditor | None" = None


def start(folder: str) -> None:
    """Install the audit hook, which cannot be removed. Call it before users' code is imported."""
    global _auditor
    if _auditor is None:
        _auditor = _Auditor(Path(folder))
        sys.addaudithook(_auditor.hook())
        sys.meta_path.insert(0, _auditor)


def report(scenario: Hashable = None) -> AuditReport | None:
    """Return what is new since the last replication. Without the hook, describe the machine."""
    return _auditor.take_report(scenario) if _auditor else AuditReport(machine=machine())


def record_outputs(scenario: str, system: str, runs: list[Run]) -> None:
    if _auditor:
        _auditor.record_outputs(scenario, system, runs)


@contextlib.contextmanager
def paused() -> Iterator[None]:
    """Leave out the files that macrorep itself reads within this context."""
    if _auditor:
        _auditor.busy = True
    try:
        yield
    finally:
        if _auditor:
            _auditor.busy = False


def record_leftovers(leftovers: Leftovers) -> None:
    if _auditor:
        _auditor.open_report().leftovers.append(leftovers)


def record_overwritten(file: Any) -> None:
    if _auditor and (name := _auditor.classified(_path(file))[0]):
        _auditor.open_report().overwritten.append(name)


def record_move() -> None:
    if _auditor:
        _auditor.open_report().moved = True


@functools.cache
def machine() -> Machine:
    versions = {"macrorep": __version__, "python": platform.python_version()}
    versions |= {name: _version(name) or "none" for name in _PACKAGES}
    system = f"{platform.system()} {platform.machine()}"
    return Machine(socket.gethostname(), system, _cpu(), versions)


def _cpu() -> str:
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        for line in lines:
            if line.startswith(("model name", "CPU part")):
                return line.partition(":")[2].strip()
    return platform.processor()


def _version(module: str) -> str | None:
    # Much faster than the metadata, and it is of what runs even after an upgrade on the disk.
    loaded = sys.modules.get(module)
    if loaded and isinstance(stated := vars(loaded).get("__version__"), str):
        return stated
    with contextlib.suppress(importlib.metadata.PackageNotFoundError, ValueError):
        return importlib.metadata.version(module)
    return None


class _Auditor:
    def __init__(self, folder: Path) -> None:
        self._folder, self._process = folder, uuid.uuid4().hex
        packages = Path(__file__).parents[1], Path(macrorep_core.__file__).parent
        prefixes = {sys.prefix, sys.base_prefix} - {"/", "/usr", "/usr/local"}
        self._ignored = [*packages, *map(Path, (*prefixes, *_SYSTEM)), Path(os.__file__).parent]
        if log := os.environ.get(debug.VARIABLE):
            self._ignored.append(Path(log))
        temporary = (tempfile.gettempdir(), "/tmp", "/var/tmp", "/dev/shm", "/run/user")
        self._temporary = [Path(name).resolve() for name in temporary]
        self._report: AuditReport | None = AuditReport(self._process, machine())
        self.busy = False
        self._imported = {"pandas"}  # If the worker has loaded it, no import would show.
        self._began = time.time_ns()
        self._first = True
        self._hashes: dict[str, tuple[tuple[int, ...], str]] = {}
        self._read_now: dict[str, str] = {}
        self._times_read: Counter[str] = Counter()
        self._read_once: set[str] = set()
        self._informed: set[Hashable] = set()
        """These scenarios have been told of every file in `_read_once`."""
        self.classified = functools.lru_cache(maxsize=MAX_FILES)(self._classify)
        self._written: set[str] = set()
        self._written_now: set[str] = set()
        self._read_back: Counter[str] = Counter()
        self._outputs: dict[tuple[str, str], tuple[str | None, int]] = {}

    def hook(self) -> Any:
        def on_event(event: str, arguments: tuple[Any, ...]) -> None:
            if event in _EVENTS and not self.busy:
                self.busy = True
                try:
                    self._on_event(event, arguments)
                except (OSError, TypeError, ValueError):
                    pass  # The user's own call meets the same fault, and reports it.
                finally:
                    self.busy = False

        return on_event

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        """Note the imports that users' code causes, and not our own. It never finds a module."""
        frame = sys._getframe(1) if path is None else None
        while frame and not str(frame.f_globals.get("__name__")).startswith("macrorep"):
            frame = frame.f_back
        if frame and frame.f_globals["__name__"] in _CALLERS:
            self._imported.add(name)

    def take_report(self, scenario: Hashable) -> AuditReport | None:
        if self._imported:
            self._note_libraries()
        if self._read_now or (self._read_once and scenario not in self._informed):
            self._note_reads(scenario)
        self._written_now.clear()
        finished, self._report, self._began, self._first = self._report, None, time.time_ns(), False
        return finished

    def record_outputs(self, scenario: str, system: str, runs: list[Run]) -> None:
        before, count = self._outputs.get((scenario, system), ("", 0))
        if before is None:
            return
        if not count and len(runs) == 1:
            self._note_courses(runs[0])
        now, rich = _hash_outputs(runs)
        now = now if before in ("", now) else None
        self._outputs[scenario, system] = now, count + 1
        if now is None or count < MAX_EQUAL_OUTPUTS:
            self.open_report().outputs.append((system, now, rich))

    def _note_courses(self, run: Run) -> None:
        with contextlib.suppress(Exception):  # An output may be any object.
            report = self.open_report()
            report.courses += (names := names_with_courses(run))
            own = (run.given(name) for name in names if name in run.names)
            report.has_trajectory |= any(isinstance(given, Trajectory) for given in own)

    def _note_reads(self, scenario: Hashable) -> None:
        """What is read only once, on import or into a cache, may serve every later scenario."""
        for name in self._read_now:
            self._times_read[name] += 1
            if self._times_read[name] == 1:
                self._read_once.add(name)
                self._informed.clear()
            else:
                self._read_once.discard(name)
        read_once = () if scenario in self._informed else self._read_once - self._written
        earlier = {name: self._hashes[name][1] for name in read_once}
        self.open_report().read = earlier | self._read_now
        self._informed.add(scenario)
        self._read_now = {}

    def open_report(self) -> AuditReport:
        self._report = self._report or AuditReport(self._process)
        return self._report

    def _on_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and not isinstance(arguments[0], int):
            (self._on_write if arguments[2] & _WRITING else self._on_read)(_path(arguments[0]))
        elif event == "os.rename":
            self._on_write(_path(arguments[1]))
        elif event == "ctypes.dlopen":
            self._on_read(_path(arguments[0]))
        elif event == "subprocess.Popen":
            program, words, folder, _ = arguments
            program = os.fsdecode(program or words[0])
            scripts = [word for word in map(os.fsdecode, words) if word.lower().endswith(_SCRIPTS)]
            found = program if os.sep in program else shutil.which(program)
            for name in filter(None, [found, *scripts]):
                self._on_read(_path(Path(os.fsdecode(folder or ""), name)))

    def _on_write(self, path: Path) -> None:
        name, is_input = self.classified(path)
        if name is None:
            return
        self._written_now.add(name)
        self._read_now.pop(name, None)
        if name not in self._written and is_input and len(self._written) < MAX_FILES:
            self._written.add(name)
            self.open_report().written.append(name)

    def _on_read(self, path: Path) -> None:
        if path.suffix == ".pyc" and path.parent.name == "__pycache__":
            path = Path(importlib.util.source_from_cache(path))
        name, is_input = self.classified(path)
        if name is None or not stat.S_ISREG((status := path.stat()).st_mode):
            return
        # A program or a C library may have written it unseen. If it has been read before, the
        # user has edited it. They may also have done so just before the run.
        since = self._began - _CLOCK_TICK_NS * (not self._first)
        fresh = since < status.st_mtime_ns <= time.time_ns() and name not in self._hashes
        if fresh or name in self._written_now:
            self._note_read_back(name)
        elif is_input and (name in self._hashes or len(self._hashes) < MAX_FILES):
            version = status.st_size, status.st_mtime_ns, status.st_ino
            if self._hashes.get(name, [None])[0] != version:
                self._hashes[name] = version, code_hash.of_seen_file(path)
            self._read_now[name] = self._hashes[name][1]

    def _note_read_back(self, name: str) -> None:
        if name in self.open_report().read_back or self._read_back[name] >= 2:
            return
        if name in self._read_back or len(self._read_back) < MAX_FILES:
            self._read_back[name] += 1
            self.open_report().read_back.append(name)

    def _classify(self, path: Path) -> tuple[str | None, bool]:
        """Return the file's name, or None if it is ignored, and whether reading makes it an input.

        The files of libraries and caches are ignored, as is the debug log. But an ignored folder
        that holds the study's folder does not hide the study's own files.
        """
        inside = path.is_relative_to(self._folder)
        name = path.relative_to(self._folder) if inside else path
        libraries = (root for root in self._ignored if path.is_relative_to(root))
        if _LIBRARY_NAMES.intersection(name.parts) or not all(
            inside and self._folder.is_relative_to(root) for root in libraries
        ):
            return None, False
        is_input = inside or not any(map(path.resolve().is_relative_to, self._temporary))
        return name.as_posix(), is_input

    def _note_libraries(self) -> None:
        self.busy = True
        for name in sorted(self._imported - sys.stdlib_module_names - machine().versions.keys()):
            if name in sys.modules and not name.startswith("_") and (version := _version(name)):
                self.open_report().libraries[name] = version
        self._imported, self.busy = set(), False


def _path(name: Any) -> Path:
    return Path(os.path.abspath(os.fsdecode(name)))


def _hash_outputs(runs: list[Run]) -> tuple[str | None, bool]:
    """Return a hash of the outputs, and whether they have too many digits to recur by chance."""
    try:
        outputs = [run.given(name) for run in runs for name in run.names]
        plain = [np.append(x.times, x.values) if isinstance(x, Trajectory) else x for x in outputs]
        if any(map(callable, plain)):
            return None, False
        return hashlib.sha256(pickle.dumps(plain)).hexdigest()[:16], any(map(_is_rich, plain))
    except Exception:  # An output may be any object.
        return None, False


def _is_rich(output: Any) -> bool:
    with contextlib.suppress(TypeError, ValueError):
        numbers = np.asarray(output, dtype=float).ravel()
        return bool((numbers.round(3) != numbers)[np.isfinite(numbers)].any())
    return False
