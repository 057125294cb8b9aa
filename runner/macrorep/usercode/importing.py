"""Import users' files from the text that a study holds, each once and under its usual name."""

import contextlib
import importlib
import importlib.abc
import importlib.util
import linecache
import os
import sys
import threading
import types
from collections.abc import Callable, Iterator, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from typing import Any, NamedTuple

from macrorep.support.text import digest
from macrorep.usercode import sources
from macrorep.usercode.sources import INIT, RESERVED
from macrorep.usercode.subprocesses import Stubs, end_pools

_MAX_IMPORTERS = 32
_USER_CODE_LOCK = threading.RLock()
"""This is held while users' code runs, since it may use global state, as `random` and Ciw do."""

_importers: list["Importer"] = []
_entered: list["ImportScope"] = []


def importer_for(folder: str, texts: dict[str, str], names: dict[str, str]) -> "Importer":
    """Return this process's importer of these files. It grows while their study is being read."""
    surroundings = folder, os.getcwd(), tuple(sys.path)
    with _USER_CODE_LOCK:
        for importer in reversed(_importers):
            known = (
                importer.texts.items() <= texts.items() and importer.names.items() <= names.items()
            )
            if known and importer.surroundings == surroundings:
                break
        else:
            _importers[:] = [*_importers[-_MAX_IMPORTERS:], importer := Importer(*surroundings)]
        if (importer.texts, importer.names) != (texts, names):
            importer.serve(texts, names)
    return importer


def last_scope() -> contextlib.AbstractContextManager[None]:
    """Return the scope in which users' code last ran, if any has."""
    return (_importers[-1].last_called if _importers else None) or contextlib.nullcontext()


def serve_subprocess(folder: str, texts: dict[str, str], names: dict[str, str], file: str) -> None:
    """In a process that users' code has started, import as the code of `file` does, for good."""
    if not _entered:
        importer_for(folder, texts, names).scope(file).push()


class Importer:
    """It holds the modules of one study. Paths are absolute here, and `files` are the study's."""

    def __init__(self, folder: str, started_in: str, path: tuple[str, ...]) -> None:
        self.surroundings = folder, started_in, path
        self.folder, self.path = os.path.abspath(folder), path
        self.started_in = started_in
        self.moves: dict[str, str] = {}
        """The working folder after each module that changed it on import, by path or name."""
        self.working_folders: dict[str, str] = {}
        """For each function that needs such a module, the folder in which it starts."""
        self.modules: dict[tuple[str, ImportScope | None], types.ModuleType] = {}
        """The key is a path, with a scope if the module is that scope's alone."""
        self.functions: dict[str, Callable[..., Any]] = {}
        self.scopes: dict[_Place, ImportScope] = {}
        self.last_called: ImportScope | None = None
        self.serve({}, {})

    def serve(self, texts: dict[str, str], names: dict[str, str]) -> None:
        self.texts, self.names = dict(texts), dict(names)
        self.files = {self.path_of(file): file for file in texts}
        self.private = {_private_name(file): self.path_of(file) for file in texts}
        for place in {self._place(file): None for file in ("", *names)}:
            self.scopes.setdefault(place, ImportScope(self, place))
        claims: dict[str, set[str | None]] = {}
        for scope in self.scopes.values():
            for name, spec in scope.claim().items():
                claims.setdefault(name, set()).add(spec.origin)
        self.contested = {name for name, origins in claims.items() if len(origins) > 1}
        """These names mean different files in different folders."""

    def path_of(self, file: str) -> str:
        return os.path.abspath(os.path.join(self.folder, file))

    def scope(self, file: str = "") -> "ImportScope":
        """Return the scope of a file that the study names, or else of the study's folder."""
        return self.scopes[self._place(file)]

    def home(self, path: str) -> "ImportScope | None":
        """Return the scope of the nearest folder above a path, apart from the study's."""
        above = (scope for scope in self.scopes.values() if path.startswith(scope.folder + os.sep))
        nearest = max(above, key=lambda scope: len(scope.folder), default=None)
        return nearest if nearest and nearest.folder != self.folder else None

    def find(self, name: str, folders: Sequence[str]) -> ModuleSpec | None:
        """Look for a module among the texts, as Python would among the files."""
        stems = [os.path.join(folder, name.rpartition(".")[2]) for folder in folders]
        for path in (path for stem in stems for path in (os.path.join(stem, INIT), f"{stem}.py")):
            if path in self.files:
                return ModuleSpec(name, None, origin=path)
        if not any(path.startswith(stem + os.sep) for stem in stems for path in self.files):
            return None
        namespace = ModuleSpec(name, None)
        namespace.submodule_search_locations = stems
        return namespace

    def _place(self, file: str) -> "_Place":
        if not file:
            return _Place(self.folder)
        name, folder = self.names[file], os.path.dirname(self.path_of(file))
        if "." not in name and not file.endswith(INIT):
            return _Place(folder)
        return _Place(
            folder, name.partition(".")[0], self.path_of(sources.package_root(file, name))
        )


