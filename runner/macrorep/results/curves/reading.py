"""Read a key's curves at common points, with what `ended` says of runs that stop early.

There may be billions of values, so the points are taken a slab at a time.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from macrorep.reduction import Outcomes, ResultKey
from macrorep.replication.records import COURSE, Status
from macrorep.store.reading import Store
from macrorep.study.spec import OVER_TIME
from macrorep_core import limits
from macrorep_core.data.arrays import Floats, Integers
from macrorep_core.methods.over_time import multiples

_SLAB = 25_000_000
"""Values that are held at once. Each slab reads the curve's chunks again."""
_RAGGED = 6
"""How many times that memory it takes to sort values by their x."""
_WINDOW = 2**20


class CurvePoints(NamedTuple):
    x: Floats
    counts: Integers
    given: NDArray[np.bool_]
    """Which replications have a curve."""
    ends: Floats
    """The last x of each replication that has one."""
    aligned: bool
    """Whether all of them have the same x, and no more."""
    fill: Floats | None = None
    """What each of them counts as after its end, if anything."""

    @property
    def is_sparse(self) -> bool:
        """Whether so few replications have each point that a matrix would be mostly empty."""
        cells = len(self.x) * len(self.ends)
        return self.fill is None and cells > _RAGGED**2 * int(self.counts.sum())

    def slabs(self) -> list[Floats]:
        if not self.is_sparse:
            return slabs_of(self.x, len(self.ends))
        slab = (np.cumsum(self.counts) - 1) // (_SLAB // _RAGGED)
        return np.split(self.x, np.flatnonzero(np.diff(slab)) + 1)


def slabs_of(x: Floats, width: int) -> list[Floats]:
    """Split points, each of which has `width` values."""
    height = max(_SLAB // width, 1)
    return [x[first : first + height] for first in range(0, len(x), height)]


def is_time_course(key: ResultKey) -> bool:
    return key.analysis.method == OVER_TIME or key.is_measure


def points_of(store: Store, key: ResultKey, stop: int) -> CurvePoints:
    given = Outcomes(store, key, stop).status == Status.CURVE
    points, counts, ends = np.empty(0), np.empty(0, np.int64), [np.empty(0)]
    for (x,) in windows(store, key, given, slice(0, 1)):
        ends.append(np.fmax.reduce(x, axis=0))
        longest, present = np.fmax.reduce(x, axis=1), np.isfinite(x)
        if ((x == longest[:, None]) == present).all():
            more, times = longest[present.any(axis=1)], present.sum(axis=1)[present.any(axis=1)]
        else:
            more, times = np.unique(x[present], return_counts=True)
        points, where = np.unique(np.concatenate([points, more]), return_inverse=True)
        counts = np.bincount(where, np.concatenate([counts, times])).astype(np.int64)
    if key.analysis.method == OVER_TIME:  # Its last values may be missing, though it went on.
        ends = [np.fmax(np.concatenate(ends), field(store, key, given, "end"))]
    aligned = bool((counts == given.sum()).all())
    return CurvePoints(points + 0, counts, given, np.concatenate(ends), aligned)  # No -0.


def filled(store: Store, key: ResultKey, grid: CurvePoints, until: float) -> CurvePoints:
    """Carry each run on after its end, as `ended` says."""
    keys, step = store.study.over_time, store.study.steps.get(key.analysis.of or "")
    if not (keys and step and keys.ended in ("hold", "zero") and key.analysis.method == OVER_TIME):
        return grid
    fill = field(store, key, grid.given, "last") if keys.ended == "hold" else 0 * grid.ends
    first, last = (math.floor(time / step + 1e-9) for time in (grid.ends.min(), until))
    if last - first > 2 * limits.CURVE_POINTS:  # The runs lie far apart, which is warned of.
        return grid
    x = np.union1d(grid.x, multiples(step, first + 1, last))
    counts = np.sort(grid.ends[np.isfinite(fill)]).searchsorted(x)
    counts[x.searchsorted(grid.x)] += grid.counts
    if np.array_equal(counts, grid.counts) or not counts.any():
        return grid
    return CurvePoints(x[counts > 0], counts[counts > 0], grid.given, grid.ends, False, fill)


def field(store: Store, key: ResultKey, given: NDArray[np.bool_], name: str) -> Floats:
    """Give a field of `SampledCourse` in the replications that have a curve."""
    return Outcomes(store, key, len(given)).column(lambda fields: fields[COURSE[name]])[given]


def matrix(store: Store, key: ResultKey, grid: CurvePoints, x: Floats, stop: int) -> Floats:
    """Read some of the points as (point, replication), with NaN where there is none."""
    values, given = np.full((len(x), stop), np.nan), grid.given[:stop]
    columns, done, rows = np.flatnonzero(given), 0, grid.x.searchsorted(x)
    span = range(rows[0], rows[-1] + 1) if grid.aligned else None
    for read in windows(store, key, given, slice(grid.aligned, None), span):
        own = slice(done, done := done + read.shape[2])
        if grid.aligned:
            block = read[0] if len(read[0]) == len(x) else read[0, rows - rows[0]]
        else:
            block = _placed(x, *read)
        if grid.fill is not None:
            np.copyto(block, grid.fill[own], where=x[:, None] > grid.ends[own])
        values[:, own if len(columns) == stop else columns[own]] = block
    return values


def one_run(store: Store, key: ResultKey, grid: CurvePoints, number: int) -> tuple[Floats, Floats]:
    """Give a replication's x and y. For `over_time` that is at all points, with NaN for gaps."""
    x, y = store.curves(key.store_row, number + 1, start=number)
    if key.analysis.method != OVER_TIME:
        return x[:, 0], y[:, 0]
    values, place = _placed(grid.x, x, y)[:, 0], int(grid.given[:number].sum())
    if grid.fill is not None:
        values[grid.x > grid.ends[place]] = grid.fill[place]
    return grid.x, values


def by_point(store: Store, key: ResultKey, grid: CurvePoints, x: Floats) -> Iterator[Floats]:
    """Yield the values of a sparse curve as (point, value), for points with equal counts."""
    found = [
        points[:, (x[0] <= points[0]) & (points[0] <= x[-1])]
        for points in windows(store, key, grid.given, slice(None))
    ]
    places, y = np.hstack(found)
    found.clear()
    y, done = y[np.argsort(places, kind="stable")], 0
    for count, alike in itertools.groupby(grid.counts[grid.x.searchsorted(x)].tolist()):
        # Sorted, since the order of a sum must not depend on the chunks.
        yield np.sort(y[done : (done := done + count * len(list(alike)))].reshape(-1, count))


def windows(
    store: Store,
    key: ResultKey,
    given: NDArray[np.bool_],
    layers: slice,
    points: range | None = None,
) -> Iterator[Floats]:
    """Yield (layer, point, replication) for the `given` replications, a few chunks at a time."""
    stored = store.catalogue.curves[str(key.store_row)]
    width = max(_WINDOW // (stored.points * stored.chunk[1]), 1) * stored.chunk[1]
    for start in range(0, len(given), width):
        if (taken := given[start : start + width]).any():
            values = store.curves(key.store_row, start + len(taken), layers, start, points)
            yield values if taken.all() else values[:, :, taken]


def _placed(x: Floats, places: Floats, y: Floats) -> Floats:
    block, rows = np.full((len(x), y.shape[1]), np.nan), x.searchsorted(places).clip(max=len(x) - 1)
    wanted = x[rows] == places
    block[rows[wanted], np.nonzero(wanted)[1]] = y[wanted]
    return block
