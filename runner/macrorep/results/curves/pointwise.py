"""Summarise a curve at each x, over the replications that have it.

Quantiles need all of a point's values at once, so the points are taken a slab at a time.
Each function can run on a worker.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from macrorep.reduction.outcomes import Outcomes, ResultKey
from macrorep.replication.records import Status
from macrorep.store.reading import Store
from macrorep_core.analysis.replications import summaries
from macrorep_core.data.arrays import Floats, Integers

FIGURES = ("mean", "sd", "mcse", "q025", "q50", "q975")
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
    aligned: bool
    """Whether all of them have the same x."""

    def slabs(self) -> list[range]:
        most = _SLAB if self.aligned else _SLAB // _RAGGED
        slab = (np.cumsum(self.counts) - 1) // most
        edges = [0, *(np.flatnonzero(np.diff(slab)) + 1).tolist(), len(self.x)]
        return list(itertools.starmap(range, itertools.pairwise(edges)))


def grid_of(store: Store, line: ResultKey, stop: int) -> CurvePoints:
    given = Outcomes(store, line, stop).status == Status.CURVE
    at, counts, total = np.empty(0), np.empty(0, np.int64), 0
    for (x,) in _windows(store, line, given, slice(0, 1)):
        total += x.shape[1]
        first = x[:, :1]
        if ((x == first) | (np.isnan(x) & np.isnan(first))).all():
            more = first[np.isfinite(first)]
            times = np.full(len(more), x.shape[1])
        else:
            more, times = np.unique(x[np.isfinite(x)], return_counts=True)
        at, where = np.unique(np.concatenate([at, more]), return_inverse=True)
        counts = np.bincount(where, np.concatenate([counts, times])).astype(np.int64)
    return CurvePoints(at, counts, given, bool((counts == total).all()))


def summarise(store: Store, line: ResultKey, grid: CurvePoints, slab: range) -> Floats:
    """(figure, point)"""
    groups = (_aligned if grid.aligned else _ragged)(store, line, grid, slab)
    described = map(summaries.describe, groups)
    return np.array([[one.get(name, np.nan) for name in FIGURES] for one in described]).T


def _aligned(store: Store, line: ResultKey, grid: CurvePoints, slab: range) -> list[Floats]:
    values, filled = np.empty((len(slab), int(grid.given.sum()))), 0
    for (y,) in _windows(store, line, grid.given, slice(1, 2), slab):
        values[:, filled : filled + y.shape[1]] = y
        filled += y.shape[1]
    return list(values)


def _ragged(store: Store, line: ResultKey, grid: CurvePoints, slab: range) -> list[Floats]:
    found = []
    for points in _windows(store, line, grid.given, slice(None)):
        found.append(points[:, (grid.x[slab[0]] <= points[0]) & (points[0] <= grid.x[slab[-1]])])
    x, y = np.hstack(found)
    found.clear()
    ends = np.cumsum(grid.counts[slab.start : slab.stop])
    return np.split(y[np.argsort(x, kind="stable")], ends[:-1])


def _windows(
    store: Store,
    line: ResultKey,
    given: NDArray[np.bool_],
    layers: slice,
    points: range | None = None,
) -> Iterator[Floats]:
    """(layer, point, replication) of the `given` replications, a few chunks at a time."""
    sheet = store.catalogue.curves[str(line.row)]
    width = max(_WINDOW // (sheet.points * sheet.chunk[1]), 1) * sheet.chunk[1]
    for start in range(0, len(given), width):
        if (taken := given[start : start + width]).any():
            values = store.curves(line.row, start + len(taken), layers, start, points)
            yield values if taken.all() else values[:, :, taken]
