"""Summarise a curve at each x, over the replications that have it.

Quantiles need all of a point's values at once, so the points are taken a slab at a time.
"""

import itertools
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from macrorep.reduction import Outcomes, Part, ResultKey, Row, Summaries
from macrorep.replication.records import Status
from macrorep.store.reading import Store
from macrorep_core.analysis.replications.summaries import describe
from macrorep_core.data.arrays import Floats, Integers

_SLAB = 25_000_000
"""Values that are held at once. Each slab reads the curve's chunks again."""
_RAGGED = 6
"""How many times that memory it takes to sort values by their x."""
_WINDOW = 2**20


@dataclass(eq=False)
class CurveRow(Row):
    """A curve's statistics as arrays along x. `replications` is the fewest at any point."""

    table = "curves"
    x: Floats
    mean: Floats
    sd: Floats
    mcse: Floats
    q025: Floats
    q50: Floats
    q975: Floats
    theory: Floats | None
    _: KW_ONLY
    theory_sd: Floats | None
    counts_by_point: Integers

    def cells(self) -> dict[str, Any]:
        return vars(self) | {"replications": self.counts_by_point}


class CurvePoints(NamedTuple):
    x: Floats
    counts: Integers
    given: NDArray[np.bool_]
    """Which replications have a curve."""
    aligned: bool
    """Whether all of them have the same x."""

    def slabs(self) -> list[range]:
        limit = _SLAB if self.aligned else _SLAB // _RAGGED
        slab = (np.cumsum(self.counts) - 1) // limit
        edges = [0, *(np.flatnonzero(np.diff(slab)) + 1).tolist(), len(self.x)]
        return list(itertools.starmap(range, itertools.pairwise(edges)))


def placeholder(row: Row, _: Outcomes) -> Row:
    """Keep a curve's place in the table, for `summarise_all`."""
    return row


def summarise_all(summaries: Summaries) -> None:
    table, curves = summaries.tables[CurveRow.table], summaries.store.catalogue.curves
    rows = {index: row for index, row in enumerate(table) if row.replications}
    keys = [row.key for row in rows.values()]
    grids = summaries.map(
        summaries.part(_grid, k, width=curves[str(k.store_row)].points) for k in keys
    )
    parts = (
        Part(_summarise, (key, grid, slab), int(grid.counts.sum()))
        for key, grid in zip(keys, grids, strict=True)
        for slab in grid.slabs()
    )
    slabs = iter(summaries.map(parts))
    for (index, row), grid in zip(rows.items(), grids, strict=True):
        mean, sd, mcse, low, median, high = np.hstack([next(slabs) for _ in grid.slabs()])
        theory, theory_sd = row.key.theory(grid.x)
        counts = replace(row, replications=int(grid.counts.min())).counts
        columns = *counts, grid.x, mean, sd, mcse, low, median, high, cast(Floats | None, theory)
        table[index] = CurveRow(*columns, theory_sd=theory_sd, counts_by_point=grid.counts)


def _grid(store: Store, key: ResultKey, stop: int) -> CurvePoints:
    given = Outcomes(store, key, stop).status == Status.CURVE
    points, counts, total = np.empty(0), np.empty(0, np.int64), 0
    for (x,) in _windows(store, key, given, slice(0, 1)):
        total += x.shape[1]
        first = x[:, :1]
        if ((x == first) | (np.isnan(x) & np.isnan(first))).all():
            more = first[np.isfinite(first)]
            times = np.full(len(more), x.shape[1])
        else:
            more, times = np.unique(x[np.isfinite(x)], return_counts=True)
        points, where = np.unique(np.concatenate([points, more]), return_inverse=True)
        counts = np.bincount(where, np.concatenate([counts, times])).astype(np.int64)
    return CurvePoints(points, counts, given, bool((counts == total).all()))


def _summarise(store: Store, key: ResultKey, grid: CurvePoints, slab: range) -> Floats:
    """Give the mean, sd, mcse and three quantiles, as (statistic, point)."""
    groups = (_aligned if grid.aligned else _ragged)(store, key, grid, slab)
    described = (describe(values, (0.025, 0.5, 0.975)) for values in groups)
    return np.array([[*point[:3], *point.quantiles] for point in described]).T


def _aligned(store: Store, key: ResultKey, grid: CurvePoints, slab: range) -> list[Floats]:
    values, filled = np.empty((len(slab), int(grid.given.sum()))), 0
    for (y,) in _windows(store, key, grid.given, slice(1, 2), slab):
        values[:, filled : filled + y.shape[1]] = y
        filled += y.shape[1]
    return list(values)


def _ragged(store: Store, key: ResultKey, grid: CurvePoints, slab: range) -> list[Floats]:
    found = []
    for points in _windows(store, key, grid.given, slice(None)):
        found.append(points[:, (grid.x[slab[0]] <= points[0]) & (points[0] <= grid.x[slab[-1]])])
    x, y = np.hstack(found)
    found.clear()
    ends = np.cumsum(grid.counts[slab.start : slab.stop])
    return np.split(y[np.argsort(x, kind="stable")], ends[:-1])


def _windows(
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
