"""A scenario's curve minus its baseline's, replication by replication."""

import itertools
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from macrorep.reduction import Part, ResultKey, Row, Summaries
from macrorep.results.curves import reading
from macrorep.results.curves.pointwise import CurveRow
from macrorep.results.curves.reading import CurvePoints
from macrorep.store.reading import Store
from macrorep_core.analysis.replications import bands
from macrorep_core.analysis.replications.stopping import ROUNDING
from macrorep_core.data.arrays import Floats, Integers

_Side = tuple[ResultKey, CurvePoints]
_Slab = tuple[Floats, Integers, bands.BandPart]
"""The points that have pairs, how many of those differ, and their part of the band."""


@dataclass(eq=False)
class CurveDifferenceRow(Row):
    """Arrays along the x that both have in some replication."""

    table = "curve_differences"
    baseline: str
    x: Floats
    pairs: Integers
    difference: Floats
    mcse: Floats
    band_low: Floats
    band_high: Floats
    _: KW_ONLY
    own: CurveRow
    base: CurveRow
    band: bands.Band
    differing: Integers
    """How many of the pairs are not equal."""

    @property
    def used(self) -> int:
        return int(self.pairs.min())

    def cells(self) -> dict[str, Any]:
        counts = self.own.counts_by_point[self.own.x.searchsorted(self.x)]
        return vars(self) | {"replications": counts}


def combine(summaries: Summaries) -> None:
    rows = {(row.key.scenario.name, row.key.subject): row for row in summaries.rows(CurveRow)}
    planned, parts = [], []
    for own in rows.values():
        if base := rows.get((own.key.scenario.baseline or "", own.key.subject)):
            x, stop = np.intersect1d(own.x, base.x), min(own.out_of, base.out_of)
            slabs = reading.slabs_of(x, 2 * stop)
            sides = (own.key, own.grid), (base.key, base.grid)
            parts += [Part(_subtract, (*sides, slab, stop), 2 * stop * len(slab)) for slab in slabs]
            planned.append((own, base, stop, len(slabs)))
    found = iter(summaries.map(parts))
    for own, base, stop, number in planned:
        if done := list(filter(None, itertools.islice(found, number))):
            summaries.tables[CurveDifferenceRow.table].append(_row(own, base, stop, done))


def _row(own: CurveRow, base: CurveRow, stop: int, slabs: list[_Slab]) -> CurveDifferenceRow:
    x, differing, parts = zip(*slabs, strict=True)
    band = bands.band(parts)
    counts, points = replace(Row(*own.counts), out_of=stop).counts, np.concatenate(x)
    columns = *counts, base.key.scenario.name, points, *band.points[:3], *band.ends()
    return CurveDifferenceRow(
        *columns, own=own, base=base, band=band, differing=np.concatenate(differing)
    )


def _subtract(store: Store, own: _Side, base: _Side, x: Floats, stop: int) -> _Slab | None:
    values, reference = (reading.matrix(store, *side, x, stop) for side in (own, base))
    values -= reference
    # Two ways to compute one thing may differ in the last bit, and always to the same side.
    rounding = np.abs(reference, out=reference)
    rounding *= ROUNDING
    differs = (values > rounding) | (-values > rounding)
    lacking = np.isnan(values)
    values[~(differs | lacking)] = 0
    if not (paired := ~lacking.all(axis=1)).any():
        return None
    values = values if paired.all() else values[paired]
    return x[paired], differs.sum(axis=1)[paired], bands.part(values)
