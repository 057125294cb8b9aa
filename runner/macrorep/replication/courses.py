"""Find the outputs that `over_time` names in a run."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from macrorep.replication.inputs import UNNAMED
from macrorep.support.text import suggest
from macrorep_core.data import time_courses
from macrorep_core.data.named import (
    as_number,
    by_name,
    columns_of,
    is_frame,
    is_numeric,
    observations,
)
from macrorep_core.data.outcomes import Curve, Outcome
from macrorep_core.data.paths import Trajectory
from macrorep_core.data.time_courses import TimeCourse
from macrorep_core.errors import InputError, NotApplicable
from macrorep_core.models.base import Run

_MAX_DEPTH = 8


class _Named(NamedTuple):
    """Things by name, which are fetched only when asked for, since outputs may be lazy."""

    names: tuple[str, ...]
    get: Callable[[str], Any]


def courses_of(run: Run, name: str, time: str | None) -> dict[str, TimeCourse | None]:
    """Give the output of a dotted name, or each series that it holds, by term."""
    top = _Named(run.names, run.given)
    alone = run.given(UNNAMED) if run.names == (UNNAMED,) else None
    if is_frame(alone):
        found = dict(_columns("", alone, "" if name == UNNAMED else name, time))
    else:
        found = dict(_search("", _parts(alone) or top, name, time, 0))
    if not found:
        raise NotApplicable(f"`{name}` holds no series of numbers")
    return found


def names_with_courses(run: Run) -> list[str]:
    """List the outputs that `over_time` could follow."""
    if run.names == (UNNAMED,) and is_frame(frame := run.given(UNNAMED)):
        columns = columns_of(frame) if len(frame) > 1 else []
        return [name for name, column in columns if is_numeric(column)]
    return [name for name in run.names if time_courses.has_course(run.given(name))]


def _parts(given: Any) -> _Named | None:
    if isinstance(given, Outcome) or hasattr(given, "iloc") or (entries := by_name(given)) is None:
        return None
    found = dict(entries)
    return _Named(tuple(found), found.__getitem__)


def _search(
    prefix: str, parts: _Named, wanted: str, time: str | None, depth: int
) -> Iterator[tuple[str, TimeCourse | None]]:
    """Follow the `wanted` name. If that is empty, take all the parts that are series."""
    names = [name for name in parts.names if f"{wanted}.".startswith(f"{name}.")]
    if wanted and not names:
        raise _unknown(prefix, wanted, parts.names)
    for name in [max(names, key=len)] if wanted else [n for n in parts.names if n != time]:
        given, rest, term = parts.get(name), wanted[len(name) + 1 :], prefix + name
        if is_frame(given):
            yield from _columns(f"{term}.", given, rest, time)
        elif depth < _MAX_DEPTH and (inner := _parts(given)):
            yield from _search(f"{term}.", inner, rest, time, depth + 1)
        elif rest:
            raise _unknown(prefix, wanted, parts.names)
        elif wanted or _is_series(given):
            course = time_courses.as_course(term, given, _times(term, given, parts, time))
            yield term, course


def _is_series(given: Any) -> bool:
    if isinstance(given, Trajectory | Curve):
        return True
    return as_number(given) is None and observations(given) is not None


def _times(term: str, given: Any, beside: _Named, time: str | None) -> Any:
    """Give the output that `time` names. Without one, the key must be meant for a DataFrame."""
    if not time:
        return None
    if time in beside.names:
        if isinstance(given, Trajectory | Curve) or _has_own_times(given):
            return None
        if not hasattr(times := beside.get(time), "__len__"):
            raise InputError(f"`time` names `{time}`, which is no series of times for `{term}`")
        return times
    indexed = hasattr(given, "iloc") and given.index.name == time
    if not (indexed or any(is_frame(beside.get(name)) for name in beside.names)):
        hint = suggest(time, beside.names)
        raise InputError(f"`time` names `{time}`, which is not returned beside `{term}`; {hint}")
    return None


def _has_own_times(given: Any) -> bool:
    """Whether it is a Series whose index does more than count its rows."""
    return hasattr(given, "iloc") and not np.array_equal(given.index, np.arange(len(given)))


def _columns(
    prefix: str, frame: Any, wanted: str, time: str | None
) -> Iterator[tuple[str, TimeCourse | None]]:
    if not len(frame):
        raise NotApplicable(f"`{prefix[:-1] or wanted or UNNAMED}` is empty")
    columns = list(time_courses.of_frame(prefix, frame, time))
    if wanted and prefix + wanted not in (names := [term for term, *_ in columns]):
        raise _unknown(prefix, wanted, tuple(name.removeprefix(prefix) for name in names))
    doubts = [] if time else time_courses.unused_time(frame)
    for term, column, times in columns:
        if term == prefix + wanted if wanted else is_numeric(column):
            course = time_courses.as_course(term, column, times)
            yield term, course and course._replace(warnings=tuple(doubts))


def _unknown(prefix: str, wanted: str, names: tuple[str, ...]) -> NotApplicable:
    hint = suggest(prefix + wanted, [prefix + name for name in names])
    return NotApplicable(f"the model returns no `{prefix}{wanted}`; {hint}")
