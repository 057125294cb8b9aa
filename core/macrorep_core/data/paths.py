"""Step functions of time."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from macrorep_core.compiled import kernel
from macrorep_core.data.arrays import Floats, Integers, as_series, as_vector, read_only
from macrorep_core.errors import InputError

# An event this close to a sampling time, relative to the clock's reading, is on it. Otherwise
# rounding would decide on which side of the sample at 3 * 0.1 an event at 0.3 falls.
CLOCK_TOLERANCE = 4 * float(np.finfo(np.float64).eps)


class Trajectory:
    """A right-continuous step function on a window of time, such as the number in a system.

    Build one with `from_stays` or `from_counts`. `values[i]` holds from `times[i]` until the next
    time, and the last until `end`. The times increase strictly and the first is `start`.

    Examples:
        >>> import macrorep
        >>> path = macrorep.Trajectory.from_counts([0, 1, 3], [0, 2, 1], end=4)
        >>> path
        Trajectory(2 jumps from 0 to 4, mean 1.25)
        >>> path.times, path.values
        (array([0., 1., 3.]), array([0., 2., 1.]))
    """

    __slots__ = ("_end", "_memo", "_times", "_values")

    def __init__(self, times: Floats, values: Floats, end: float) -> None:
        """Wrap arrays that already have that form. Private: they are not checked."""
        self._times = read_only(times)
        self._values = read_only(values)
        self._end = float(end)
        # Work that several methods share, such as transforms. It is part of users' stored pickles
        # and hashes, so its classes and their attributes must keep their names.
        self._memo: dict[Any, Any] = {}

    @classmethod
    def from_stays(
        cls,
        arrivals: ArrayLike,
        departures: ArrayLike,
        start: float | None = None,
        end: float | None = None,
    ) -> Self:
        """The number present, where each stay lasts from its arrival to just before its departure.

        The stays may come in any order. A departure of NaN or infinity means still there. The
        window runs from the first event to the last unless given, and those present when it
        opens count.

        Args:
            arrivals: When each stay begins.
            departures: When each stay ends.
            start: When the window opens.
            end: When the window closes.

        Returns:
            The number present over time.

        Examples:
            >>> import macrorep
            >>> path = macrorep.Trajectory.from_stays([0, 1], [3, 2], end=4)
            >>> path.times, path.values
            (array([0., 1., 2., 3.]), array([1., 2., 1., 0.]))
        """
        arrived, departed = as_series(arrivals, "arrivals", 0), as_vector(departures, "departures")
        if len(arrived) != len(departed):
            raise InputError(f"there are {len(arrived)} arrivals but {len(departed)} departures")
        if len(early := np.flatnonzero(departed < arrived)):
            raise InputError(
                f"{len(early)} departure(s) come before their arrival, "
                f"the first at index {early[0]}"
            )
        arrived, departed = np.sort(arrived), np.sort(departed[np.isfinite(departed)])
        if not len(arrived) and (start is None or end is None):
            raise InputError("there are no stays, so start and end are needed")
        start = arrived[0] if start is None else start
        end = max([arrived[-1], *departed[-1:]]) if end is None else end
        return cls._from_sorted_events(arrived, departed, *_window(start, end))

    @classmethod
    def _from_sorted_events(
        cls, arrivals: Floats, departures: Floats, start: float, end: float
    ) -> Self:
        a0, a1 = np.searchsorted(arrivals, (start, end), side="right")
        d0, d1 = np.searchsorted(departures, (start, end), side="right")
        times, values = np.empty((2, 1 + a1 - a0 + d1 - d0))
        times[0], values[0] = start, a0 - d0
        if _merge(arrivals[a0:a1], departures[d0:d1], times, values):
            count = _compress_in_place(times, values)
            times, values = times[:count], values[:count]
        return cls(times, values, end)

    @classmethod
    def from_counts(
        cls,
        times: ArrayLike,
        counts: ArrayLike,
        start: float | None = None,
        end: float | None = None,
    ) -> Self:
        """The path on which each count holds until the next time. At a tied time the last wins.

        The rows may come in any order, and the counts may be any real numbers. The window runs
        from the first time to the last unless given.

        Args:
            times: When each count was taken.
            counts: The value from each of those times on.
            start: When the window opens.
            end: When the window closes.

        Returns:
            The count over time.

        Examples:
            >>> import macrorep
            >>> macrorep.Trajectory.from_counts([0, 1, 3], [0, 2, 1], end=4)
            Trajectory(2 jumps from 0 to 4, mean 1.25)
        """
        row_times, values = as_series(times, "times"), as_series(counts, "counts")
        if len(row_times) != len(values):
            raise InputError(f"there are {len(row_times)} times but {len(values)} counts")
        order = np.argsort(row_times, kind="stable")
        row_times, values = row_times[order], values[order]
        del order
        window = row_times[0] if start is None else start, row_times[-1] if end is None else end
        count = _compress_in_place(row_times, values)
        return cls(row_times[:count], values[:count], math.inf)._cut(*window)

    @property
    def times(self) -> Floats:
        return self._times

    @property
    def values(self) -> Floats:
        return self._values

    @property
    def start(self) -> float:
        return float(self._times[0])

    @property
    def end(self) -> float:
        return self._end

    @property
    def duration(self) -> float:
        return self.end - self.start

    def mean(self) -> float:
        """The exact time-weighted mean.

        Returns:
            The area under the path, divided by its duration.

        Examples:
            >>> import macrorep
            >>> path = macrorep.Trajectory.from_counts([0, 1, 3], [0, 2, 1], end=4)
            >>> path.mean()
            1.25
        """
        return float(self._means(self.start, self.duration, 1)[0])

    def at(self, times: ArrayLike) -> Floats:
        """The values at the given times, which must lie in the window.

        Args:
            times: The times, in any order.

        Returns:
            An array of the values. At the time of a jump, that is the new value.

        Examples:
            >>> import macrorep
            >>> path = macrorep.Trajectory.from_counts([0, 1, 3], [0, 2, 1], end=4)
            >>> path.at([0.5, 1, 3.5])
            array([0., 2., 1.])
        """
        instants = as_series(times, "times", 0)
        slack = CLOCK_TOLERANCE * (np.abs(instants) + abs(self.start))
        if ((instants + slack < self.start) | (instants - slack > self.end)).any():
            raise InputError(f"times must lie in the window, {self.start:g} to {self.end:g}")
        return self._values[np.searchsorted(self._times, instants + slack, side="right") - 1]

    def between(self, start: float | None = None, end: float | None = None) -> Self:
        """The same path on a narrower window.

        Args:
            start: When the new window opens. By default it is the path's own start.
            end: When it closes. By default it is the path's own end.

        Returns:
            A new trajectory, whose times are not shifted.

        Examples:
            >>> import macrorep
            >>> path = macrorep.Trajectory.from_counts([0, 1, 3], [0, 2, 1], end=4)
            >>> path.between(1, 3).mean()
            2.0
        """
        return self._cut(self.start if start is None else start, self.end if end is None else end)

    def _cut(self, start: float, end: float) -> Self:
        start, end = _window(start, end)
        if start < self.start:
            raise InputError(f"start is {start:g}, but nothing is known before {self.start:g}")
        if end > self.end:
            raise InputError(f"end is {end:g}, but nothing is known after {self.end:g}")
        first, stop = np.searchsorted(self._times, (start, end), side="right")
        times = self._times[first - 1 : stop].copy()
        times[0] = start
        return type(self)(times, self._values[first - 1 : stop], end)

    def _with_values(self, values: Floats) -> Self:
        """The path with the same times and other values."""
        return type(self)(*_compress(self._times, values), self.end)

    def _means(self, start: float, length: float, batches: int) -> Floats:
        """Time-weighted means of consecutive batches."""
        means, bounds = np.empty(batches), start + length * np.arange(batches + 1)
        edges = np.searchsorted(self._times, bounds, side="right")
        _integrate(self._times, self._values, bounds, edges, means)
        return means

    def __repr__(self) -> str:
        return (
            f"Trajectory({len(self._times) - 1} jumps from {self.start:g} to {self.end:g}, "
            f"mean {self.mean():.6g})"
        )


Output = Trajectory | Floats
"""What a run offers and a method takes."""


def as_output(
    data: Trajectory | ArrayLike, name: str = "the series", min_length: int = 1
) -> Output:
    return data if isinstance(data, Trajectory) else as_series(data, name, min_length)


def require_trajectory(data: object, name: str) -> Trajectory:
    if not isinstance(data, Trajectory):
        raise InputError(
            f"{name} must be a Trajectory, not {type(data).__name__}: "
            "build one with Trajectory.from_stays or Trajectory.from_counts"
        )
    return data


def extent(output: Output) -> float:
    """The duration of a trajectory, or the length of a series."""
    return output.duration if isinstance(output, Trajectory) else len(output)


def indicator(output: Output, above: float) -> Output:
    """1 where the output exceeds `above`, else 0."""
    if isinstance(output, Trajectory):
        return output._with_values((output.values > above).astype(np.float64))
    return read_only((output > above).astype(np.float64))


def _window(start: float, end: float) -> tuple[float, float]:
    if not (math.isfinite(end - start) and start < end):
        raise InputError(f"the window from {start:g} to {end:g} must have a positive length")
    return float(start), float(end)


def _compress(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Keep the last row at each time, and of those the ones that change the value."""
    last = np.append(times[1:] != times[:-1], True)
    times, values = times[last], values[last]
    changes = np.append(True, values[1:] != values[:-1])
    return times[changes], values[changes]