class _Place(NamedTuple):
    folder: str
    package: str = ""
    """This is the top-level package that the folder belongs to, which lies in `root`."""
    root: str = ""


class ImportScope(importlib.abc.MetaPathFinder):
    """It gives names the meaning that they have for the files of one folder, while it is entered.

    Outside that, its modules and its additions to `sys.path` are gone, and whatever had their
    names is back, such as a notebook's own imports of the same files.
    """

    def __init__(self, importer: Importer, place: _Place) -> None:
        self._importer, self._place, self.folder = importer, place, place.folder
        self._roots = list(dict.fromkeys([place.folder, importer.folder]))
        self._path = list(importer.path)
        self._claimed: dict[str, ModuleSpec] = {}
        self._names: set[str] = set()
        self._modules: dict[str, types.ModuleType] = {}
        self._hidden: dict[str, types.ModuleType] = {}
        self._stubs: Stubs | None = None
        self._last_resort = _LastResort(self)

    def __enter__(self) -> None:
        _USER_CODE_LOCK.acquire()
        self.push()

    def __exit__(self, *_: object) -> None:
        self.pop()
        _USER_CODE_LOCK.release()

    def call(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        importer = self._importer
        with self:
            if importer.last_called is not self:
                if importer.contested and importer.last_called:
                    end_pools()
                importer.last_called = self
                self._write_stubs()
            return function(*args, **kwargs)

    def entry(self, file: str) -> types.ModuleType:
        """Import a file that the study names. If its name is taken, it gets a private one."""
        importer = self._importer
        top, dot, rest = importer.names[file].partition(".")
        expected = os.path.join(self._place.root, top, INIT) if dot else importer.path_of(file)
        spec = self._claimed.get(top)
        if spec and (spec.origin or expected) == expected and (dot or spec.origin):
            return importlib.import_module(importer.names[file])
        if dot and expected in importer.files:
            return importlib.import_module(f"{_private_name(importer.files[expected])}.{rest}")
        return importlib.import_module(_private_name(file))

    def claim(self) -> dict[str, ModuleSpec]:
        """Work out which top-level names mean files of the study."""
        importer, (_, package, root) = self._importer, self._place
        names = {
            path.removeprefix(folder + os.sep).partition(os.sep)[0].removesuffix(".py")
            for folder in self._roots
            for path in importer.files
        }
        found = (importer.find(name, self._roots) for name in names if name and "." not in name)
        claimed = {spec.name: spec for spec in found if spec and not self._means_library(spec)}
        if package and (spec := importer.find(package, [root])):
            claimed[package] = spec
        self._claimed = {name: spec for name, spec in claimed.items() if name not in RESERVED}
        self._names |= self._claimed.keys()
        return self._claimed

    def push(self) -> None:
        if _entered:
            _entered[-1]._leave()
        _entered.append(self)
        self._arrive()

    def pop(self) -> None:
        _entered.pop()._leave()
        if _entered:
            _entered[-1]._arrive()

    def find_spec(
        self, fullname: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        importer = self._importer
        # Pickles and Numba's caches from macrorep 0.2.0 have private names for all files.
        if origin := importer.private.get(fullname.rpartition(".")[2]):
            return self._adopt(ModuleSpec(fullname, None, origin=origin))
        if fullname.partition(".")[0] in RESERVED:
            return None
        if path is None:
            spec = self._adopt(self._claimed.get(fullname) or self._find_elsewhere(fullname))
            # If it was found before, the usual finders would now come upon its stub.
            return spec or (self.find_last(fullname) if fullname in self._names else None)
        if fullname.rpartition(".")[0] not in self._names:
            return None
        return self._adopt(
            importer.find(fullname, list(path)) or PathFinder.find_spec(fullname, path)
        )

    def find_last(self, name: str) -> ModuleSpec | None:
        """Look on the disk for what no import statement names, as a pickle may."""
        added = [entry for scope in self._importer.scopes.values() for entry in scope._added()]
        return self._adopt(PathFinder.find_spec(name, [*self._roots, *added]))

    def execute(self, module: types.ModuleType, path: str) -> None:
        """Run a file in a new module, or put the one that it has already in that one's place."""
        importer, name = self._importer, module.__name__
        home = importer.home(path)
        key = path, self if not home and self._depends_on_folder(path) else None
        if (existing := importer.modules.setdefault(key, module)) is not module:
            if sys.modules.get(name) is module:
                sys.modules[name] = existing
                return
            key = path, self  # The user has made a second copy, and not by importing it.
        try:
            folder = os.getcwd()
            with home._hosting(module) if home and home is not self else contextlib.nullcontext():
                exec(self._compile(name, path), vars(module))
            if os.getcwd() != folder:
                importer.moves[path] = os.getcwd()
        except BaseException:
            importer.modules.pop(key, None)
            raise

    def _compile(self, name: str, path: str) -> Any:
        if (file := self._importer.files.get(path)) is None:
            return SourceFileLoader(name, path).get_code(name)
        text = self._importer.texts[file]
        # With no time of modification, tracebacks and debuggers show this text, not the file's.
        linecache.cache[path] = (len(text), None, text.splitlines(keepends=True), path)
        return compile(text, path, "exec", dont_inherit=True)

    @contextlib.contextmanager
    def _hosting(self, module: types.ModuleType) -> Iterator[None]:
        self.push()
        try:
            self._names.add(module.__name__)
            sys.modules.setdefault(module.__name__, module)
            yield
        finally:
            self.pop()

    def _depends_on_folder(self, path: str) -> bool:
        """Whether a file imports a name that means different files in different folders."""
        importer = self._importer
        if not importer.contested or path not in importer.files:
            return False
        needed = sources.import_closure(importer.texts.get, importer.files[path])
        return bool(importer.contested & sources.imported_names(needed.values()))

    def _means_library(self, spec: ModuleSpec) -> bool:
        """Whether a library keeps its name. It does unless the study's files import their own."""
        importer, name = self._importer, spec.name
        if not sources.is_installed(name, importer.path):
            return False
        uses = [
            (path, parts[1:])
            for path, file in importer.files.items()
            for level, parts in sources.imports(importer.texts[file])
            if not level and parts[0] == name
        ]
        if folders := spec.submodule_search_locations:
            return not any(rest and importer.find(rest[0], folders) for _, rest in uses)
        is_package = os.path.basename(spec.origin or "") == INIT
        return not uses or (not is_package and any(path == spec.origin for path, _ in uses))

    def _find_elsewhere(self, name: str) -> ModuleSpec | None:
        """Find a module of the user's that is in none of this scope's folders."""
        importer, added = self._importer, self._added()
        others = (scope._claimed.get(name) for scope in importer.scopes.values())
        other = next((spec for spec in others if spec and spec.origin), None)
        extra = PathFinder.find_spec(name, added) if added else None
        if not (other or extra):
            return None
        path = [entry for entry in sys.path if not (self._stubs and entry == self._stubs.folder)]
        usual = PathFinder.find_spec(name, path)
        if usual is None or usual.origin is None:
            return other or (extra and usual)
        is_own = os.path.abspath(usual.origin) in importer.files
        return usual if is_own or (extra and extra.origin == usual.origin) else None

    def _added(self) -> list[str]:
        """List what users' code has added to `sys.path`, apart from folders of libraries."""
        ours = (*self._importer.path, self._stubs and self._stubs.folder)
        path = sys.path if _entered[-1:] == [self] else self._path
        return [e for e in path if e not in ours and not str(e).endswith("-packages")]

    def _adopt(self, spec: ModuleSpec | None) -> ModuleSpec | None:
        """Make a module one of this scope's. A compiled one stays, as it cannot be loaded twice."""
        if spec is None or (spec.origin and not spec.origin.endswith(".py")):
            return spec
        self._names.add(spec.name)
        if self._stubs:
            self._stubs.add(spec.name)
        if spec.origin is None:
            namespace = ModuleSpec(spec.name, None)
            namespace.submodule_search_locations = list(spec.submodule_search_locations or ())
            return namespace
        path = os.path.abspath(spec.origin)
        return importlib.util.spec_from_file_location(
            spec.name, path, loader=_Loader(spec.name, path)
        )

    def _write_stubs(self) -> None:
        if self._stubs is None:
            importer = self._importer
            file = next((file for file in importer.names if importer.scope(file) is self), "")
            arguments = importer.folder, importer.texts, importer.names, file
            self._stubs = Stubs(serve_subprocess, arguments)
            sys.path.insert(0, self._stubs.folder)
            for name in self._names:
                self._stubs.add(name)

    def _arrive(self) -> None:
        self._outer_path, sys.path = sys.path, self._path
        self._hidden = {}
        if taken := self._names & sys.modules.keys():
            inside = tuple(f"{name}." for name in taken)
            taken.update(name for name in list(sys.modules) if name.startswith(inside))
            self._hidden = {name: sys.modules.pop(name) for name in taken}
        sys.modules.update(self._modules)
        sys.meta_path.insert(0, self)
        sys.meta_path.append(self._last_resort)

    def _leave(self) -> None:
        sys.meta_path.remove(self._last_resort)
        sys.meta_path.remove(self)
        self._modules = {name: sys.modules.pop(name) for name in self._names if name in sys.modules}
        sys.modules.update(self._hidden)
        self._path, sys.path = sys.path, self._outer_path


class _LastResort(importlib.abc.MetaPathFinder):
    """It comes after all other finders, so that a file which nothing imports hides no library."""

    def __init__(self, scope: ImportScope) -> None:
        self._view = scope

    def find_spec(
        self, fullname: str, path: object = None, target: object = None
    ) -> ModuleSpec | None:
        return None if path is not None or fullname in RESERVED else self._view.find_last(fullname)


class _Loader(SourceFileLoader):
    def exec_module(self, module: types.ModuleType) -> None:
        _entered[-1].execute(module, self.path)


def _private_name(file: str) -> str:
    return f"_macrorep_{digest(file)}"
