"""Users' own models and methods, named as `file.py:function` or `module:function`.

Files beside the study are read once and then imported from memory. So every worker runs the code
that the results are attributed to, even without that folder or after the file is edited.
"""

import ast
import contextlib
import functools
import importlib
import importlib.abc
import importlib.machinery
import importlib.util
import linecache
import sys
import threading
import traceback
import types
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from macrorep.support.text import digest, suggest
from macrorep_core.errors import InputError

MOST_BYTES = 5_000_000

_RUNNING = threading.RLock()
"""Held while users' code runs. It may use global state, as `random` and Ciw do."""


@dataclass(frozen=True)
class Code:
    """The user's functions that a study names, as they were when it was read."""

    folder: str = ""
    sources: dict[str, str] = field(default_factory=dict)
    """The files in `folder` that they need, by relative path. They travel with the study."""
    digests: dict[str, str] = field(default_factory=dict)
    """For each `file:function`, a hash of its file and of the user's files that it imports."""


def add(code: Code, reference: str) -> Callable[..., Any]:
    """Read into `code` what the reference needs, and load it."""
    target = reference.rpartition(":")[0]
    folder = Path(code.folder)
    if file := _local_file(target, lambda name: (folder / name).is_file()):
        sources = _closure(folder, file, beside=PurePosixPath(file).parent)
        code.sources.update(sources)
        if sum(map(len, code.sources.values())) > MOST_BYTES:
            raise InputError(f"the code beside the study passes the limit of {MOST_BYTES:,} bytes")
        function = load(code, reference)
        # Only now, since the file may have extended sys.path.
        code.digests[reference] = digest([*sorted(sources.values()), *_own_libraries(sources)])
        return function
    if target.endswith(".py"):
        near = suggest(target, sorted(path.name for path in folder.glob("*.py")))
        raise InputError(f"there is no file {target} beside the study; {near}")
    code.digests[reference] = _installed_digest(target)
    return load(code, reference)


def load(code: Code, reference: str) -> Callable[..., Any]:
    """Import the function. Raises InputError, naming the user's line, if that fails."""
    target, _, name = reference.rpartition(":")
    file = _local_file(target, code.sources.__contains__)
    beside = PurePosixPath(file or "").parent
    importer = _importer(code.folder, beside, tuple(code.sources.items()) if file else ())
    try:
        with importer:
            module = importer.entry(file) if file else importlib.import_module(target)
    except (Exception, SystemExit) as error:
        frames = [
            f
            for f in traceback.extract_tb(error.__traceback__)
            if f.filename.endswith(tuple(code.sources))
        ]
        place = f" at {Path(frames[-1].filename).name}:{frames[-1].lineno}" if frames else ""
        raise InputError(
            f"cannot import {target}{place}: {type(error).__name__}: {error}"
        ) from None
    function = getattr(module, name, None)
    if not callable(function):
        public = [key for key, item in vars(module).items() if isinstance(item, types.FunctionType)]
        raise InputError(f"{target} has no function `{name}`; {suggest(name, public)}")

    @functools.wraps(function, updated=())
    def call(*args: Any, **kwargs: Any) -> Any:
        with importer:
            return function(*args, **kwargs)

    return call


def verify_installed(code: Code, reference: str) -> None:
    """Refuse an installed module that is not the one the study was read with."""
    target = reference.rpartition(":")[0]
    local = _local_file(target, code.sources.__contains__)
    if not local and _installed_digest(target) != code.digests[reference]:
        raise InputError(f"the module {target} is not as it was when the run started")


def _local_file(target: str, exists: Callable[[str], bool]) -> str | None:
    stem = target.replace(".", "/")
    names = [target] if target.endswith(".py") else [f"{stem}.py", f"{stem}/__init__.py"]
    return next(filter(exists, (PurePosixPath(name).as_posix() for name in names)), None)


def _own_libraries(sources: dict[str, str]) -> list[str]:
    """Hashes of what the sources import from elsewhere that is no third party's package."""
    names = {parts[0] for text in sources.values() for parts in _imports(ast.parse(text), ("",))}
    local = {part.removesuffix(".py") for file in sources for part in file.split("/")}
    found = []
    for name in sorted(names - local - sys.stdlib_module_names - {"", "macrorep", "macrorep_core"}):
        with contextlib.suppress(ImportError, ValueError):
            origin = Path(getattr(importlib.util.find_spec(name), "origin", None) or "")
            if origin.suffix == ".py" and not any(p.endswith("-packages") for p in origin.parts):
                found.append(_installed_digest(name))
    return found


def _installed_digest(module: str) -> str:
    """A hash of the module's source and of what it imports from its own package."""
    try:
        spec = importlib.util.find_spec(module)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot import {module}: {type(error).__name__}: {error}") from None
    if spec is None:
        raise InputError(f"cannot import {module}: it is neither installed nor beside the study")
    origin = Path(spec.origin or "")
    if origin.suffix != ".py":
        return digest(origin.read_bytes().hex() if origin.is_file() else module)
    root = origin.parents[module.count(".") + (origin.name == "__init__.py")]
    # A lone module on PYTHONPATH imports its neighbours; site-packages are not the user's code.
    only = module.partition(".")[0] if root.name.endswith("-packages") else None
    sources = _closure(root, origin.relative_to(root).as_posix(), PurePosixPath(), only)
    return digest(sorted(sources.values()))


