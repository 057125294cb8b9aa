"""Take stock of what users' code keeps between calls: globals, class attributes and the like."""

import argparse
import contextlib
import functools
import os
import sys
import types
from collections import deque
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from macrorep.usercode.code_hash import LRU_WRAPPER, SCALARS
from macrorep.usercode.importing import Importer
from macrorep.usercode.sources import RESERVED

CACHE = "()"
"""The name of a cached function ends in this."""

_MAX_VALUES = 5000
_MAX_ITEMS = 200
"""A container with more items is known by its size alone."""
_MAX_NUMBERS = 20_000
_RECORDS = {types.SimpleNamespace, argparse.Namespace}

State = dict[str, int]
"""It has a hash of each value, by a name such as `model.g.nurses`. It holds in one process."""


def state_of(importer: Importer) -> State:
    """Hash the values that the user's modules and functions reach, the nearest ones first."""
    packages = {getattr(f, "__module__", None) or "" for f in importer.functions.values()}
    others = _loaded(frozenset(packages), len(sys.modules))
    own = {module.__name__ for module in (*importer.modules.values(), *others)} | packages
    nearest: list[tuple[str, Any]] = [(m.__name__, vars(m)) for m in importer.modules.values()]
    nearest += [(name.rpartition(":")[2], item) for name, item in importer.functions.items()]
    state = {f"os.environ.{name}": summary(value) for name, value in os.environ.items()}
    seen: dict[int, Any] = {}
    for roots in (nearest, [(module.__name__, vars(module)) for module in others]):
        pending: deque[tuple[str, Any]] = deque(roots)
        while pending and len(state) < _MAX_VALUES:
            name, value = pending.popleft()
            with contextlib.suppress(Exception):  # It may be any object.
                if (size := _cache_size(value)) is not None:
                    state[name + CACHE] = size
                    continue
                state[name] = summary(value)
                if type(value) not in SCALARS and id(value) not in seen:
                    seen[id(value)] = value
                    pending += [(f"{name}.{key}", item) for key, item in _members(value, own)]
    return state


def summary(value: Any) -> int:
    """Hash plain data by its content. Any other object gets its identity, as a negative number."""
    return -id(value) if (hashed := _content(value)) is None else abs(hashed)


def is_setting(hashed: int) -> bool:
    """Whether a value on import is plain data, and not how a counter or a cache starts."""
    return hashed >= 0 and hashed not in map(summary, (None, 0, 0.0, "", [], {}))


def _content(value: Any) -> int | None:
    kind = type(value)
    if kind in SCALARS or issubclass(kind, np.generic):
        return hash(repr(value) if kind is not str and kind is not bytes else value)
    if issubclass(kind, dict):
        return 0 if len(value) <= _MAX_ITEMS else len(value)  # Each item has a name of its own.
    if issubclass(kind, list | tuple | set | deque):
        items = value if len(value) <= _MAX_ITEMS else ()
        return hash((len(value), *(summary(x) if type(x) in SCALARS else 0 for x in items)))
    library = kind.__module__.partition(".")[0]
    if library in ("numpy", "pandas") and 0 < getattr(value, "size", 0) <= _MAX_NUMBERS:
        array = np.asarray(value)
        return hash(repr(array.tolist()) if array.dtype.hasobject else array.tobytes())
    return None


def _cache_size(value: Any) -> int | None:
    """Count what a cached function, or a kernel of Numba's, has made with the globals of then."""
    if type(value) is LRU_WRAPPER:
        return int(value.cache_info().currsize)
    is_kernel = type(value).__module__.startswith("numba.") and hasattr(value, "signatures")
    return len(value.signatures) if is_kernel else None


def _members(value: Any, own: set[str]) -> Iterable[tuple[Any, Any]]:
    members: Mapping[Any, Any] = {}
    if isinstance(value, dict) and (len(value) <= _MAX_ITEMS or "__name__" in value):
        members = value
    elif isinstance(value, list | tuple) and len(value) <= _MAX_ITEMS:
        members = {i: item for i, item in enumerate(value) if type(item) not in SCALARS}
    elif isinstance(value, functools.partial):
        members = {"func": value.func, "args": value.args, "keywords": value.keywords}
    elif isinstance(value, types.FunctionType) and value.__module__ in own:
        cells = zip(value.__code__.co_freevars, value.__closure__ or (), strict=True)
        members = {name: cell.cell_contents for name, cell in cells} | vars(value)
        defaults = {"defaults": value.__defaults__, "keywords": value.__kwdefaults__}
        members |= {name: item for name, item in defaults.items() if item}
        members |= {"globals": value.__globals__}
    elif isinstance(value, type) and value.__module__ in own:
        members = vars(value)
    elif type(value).__module__ in own or type(value) in _RECORDS:
        parts = object.__getstate__(value)  # With slots, it is a pair.
        members = (parts[0] or {}) | parts[1] if isinstance(parts, tuple) else parts or {}  # type: ignore[assignment]
    return [(key, item) for key, item in members.items() if not str(key).startswith("__")]


@functools.lru_cache(maxsize=1)
def _loaded(packages: frozenset[str], _count: int) -> list[types.ModuleType]:
    """List the imported modules that belong to these packages, or to no library."""
    tops, found = {name.partition(".")[0] for name in packages}, []
    for name, module in list(sys.modules.items()):
        top = name.partition(".")[0]
        file = vars(module).get("__file__") if type(module) is types.ModuleType else None
        if (
            file
            and top not in RESERVED
            and top[0] != "_"
            and (top in tops or "-packages" not in file)
        ):
            found.append(module)
    return found
