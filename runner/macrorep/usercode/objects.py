"""Functions that a study is given as objects, from a script or a notebook: how they are packed
for the workers, and what they consist of."""

import base64
import contextlib
import functools
import hashlib
import inspect
import io
import json
import linecache
import operator
import pickle
import pkgutil
import re
import sys
import types
import zlib
from collections.abc import Callable, Iterable
from importlib.machinery import SourceFileLoader
from typing import Any

import cloudpickle  # type: ignore[import-untyped]
import numpy as np

from macrorep.support.text import digest
from macrorep.usercode import code_hash

PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"

_GLOBAL_GENERATORS = {
    id(pkgutil.resolve_name(name)): name for name in ("random:_inst", "numpy.random.mtrand:_rand")
}
"""These travel by name, as a copy would escape seeding. `from random import gauss` holds one."""
_SCALARS = {type(None), bool, int, float, complex, str, bytes}
_LRU_WRAPPER = type(functools.cache(len))
_IGNORED = {"__dict__", "__slotnames__", "__weakref__", "_abc_impl", "_value2member_map_"}
_IGNORED |= code_hash.BOOKKEEPING
"""Attributes of a class that are its documentation, or Python's own bookkeeping."""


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
    file = io.BytesIO(zlib.decompress(base64.b64decode(packed)))
    functions: dict[str, Callable[..., Any]] = _Unpickler(file).load()
    for name, lines in pickle.load(file).items():
        linecache.cache[name] = (sum(map(len, lines)), None, lines, name)
    return functions


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.files: set[str] = set()
        self.registered = contextlib.ExitStack()

    def reducer_override(self, item: Any) -> Any:
        if name := _GLOBAL_GENERATORS.get(id(item)):
            return pkgutil.resolve_name, (name,)
        if isinstance(item, _LRU_WRAPPER) and not _importable(item):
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
        if name in sys.modules and name not in known and _is_script(name):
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


def _is_script(name: str | None) -> bool:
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


def _importable(item: Any) -> bool:
    """Whether a function or class travels as its name."""
    if _is_script(module := getattr(item, "__module__", "")):
        return False
    with contextlib.suppress(AttributeError):
        return functools.reduce(getattr, item.__qualname__.split("."), sys.modules[module]) is item
    return False


def differing_members(first: types.ModuleType, second: types.ModuleType) -> list[str]:
    """List the public functions and plain values that differ between two imports of a file."""

    def state(item: Any) -> Any:
        if isinstance(item, types.FunctionType):
            return ObjectHasher().hash(item.__code__)
        if isinstance(item, type) and item.__module__ == first.__name__:
            return {name: state(member) for name, member in vars(item).items() if name[0] != "_"}
        if type(item).__module__ == first.__name__ and hasattr(item, "__dict__"):
            return {name: state(value) for name, value in vars(item).items() if _is_setting(value)}
        with contextlib.suppress(Exception):
            is_data = isinstance(item, np.ndarray) or hasattr(item, "iloc")
            return ObjectHasher().hash(item) if is_data else json.dumps(item)
        return None

    def differs(now: Any, fresh: Any) -> bool:
        # What starts out empty is a cache or a log, which a trial call may have filled, unless it
        # now holds settings by name.
        if state(fresh) in ("[]", "{}"):
            items = now.items() if isinstance(now, dict) else ()
            return any(type(key) is str and _is_setting(value) for key, value in items)
        return bool(state(now) != state(fresh))

    return [
        name
        for name, item in vars(second).items()
        if name[0] != "_" and differs(getattr(first, name, None), item)
    ]


def _is_setting(item: Any) -> bool:
    return type(item) in _SCALARS


def _pandas_parts(item: Any) -> list[Any]:
    """Split a Series, an index or an array into its data, without the caches that use fills."""
    if hasattr(item, "iloc"):
        return [item.name, item.index, item.array]
    values = getattr(item, "asi8", None)
    labels = list(getattr(item, "names", ())), getattr(item.dtype, "categories", None)
    return [repr(item.dtype), *labels, np.asarray(item) if values is None else values]


