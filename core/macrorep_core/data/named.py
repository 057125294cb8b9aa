"""Tell named numbers apart from series, in whatever a model or a method returns.

pandas objects are known by their attributes, since the science does not depend on pandas.
"""

import dataclasses
import decimal
import itertools
import math
import numbers
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from macrorep_core.data.arrays import Floats, as_vector
from macrorep_core.errors import InputError

MAX_NAMES = 1000
_MAX_DEPTH = 8
_MIN_SERIES_LENGTH = 100
_MAX_GROUPS = 12

Splitter = Callable[[Any], list[tuple[str, Any]] | None]


def as_number(given: Any) -> float | None:
    """A real number or a bool as a float, NaN for a missing value, and None for anything else."""
    if type(given) is float:
        return given
    if given is None or given is np.ma.masked or type(given).__name__ in ("NAType", "NaTType"):
        return math.nan
    if isinstance(given, np.ndarray | np.generic):
        return float(given) if given.ndim == 0 and given.dtype.kind in "biuf" else None
    return float(given) if isinstance(given, numbers.Real | decimal.Decimal) else None


def by_name(given: Any) -> list[tuple[str, Any]] | None:
    """The entries of a mapping, a named tuple, a dataclass, a pandas Series with a text index or
    a DataFrame of one row. None for anything else."""
    if isinstance(given, Mapping):
        return [(_label(name), item) for name, item in given.items()]
    if isinstance(given, tuple) and hasattr(given, "_fields"):
        return list(zip(given._fields, given, strict=True))
    if dataclasses.is_dataclass(given) and not isinstance(given, type):
        return [(field.name, getattr(given, field.name)) for field in dataclasses.fields(given)]
    if not hasattr(given, "iloc"):
        return None
    if given.ndim == 2:
        columns = given.items() if len(given) == 1 else ()
        return [(_label(name), column.iloc[0]) for name, column in columns] or None
    if given.index.dtype.kind in "biufmM" or not any(map(_has_text, given.index)):
        return None
    return [(_label(name), item) for name, item in given.items()]


def numbered(given: Any) -> list[tuple[str, Any]] | None:
    """The items of a list or an array by position, or of a pandas Series by its index. None for
    anything else."""
    if isinstance(given, np.ndarray) and given.shape[1:] == (1,):
        given = given[:, 0]
    if not isinstance(given, list) and getattr(given, "ndim", None) != 1:
        return None
    if len(given) > MAX_NAMES:
        raise InputError(f"{len(given):,} numbers are more than the limit of {MAX_NAMES:,} terms")
    items = given.items() if hasattr(given, "iloc") else enumerate(given)
    return [(_label(name), item) for name, item in items]


def is_true_or_false(given: Any) -> bool:
    return isinstance(given[()] if isinstance(given, np.ndarray) else given, bool | np.bool_)


def parts_of(given: Any) -> list[tuple[str, Any]] | None:
    """What is measured separately: as `by_name`, and a DataFrame's only column under its name."""
    entries = by_name(given)
    if entries is None and hasattr(given, "iloc") and given.shape[1:] == (1,):
        return columns_of(given)
    return entries


def is_frame(given: Any) -> bool:
    return hasattr(given, "iloc") and given.ndim == 2


def is_numeric(column: Any) -> bool:
    """Numbers or bools become objects as soon as one of them is None."""
    return column.dtype.kind in "biuf" or (
        column.dtype.name == "object"
        and len(column) > 0
        and all(as_number(item) is not None for item in column)
    )


def columns_of(table: Any) -> list[tuple[str, Any]]:
    return [(_label(name), column) for name, column in table.items()]


def observations(given: Any) -> Floats | None:
    """A series or a matrix of one column as floats, with NaN for what is missing. None for
    anything else."""
    if isinstance(given, np.ndarray) and given.shape[1:] == (1,):
        given = given[:, 0]
    try:
        return as_vector(given, "it")
    except InputError:
        if not isinstance(given, list) and getattr(given, "ndim", None) != 1:
            return None
    # NumPy cannot convert pandas' NA.
    floats = list(itertools.takewhile(lambda number: number is not None, map(as_number, given)))
    return np.array(floats, dtype=float) if 0 < len(floats) == len(given) else None


def looks_like_measures(given: Any) -> bool:
    """Whether something that passes for a series is more likely a few numbers by name."""
    labelled = hasattr(given, "iloc") or hasattr(given, "_fields")
    return labelled and len(given) < _MIN_SERIES_LENGTH and by_name(given) is not None


def grouping_of(given: Any) -> str | None:
    """The name of the index of a short pandas Series, if `groupby` may have made it."""
    if not hasattr(given, "iloc") or not 1 < len(given) <= _MAX_GROUPS:
        return None
    index = given.index
    return str(index.name) if index.name is not None and index.dtype.kind in "biuO" else None


def flattened(entries: list[tuple[str, Any]], split: Splitter = parts_of) -> dict[str, Any]:
    """Flatten nested entries into a dict, under dotted names such as `wait.mean`."""
    flat: dict[str, Any] = {}
    for name, item in _leaves(entries, "", 0, split):
        if name in flat:
            raise InputError(f"two measures have the name `{name}`")
        if len(flat) == MAX_NAMES:
            raise InputError(
                f"there are more than {MAX_NAMES:,} measures, such as `{name}`: "
                "return observations as a list or an array, without names"
            )
        flat[name] = item
    return flat


def _leaves(
    entries: list[tuple[str, Any]], prefix: str, depth: int, split: Splitter
) -> Iterator[tuple[str, Any]]:
    for name, item in entries:
        if type(item) is float or depth == _MAX_DEPTH or (inner := split(item)) is None:
            yield prefix + name, item
        else:
            yield from _leaves(inner, f"{prefix}{name}.", depth + 1, split)


def _has_text(label: Any) -> bool:
    return any(map(_has_text, label)) if isinstance(label, tuple) else isinstance(label, str)


def _label(name: Any) -> str:
    return ".".join(filter(None, map(str, name))) if isinstance(name, tuple) else str(name)