def _closure(
    folder: Path, file: str, beside: PurePosixPath, only: str | None = None
) -> dict[str, str]:
    """The source of `file` and of every file in `folder`, or `beside` it, that it may import."""
    sources: dict[str, str] = {}
    pending = [file]
    while pending:
        if (name := pending.pop()) in sources:
            continue
        try:
            sources[name] = importlib.util.decode_source((folder / name).read_bytes())
            tree = ast.parse(sources[name], name)
        except (OSError, SyntaxError, ValueError) as error:
            raise InputError(f"cannot import {name}: {type(error).__name__}: {error}") from None
        for parts in _imports(tree, PurePosixPath(name).parent.parts):
            if parts[0] in sys.stdlib_module_names or only not in (None, parts[0]):
                continue
            for root in {PurePosixPath(), beside}:
                for stem in (root.joinpath(*parts[:depth]) for depth in range(1, len(parts) + 1)):
                    names = f"{stem}.py", f"{stem}/__init__.py"
                    pending += [found for found in names if (folder / found).is_file()]
    return sources


def _imports(tree: ast.AST, package: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            base += tuple(node.module.split(".")) if node.module else ()
            yield from ((*base, alias.name) for alias in node.names)


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Serves the sources to the files of one folder, while it is entered.

    Outside that, its modules are out of `sys.modules`, and the user's own imports of the same
    files, as in a notebook, are back in.
    """

    def __init__(
        self, folder: str, beside: PurePosixPath, sources: tuple[tuple[str, str], ...]
    ) -> None:
        self._folder, self._sources = folder, dict(sources)
        self._roots = [f"{beside}/".removeprefix("./"), ""]
        paths = [f.removeprefix(r) for r in self._roots for f in self._sources if f.startswith(r)]
        parts = [path.removesuffix(".py").split("/") for path in paths]
        self._names = {
            ".".join(one[:depth])
            for one in parts
            for depth in range(1, len(one) + 1)
            if one[0] not in sys.stdlib_module_names
        }
        self._modules: dict[str, types.ModuleType] = {}
        self._hidden: dict[str, types.ModuleType] = {}

    def __enter__(self) -> None:
        _RUNNING.acquire()
        self._hidden = self._swap(self._modules)
        sys.meta_path.insert(0, self)

    def __exit__(self, *_: object) -> None:
        sys.meta_path.remove(self)
        self._modules = self._swap(self._hidden)
        _RUNNING.release()

    def _swap(self, modules: dict[str, types.ModuleType]) -> dict[str, types.ModuleType]:
        removed = {name: sys.modules.pop(name) for name in self._names if name in sys.modules}
        sys.modules.update(modules)
        return removed

    def entry(self, file: str) -> types.ModuleType:
        # Under a name of its own, since the file may be called queue.py.
        name, folder = f"_macrorep_{digest(file)}", PurePosixPath(file).parent
        if f"{folder}/__init__.py" in self._sources:
            name = f"{importlib.import_module('.'.join(folder.parts)).__name__}.{name}"
        self._names.add(name)
        if name not in sys.modules:
            sys.modules[name] = importlib.util.module_from_spec(self._spec(name, file))
            try:
                self.exec_module(sys.modules[name])
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]

    def find_spec(
        self, fullname: str, path: object = None, target: object = None
    ) -> importlib.machinery.ModuleSpec | None:
        if fullname.partition(".")[0] in sys.stdlib_module_names:
            return None
        for stem in (root + fullname.replace(".", "/") for root in self._roots):
            for file in (f"{stem}/__init__.py", f"{stem}.py"):
                if file in self._sources:
                    return self._spec(fullname, file)
            if any(file.startswith(f"{stem}/") for file in self._sources):
                return self._spec(fullname, f"{stem}/__init__.py")
        return None

    def exec_module(self, module: types.ModuleType) -> None:
        assert module.__spec__ is not None
        file, origin = module.__spec__.loader_state, str(module.__spec__.origin)
        source = self._sources.get(file, "")
        # With no time of modification, tracebacks and debuggers show this text, not the file's.
        linecache.cache[origin] = (len(source), None, source.splitlines(keepends=True), origin)
        exec(compile(source, origin, "exec", dont_inherit=True), vars(module))

    def _spec(self, name: str, file: str) -> importlib.machinery.ModuleSpec:
        origin, package = str(Path(self._folder, file)), file.endswith("__init__.py")
        spec = importlib.machinery.ModuleSpec(
            name, self, origin=origin, loader_state=file, is_package=package
        )
        spec.has_location = True
        return spec


_importer = functools.lru_cache(maxsize=32)(_Importer)
