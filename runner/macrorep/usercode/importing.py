"""Import users' files from the text that a study holds, not from the disk."""

import functools
import importlib
import importlib.abc
import importlib.machinery
import importlib.util
import linecache
import sys
import threading
import types
from pathlib import Path, PurePosixPath

from macrorep.support.text import digest

_USER_CODE_LOCK = threading.RLock()
"""This is held while users' code runs, since it may use global state, as `random` and Ciw do."""


class Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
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
            ".".join(dotted[:depth])
            for dotted in parts
            for depth in range(1, len(dotted) + 1)
            if dotted[0] not in sys.stdlib_module_names
        }
        self._modules: dict[str, types.ModuleType] = {}
        self._hidden: dict[str, types.ModuleType] = {}

    def __enter__(self) -> None:
        _USER_CODE_LOCK.acquire()
        self._hidden = self._swap(self._modules)
        sys.meta_path.insert(0, self)

    def __exit__(self, *_: object) -> None:
        sys.meta_path.remove(self)
        self._modules = self._swap(self._hidden)
        _USER_CODE_LOCK.release()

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


importer_for = functools.lru_cache(maxsize=32)(Importer)