@kernel("f8 out, f8 out")
def _compress_in_place(times: Floats, values: Floats) -> int:
    """Move the rows that `_compress` would keep to the front, and return their number."""
    count = 0
    for row in range(len(times)):
        last = row + 1 == len(times) or times[row + 1] != times[row]
        if last and (not count or values[row] != values[count - 1]):
            times[count], values[count] = times[row], values[row]
            count += 1
    return count


@kernel("f8 in, f8 in, f8 out, f8 out")
def _merge(arrivals: Floats, departures: Floats, times: Floats, values: Floats) -> bool:
    """Fill rows 1 onwards with the events in order, and say whether any two are tied."""
    a, d, late_a, late_d = 0, 0, len(arrivals), len(departures)
    level, events = values[0], len(times) - 1
    # From both ends at once, since each step waits for the one before it.
    for row in range(1, len(times) // 2 + 1):
        arrival = arrivals[np.uint64(a)] if a < len(arrivals) else np.inf
        departure = departures[np.uint64(d)] if d < len(departures) else np.inf
        late_arrival = arrivals[np.uint64(late_a - 1)] if late_a else -np.inf
        late_departure = departures[np.uint64(late_d - 1)] if late_d else -np.inf
        # Arithmetic, since a branch here is mispredicted every other event.
        up, late_up = int(arrival <= departure), int(late_arrival > late_departure)
        a, d = a + up, d + 1 - up
        early, late = np.uint64(row), np.uint64(events + 1 - row)
        times[early], values[early] = min(arrival, departure), level + (a - d)
        times[late], values[late] = max(late_arrival, late_departure), level + (late_a - late_d)
        late_a, late_d = late_a - late_up, late_d - 1 + late_up
    tied = False
    for row in range(events):
        tied |= times[row] == times[row + 1]
    return tied


@kernel("f8 in, f8 in, f8 in, i8 in, f8 out")
def _integrate(
    times: Floats, values: Floats, bounds: Floats, edges: Integers, means: Floats
) -> None:
    for batch in range(len(means)):
        right, scale = bounds[batch + 1], 1 / (bounds[batch + 1] - bounds[batch])
        first, stop = edges[batch], edges[batch + 1]
        # Relative to the opening value, so that a constant path gives exactly that value.
        base, total = values[first - 1], 0.0
        for row in range(first, stop - 1):
            index = np.uint64(row)
            total += (values[index] - base) * ((times[index + np.uint64(1)] - times[index]) * scale)
        if stop > first:
            total += (values[stop - 1] - base) * ((right - times[stop - 1]) * scale)
        means[batch] = base + total
