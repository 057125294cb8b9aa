"""Find the values over time in what a model returns, and refuse times that are ambiguous."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from macrorep_core.data.arrays import Floats
from macrorep_core.data.named import as_number, by_name, columns_of, is_frame, observations
from macrorep_core.data.outcomes import Curve
from macrorep_core.data.paths import Trajectory
from macrorep_core.errors import CodedWarning, InputError

_TIME_NAMES = frozenset({"t", "time", "step", "tick", "day", "date", "clock", "now", "timestamp"})


class TimeCourse(NamedTuple):
    """Each value holds from its time until the next, and the last until `end`."""

    times: NDArray[Any]
    """They increase. Positions, and an index of integers, stay integers."""
    values: Floats
    end: float
    time_label: str
    warnings: tuple[str, ...] = ()
    is_uneven: bool = False
    """Whether it came as rows at uneven times, whose plain mean is not the mean over time."""


def of_frame(prefix: str, frame: Any, time: str | None) -> Iterator[tuple[str, Any, Any]]:
    """Yield the name of each column but `time`, with the column and its times."""
    columns = columns_of(frame)
    names = [name for name, _ in columns]
    if len({*names}) < len(names):
        raise InputError(f"two columns of `{prefix[:-1] or 'the DataFrame'}` have the same name")
    times = dict(columns).get(time) if time else frame.index
    if times is None and time in frame.index.names:
        times = frame.index.get_level_values(time)
    if times is None:
        raise InputError(
            f"`time` names `{time}`, which is no column of `{prefix[:-1] or 'the DataFrame'}`: "
            f"it has {', '.join(names[:20])}"
        )
    return ((prefix + name, column, times) for name, column in columns if name != time)


def unused_time(frame: Any) -> list[str]:
    """Warn of a column that looks like the time, beside an index that only counts rows."""
    if frame.index.name is None and frame.index.dtype.kind == "i":
        for name, column in columns_of(frame):
            if name.lower() in _TIME_NAMES and not np.array_equal(column, frame.index):
                text = f"the rows go by their index, and not by `{name}`: for that, give "
                return [CodedWarning("time_column_unused", f"{text}`over_time` `time: {name}`")]
    return []


def as_course(name: str, given: Any, times: Any = None) -> TimeCourse | None:
    """Read one output, by `times` if it has none of its own. None means that it is empty."""
    if isinstance(given, Trajectory):
        return TimeCourse(given.times, given.values, given.end, "time")
    if isinstance(given, Curve):
        return TimeCourse(given.x, given.y, float(given.x[-1]), given.x_label, given.warnings)
    if given is None:
        return None
    if as_number(given) is not None:
        raise InputError(f"`{name}` is a single number, and has no course over time")
    if (values := observations(given)) is None:
        raise InputError(
            f"`{name}` is a {type(given).__name__} that is no series of numbers: return a list, "
            "a Series, a DataFrame, or Trajectory.from_counts(times, values)"
        )
    if not len(values):
        return None
    if times is None and not hasattr(given, "iloc"):
        return TimeCourse(np.arange(len(values)), values, len(values) - 1, "position")
    times = given.index if times is None else times
    if len(times) != len(values):
        raise InputError(f"`{name}` has {len(values):,} values, but {len(times):,} times")
    label = str(getattr(times, "name", None) or "time")
    ordered, values = _in_order(name, _as_times(name, times), values)
    gaps = np.diff(ordered)
    is_uneven = len(gaps) > 1 and bool(np.ptp(gaps) > 1e-6 * gaps[0])
    return TimeCourse(ordered, values, float(ordered[-1]), label, is_uneven=is_uneven)


def has_course(given: Any) -> bool:
    """Whether it is a trajectory, a series or a table of several rows."""
    if isinstance(given, Trajectory):
        return True
    dimensions = 1 if isinstance(given, list) else getattr(given, "ndim", 0)
    if not dimensions or len(given) < 2:
        return False
    return is_frame(given) or (by_name(given) is None and observations(given) is not None)


def _as_times(name: str, given: Any) -> NDArray[Any]:
    if getattr(given, "nlevels", 1) > 1:
        levels = ", ".join(map(str, given.names))
        raise InputError(
            f"`{name}` has an index of several levels ({levels}): return one row for each time, "
            "as from `groupby`"
        )
    if (times := np.asarray(given)).dtype.kind in "iu":
        return times.astype(np.int64)
    if times.dtype.kind in "mM" or (numbers := observations(times)) is None:
        raise InputError(
            f"the times of `{name}` are not numbers, but such as {times[0]}: give numbers in your "
            "own unit, as in (dates - start) / pd.Timedelta(days=1)"
        )
    if not np.isfinite(numbers).all():
        raise InputError(f"`{name}` has a time that is missing or infinite")
    return numbers


def _in_order(name: str, times: NDArray[Any], values: Floats) -> tuple[NDArray[Any], Floats]:
    """Sort by time. Of events at one time the last counts, but a table with a row for each agent,
    or of several runs, has no one value for a time."""
    if (times[1:] > times[:-1]).all():
        return times, values
    unsorted = (times[1:] < times[:-1]).any()
    order = np.argsort(times, kind="stable")
    times, values = times[order], values[order]
    tied = times[1:] == times[:-1]
    unlike = np.unique(times[1:][tied & (values[1:] != values[:-1])])
    last = np.append(~tied, True)
    shared = len(np.unique(times[1:][tied]))
    if len(unlike) and (unsorted or shared > max(last.sum() / 2, 2)):
        raise InputError(
            f"`{name}` has several values for one time, as at {unlike[0]:g}: return one for each, "
            "as from `groupby`, or Trajectory.from_counts(times, values), in which the last counts"
        )
    return times[last], values[last]
