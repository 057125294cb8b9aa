"""Summarise a curve at each x, over the replications that have it."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, cast

import numpy as np

from macrorep.reduction import Outcomes, Part, ResultKey, Row, Summaries
from macrorep.results.curves import reading
from macrorep.results.curves.reading import CurvePoints
from macrorep.store.reading import Store
from macrorep.study.spec import OVER_TIME
from macrorep_core.analysis.replications import bands
from macrorep_core.analysis.replications.summaries import describe
from macrorep_core.data.arrays import Floats, Integers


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
    band_low: Floats
    band_high: Floats
    _: KW_ONLY
    theory_sd: Floats | None
    grid: CurvePoints
    style: dict[str, str]

    @property
    def counts_by_point(self) -> Integers:
        return self.grid.counts

    def cells(self) -> dict[str, Any]:
        return vars(self) | {"replications": self.counts_by_point}


def placeholder(row: Row, _: Outcomes) -> Row:
    """Keep a curve's place in the table, for `summarise_all`."""
    return row


def summarise_all(summaries: Summaries) -> None:
    table, curves = summaries.tables[CurveRow.table], summaries.store.catalogue.curves
    # A model's own curve gives way to the same one under `over_time`.
    followed = {_output(row.key) for row in table if row.key.analysis.method == OVER_TIME}
    table[:] = [row for row in table if not (row.key.is_measure and _output(row.key) in followed)]
    rows = {index: row for index, row in enumerate(table) if row.replications}
    keys = [row.key for row in rows.values()]
    grids = {i: grid for i, grid in zip(rows, _grids(summaries, keys), strict=True) if len(grid.x)}
    parts = (
        Part(_summarise, (rows[index].key, grid, slab), int(grid.counts.sum()))
        for index, grid in grids.items()
        for slab in grid.slabs()
    )
    slabs = iter(summaries.map(parts))
    for index, grid in grids.items():
        row = rows[index]
        described, band_parts = zip(*(next(slabs) for _ in grid.slabs()), strict=True)
        mean, sd, mcse, low, median, high = np.hstack(described)
        band = bands.band([part for own in band_parts for part in own])
        ends = band._replace(points=band.points._replace(mean=mean, mcse=mcse)).ends()
        theory, theory_sd = row.key.theory(grid.x)
        counts = replace(row, replications=int(grid.counts.min())).counts
        columns = *counts, grid.x, mean, sd, mcse, low, median, high, cast(Floats | None, theory)
        style = curves[str(row.key.store_row)].style
        table[index] = CurveRow(*columns, *ends, theory_sd=theory_sd, grid=grid, style=style)


def _output(key: ResultKey) -> tuple[str, ...]:
    return key.scenario.name, key.analysis.system, key.term


def _grids(summaries: Summaries, keys: list[ResultKey]) -> list[CurvePoints]:
    store, over_time = summaries.store, summaries.study.over_time
    grids = summaries.map(
        summaries.part(reading.points_of, k, width=store.catalogue.curves[str(k.store_row)].points)
        for k in keys
    )
    if not over_time:
        return grids
    longest: dict[tuple[str, str], float] = {}
    for key, grid in zip(keys, grids, strict=True):
        end = float(grid.ends.max()) if over_time.to is None else over_time.to
        longest[key.analysis.label, key.term] = max(
            end, longest.get((key.analysis.label, key.term), end)
        )
    return [
        reading.filled(store, key, grid, longest[key.analysis.label, key.term])
        for key, grid in zip(keys, grids, strict=True)
    ]


def _summarise(
    store: Store, key: ResultKey, grid: CurvePoints, x: Floats
) -> tuple[Floats, list[bands.BandPart]]:
    """Give the mean, sd, mcse and three quantiles, as (statistic, point)."""
    blocks: Iterable[Floats] = reading.by_point(store, key, grid, x)
    if not (sparse := grid.is_sparse):
        blocks = [reading.matrix(store, key, grid, x, len(grid.given))]
    described, parts = [], []
    for block in blocks:
        parts.append(bands.part(block, flip=not sparse))
        for values in block:
            point = describe(values[~np.isnan(values)], (0.025, 0.5, 0.975))
            described.append([*point[:3], *point.quantiles])
    return np.array(described).T, parts
