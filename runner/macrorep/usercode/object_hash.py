"""Hash functions that a study is given as objects, with all that they use."""

import contextlib
import dataclasses
import enum
import hashlib
import inspect
import json
import types
from collections.abc import Callable, Iterable
from typing import Any

import cloudpickle  # type: ignore[import-untyped]
import numpy as np

from macrorep.support.text import digest
from macrorep.usercode import code_hash
from macrorep.usercode.code_hash import LRU_WRAPPER, SCALARS
from macrorep.usercode.objects import GLOBAL_GENERATORS, PYTHON, importable, is_script
from macrorep_core.data.paths import Trajectory

_IGNORED = {"__dict__", "__slotnames__", "__weakref__", "_abc_impl", "_value2member_map_"}
_IGNORED |= code_hash.BOOKKEEPING
"""Attributes of a class that are its documentation, or Python's own bookkeeping."""
_ANNOTATIONS = {"__annotations__", "__annotate_func__", "__annotations_cache__"}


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
    return type(item) in SCALARS


def _pandas_parts(item: Any) -> list[Any]:
    """Split a Series, an index or an array into its data, without the caches that use fills."""
    if hasattr(item, "iloc"):
        return [item.name, item.index, item.array]
    values = getattr(item, "asi8", None)
    labels = list(getattr(item, "names", ())), getattr(item.dtype, "categories", None)
    return [repr(item.dtype), *labels, np.asarray(item) if values is None else values]


class ObjectHasher:
    """Hashes of objects and of all that they use. Unlike a pickle, they are the same in another
    process, and after a comment is added. Stores hold them, so they cannot change."""

    def __init__(self) -> None:
        self.globals: dict[str, str] = {}
        """For each global of the script or notebook that is used, the hash of its value."""
        self.modules: set[str] = set()
        """The modules that are imported where the objects are unpacked or called."""
        self.stack: list[str] = []
        """The globals that are being hashed. After an error, the last is the one at fault."""
        self._known: dict[int, tuple[Any, str]] = {}
        self._named: set[tuple[int, str]] = set()

    def pieces(self, function: Callable[..., Any]) -> dict[str, str]:
        """Hash a function and each global that it uses, under names for messages."""
        own = self.hash(function)
        named = {f"`{name}`": value for name, value in self.globals.items()}
        return named | {"the function itself": own, "Python": PYTHON}

    def hash(self, item: Any) -> str:
        if type(item) in SCALARS:
            return ascii(item)
        if id(item) not in self._known:
            # The item is held so that its id is not used again.
            self._known[id(item)] = item, "itself"
            self._known[id(item)] = item, digest([type(item).__name__, self._parts(item)])
        return self._known[id(item)][1]

    def _all(self, items: Iterable[Any]) -> list[str]:
        return [self.hash(item) for item in items]

    def _parts(self, item: Any) -> Any:
        if id(item) in GLOBAL_GENERATORS:
            return None
        if type(item) in (list, tuple):
            return self._all(item)
        if type(item) in (dict, types.MappingProxyType):
            return self._all(item), self._all(item.values())
        if isinstance(item, set | frozenset):
            return sorted(self._all(item))
        if isinstance(item, types.ModuleType):
            if is_script(item.__name__):
                members = {key: value for key, value in vars(item).items() if key[:2] != "__"}
                return self.hash(members)
            self.modules.add(item.__name__)
            return item.__name__
        if isinstance(item, types.CodeType):
            counts = item.co_argcount, item.co_posonlyargcount, item.co_kwonlyargcount
            starred = item.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)
            return counts, starred, item.co_varnames, self.hash(self._instructions(item))
        if isinstance(item, type | types.FunctionType | LRU_WRAPPER) and importable(item):
            self.modules.add(item.__module__)
            return item.__module__, item.__qualname__
        if isinstance(item, types.FunctionType):
            return self._function(item)
        if isinstance(item, type):
            return item.__name__, self._all([item.__bases__, self._members(item)])
        return self._instance(item)

    def _members(self, kind: type) -> dict[str, Any]:
        return {key: member for key, member in vars(kind).items() if key not in _IGNORED}

    def _instructions(self, code: types.CodeType) -> list[tuple[str, Any]]:
        return code_hash.instructions(code)

    def _function(self, function: types.FunctionType) -> Any:
        namespace, used = function.__globals__, {}
        in_script = "__name__" in namespace and is_script(namespace["__name__"])
        for name in self._names(function.__code__):
            if name not in namespace or name in ("__name__", "__file__", "__doc__"):
                continue
            if not in_script:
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
        if isinstance(item, LRU_WRAPPER):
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


class SourceHasher(ObjectHasher):
    """It hashes a function's source where there is one, which no version of Python changes."""

    def __init__(self) -> None:
        super().__init__()
        self._compiled = False

    def pieces(self, function: Callable[..., Any]) -> dict[str, str]:
        found = super().pieces(function)
        return {name: item for name, item in found.items() if self._compiled or name != "Python"}

    def _parts(self, item: Any) -> Any:
        if isinstance(item, types.CodeType):
            if found := code_hash.of_function(item):
                return found
            self._compiled = True
        if any(item is kind for kind in (types.MethodType, types.FunctionType)):
            return item.__name__
        if isinstance(item, Trajectory):  # Without the transforms that methods leave in it.
            return self._all([item.times, item.values, item.end])
        return super()._parts(item)

    def _members(self, kind: type) -> dict[str, Any]:
        """Leave out what differs between versions of Python, and follows from the rest."""
        members = super()._members(kind)
        if issubclass(kind, enum.Enum):
            members = {
                name: item for name, item in members.items() if not _is_enum_part(name, item)
            }
            members |= {name: item.value for name, item in kind.__members__.items()}
        if dataclasses.is_dataclass(kind):
            settings = members.pop("__dataclass_params__", None)
            members = {name: item for name, item in members.items() if not _is_generated(item)}
            members["__dataclass_fields__"] = [
                [getattr(settings, name, None) for name in ("init", "eq", "order", "frozen")],
                *(_field_parts(field) for field in dataclasses.fields(kind)),
            ]
        return {name: members[name] for name in sorted(members.keys() - _ANNOTATIONS)}

    def _names(self, code: types.CodeType) -> Iterable[str]:
        return sorted(set(super()._names(code)))

    def _instructions(self, code: types.CodeType) -> list[tuple[str, Any]]:
        return code_hash.instructions(code, hints=False)


def _is_enum_part(name: str, item: Any) -> bool:
    is_sunder = name[0] == name[-1] == "_" and name[1] != "_"
    return (is_sunder and name != "_missing_") or getattr(item, "__module__", "") == "enum"


def _is_generated(item: Any) -> bool:
    """Whether `dataclass` wrote a method."""
    code = getattr(inspect.unwrap(item), "__code__", None) if inspect.isfunction(item) else None
    return bool(code and (item.__module__ == "dataclasses" or "__create_fn__" in code.co_qualname))


def _field_parts(field: "dataclasses.Field[Any]") -> list[Any]:
    defaults = [
        [item] for item in (field.default, field.default_factory) if item is not dataclasses.MISSING
    ]
    return [field.name, defaults, field.init, field.compare, field.kw_only, field.metadata]
