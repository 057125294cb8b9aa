"""Functions that a study is given as objects, from a script or a notebook: how they are packed
for the workers."""

import base64
import contextlib
import functools
import io
import linecache
import operator
import pickle
import pkgutil
import re
import sys
import types
import zlib
from collections.abc import Callable
from importlib.machinery import SourceFileLoader
from typing import Any

import cloudpickle  # type: ignore[import-untyped]

from macrorep.usercode.code_hash import LRU_WRAPPER

PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"

GLOBAL_GENERATORS = {
    id(pkgutil.resolve_name(name)): name for name in ("random:_inst", "numpy.random.mtrand:_rand")
}
"""These travel by name, as a copy would escape seeding. `from random import gauss` holds one."""


def pack(functions: dict[str, Callable[..., Any]]) -> str:
    """Pickle the functions together, so that they share globals and classes as before."""
    file = io.BytesIO()
    pickler = _Pickler(file)
    with pickler.registered:
        pickler.dump(functions)
    # A notebook's cells are in no file, and tracebacks should show their lines.
    pickle.dump({name: linecache.getlines(name) for name in pickler.files}, file)
    return base64.b64encode(zlib.compress(file.getvalue(), 1)).decode()


@functools.lru_cache(maxsize=8)
def unpack(packed: str, _importer: object) -> dict[str, Callable[..., Any]]:
    """Unpickle the functions, once for each importer, since they hold on to its modules."""
    file = io.BytesIO(unzipped(packed))
    functions: dict[str, Callable[..., Any]] = _Unpickler(file).load()
    for name, lines in pickle.load(file).items():
        linecache.cache[name] = (sum(map(len, lines)), None, lines, name)
    return functions


def unzipped(packed: str) -> bytes:
    return zlib.decompress(base64.b64decode(packed))


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.files: set[str] = set()
        self.registered = contextlib.ExitStack()

    def reducer_override(self, item: Any) -> Any:
        if name := GLOBAL_GENERATORS.get(id(item)):
            return pkgutil.resolve_name, (name,)
        if isinstance(item, LRU_WRAPPER) and not importable(item):
            return operator.call, (_CacheDecorator(item.cache_parameters()), item.__wrapped__)
        if isinstance(item, types.CodeType):
            self.files.add(item.co_filename)
        if isinstance(item, type | types.FunctionType):
            self._pickle_by_value(item.__module__)
        elif isinstance(item, types.ModuleType):
            self._pickle_by_value(item.__name__)
        reduced = super().reducer_override(item)
        if isinstance(item, type) and reduced is not NotImplemented:
            # Given its token for a class, cloudpickle loads into the class that it already knows
            # by it, which would cut the user's own class off from the notebook's globals.
            build, arguments, *rest = reduced
            return build, tuple(None if _is_token(value) else value for value in arguments), *rest
        return reduced

    def _pickle_by_value(self, name: str) -> None:
        known = cloudpickle.list_registry_pickle_by_value() | {"__main__"}
        if name in sys.modules and name not in known and is_script(name):
            cloudpickle.register_pickle_by_value(sys.modules[name])
            self.registered.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])


class _CacheDecorator(dict[str, Any]):
    """Pickles as `lru_cache(**self)`, so that a stored pickle names no private code of ours."""

    def __reduce__(self) -> Any:
        return functools.lru_cache, (self["maxsize"], self["typed"])


class _Unpickler(pickle.Unpickler):
    """Also loads the pickles of macrorep 0.2.0, which name a function that no longer exists."""

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == ("macrorep.study.objects", "_cached"):
            return lambda function, parameters: functools.lru_cache(**parameters)(function)
        return super().find_class(module, name)


def _is_token(value: Any) -> bool:
    return isinstance(value, str) and bool(re.fullmatch("[0-9a-f]{32}", value))


def is_script(name: str | None) -> bool:
    """Whether the module cannot be imported elsewhere as it is here. Its contents then travel."""
    if name is None or name == "__main__" or name not in sys.modules:
        return True
    spec = getattr(sys.modules[name], "__spec__", None)
    origin = str(getattr(spec, "origin", ""))
    if spec is None or not origin.endswith(".py") or "-packages" in origin:
        return False
    package = name.partition(".")[0]
    if package in sys.stdlib_module_names:
        return False
    finders = (finder for finder in sys.meta_path if hasattr(finder, "find_spec"))
    return (
        type(spec.loader) is not SourceFileLoader  # As pytest loads a file of tests.
        or getattr(spec, "_initializing", False)  # Importing it would start this run again.
        or not any(finder.find_spec(package, None) for finder in finders)
    )


def importable(item: Any) -> bool:
    """Whether a function or class travels as its name."""
    if is_script(module := getattr(item, "__module__", "")):
        return False
    with contextlib.suppress(AttributeError):
        return functools.reduce(getattr, item.__qualname__.split("."), sys.modules[module]) is item
    return False