class ObjectHasher:
    """Hashes of objects and of all that they use. Unlike a pickle, they are the same in another
    process, and after a comment is added."""

    def __init__(self) -> None:
        self.globals: dict[str, str] = {}
        """For each global of the script or notebook that is used, the hash of its value."""
        self.modules: set[str] = set()
        """The modules that are imported where the objects are unpacked or called."""
        self.stack: list[str] = []
        """The globals that are being hashed. After an error, the last is the one at fault."""
        self._known: dict[int, tuple[Any, str]] = {}
        self._named: set[tuple[int, str]] = set()

    def hash(self, item: Any) -> str:
        if type(item) in _SCALARS:
            return ascii(item)
        if id(item) not in self._known:
            # The item is held so that its id is not used again.
            self._known[id(item)] = item, "itself"
            self._known[id(item)] = item, digest([type(item).__name__, self._parts(item)])
        return self._known[id(item)][1]

    def _all(self, items: Iterable[Any]) -> list[str]:
        return [self.hash(item) for item in items]

    def _parts(self, item: Any) -> Any:
        if id(item) in _GLOBAL_GENERATORS:
            return None
        if type(item) in (list, tuple):
            return self._all(item)
        if type(item) in (dict, types.MappingProxyType):
            return self._all(item), self._all(item.values())
        if isinstance(item, set | frozenset):
            return sorted(self._all(item))
        if isinstance(item, types.ModuleType):
            if _is_script(item.__name__):
                members = {key: value for key, value in vars(item).items() if key[:2] != "__"}
                return self.hash(members)
            self.modules.add(item.__name__)
            return item.__name__
        if isinstance(item, types.CodeType):
            counts = item.co_argcount, item.co_posonlyargcount, item.co_kwonlyargcount
            starred = item.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)
            return counts, starred, item.co_varnames, self.hash(code_hash.instructions(item))
        if isinstance(item, type | types.FunctionType | _LRU_WRAPPER) and _importable(item):
            self.modules.add(item.__module__)
            return item.__module__, item.__qualname__
        if isinstance(item, types.FunctionType):
            return self._function(item)
        if isinstance(item, type):
            members = {key: member for key, member in vars(item).items() if key not in _IGNORED}
            return item.__name__, self._all([item.__bases__, members])
        return self._instance(item)

    def _function(self, function: types.FunctionType) -> Any:
        namespace, used = function.__globals__, {}
        is_script = "__name__" in namespace and _is_script(namespace["__name__"])
        for name in self._names(function.__code__):
            if name not in namespace or name in ("__name__", "__file__", "__doc__"):
                continue
            if not is_script:
                used[name] = namespace[name]
            elif (id(namespace), name) not in self._named:
                self._named.add((id(namespace), name))
                self.stack.append(name)
                value = self.hash(namespace[name])
                self.globals[self.stack.pop()] = digest([self.globals.get(name), value])
        cells = []
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # It is empty.
                cells.append(cell.cell_contents)
        defaults = function.__defaults__, function.__kwdefaults__
        return self._all([function.__code__, defaults, cells, used, vars(function)])

    def _names(self, code: types.CodeType) -> Iterable[str]:
        for operation, value in code_hash.instructions(code):
            if operation in ("LOAD_GLOBAL", "LOAD_NAME"):
                yield value
            elif operation == "IMPORT_NAME":
                self.modules.add(value)
            elif isinstance(value, types.CodeType):
                yield from self._names(value)

    def _instance(self, item: Any) -> Any:
        library = type(item).__module__.partition(".")[0]
        if type(item) is np.ndarray and not item.dtype.hasobject:
            return str(item.dtype), item.shape, hashlib.sha256(item.tobytes()).hexdigest()
        # These change inside as they are used.
        if isinstance(item, _LRU_WRAPPER):
            return self.hash(item.__wrapped__)
        if library == "numba" and hasattr(item, "py_func"):
            return self._all([item.py_func, item.targetoptions])
        if library == "pandas" and type(item).__name__ == "DataFrame":
            columns = [column.array for _, column in item.items()]
            return self._all([item.index, item.columns, *columns])
        if library == "pandas" and hasattr(item, "dtype") and hasattr(item, "__len__"):
            return self._all(_pandas_parts(item))
        if library == "scipy" and hasattr(item, "tocoo"):
            entries = item.tocsr(copy=True).sorted_indices().tocoo()
            return self._all([item.shape, entries.coords, entries.data])
        reducer = cloudpickle.Pickler.dispatch_table.get(type(item))
        reduced = reducer(item) if reducer else item.__reduce_ex__(4)
        if isinstance(reduced, str):
            self.modules.add(getattr(item, "__module__", None) or "builtins")
            return reduced
        return self._all([*reduced[:3], *(list(items or ()) for items in reduced[3:5])])
