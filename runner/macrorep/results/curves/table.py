"""The `curves` table's wide form, its findings, and its place in the report."""

import math
from collections.abc import Iterator

import numpy as np

from macrorep.reduction import Reduction
from macrorep.render.rounding import with_error
from macrorep.render.wide import WideTable
from macrorep.replication.records import Status
from macrorep.results.curves import pointwise, shapes
from macrorep.results.curves.plots import plots
from macrorep.results.curves.pointwise import CurveRow
from macrorep.results.finding import Finding
from macrorep.results.pivot import Pivot
from macrorep.results.table import ResultTable, Section
from macrorep.results.wide_forms import WITH_ERROR, by_scenario

_MAX_CURVES = 60


def _wide(reduction: Reduction) -> WideTable:
    def cells(row: CurveRow) -> list[tuple[str, str]]:
        points = zip(row.x, row.mean, row.mcse, row.counts_by_point, strict=True)
        return [(f" at {x:.10g}", row.marked(with_error(y, error), n)) for x, y, error, n in points]

    return by_scenario(reduction, CurveRow, f"Mean of each curve, {WITH_ERROR}.", cells)


def _details(reduction: Reduction) -> Iterator[WideTable]:
    pivot, cells = Pivot(reduction, CurveRow), []
    curves = [(f"{m}, {s}", row) for m, rows in pivot.by_method.items() for s, row in rows.items()]
    for name, row in curves[:_MAX_CURVES]:
        if (standard := shapes.standardised(reduction, row)) is not None:
            shape = shapes.shape(row, standard)
            ratios = ("" if ratio is None else f"{ratio:.3f}" for ratio in shape[:2])
            moments = (f"{moment:.2f}" for moment in shape[2:])
            cells.append([row.marked(name, standard.shape[1]), *ratios, *moments])
    if cells:
        caption = (
            "Each curve across replications, as medians over its points. Normal values have no "
            "skewness or excess kurtosis; Rayleigh's have 0.63 and 0.25."
        )
        caption += f" The first {_MAX_CURVES} are listed." * (len(curves) > _MAX_CURVES)
        header = ["curve", "mean / theory", "sd / theory", "skewness", "excess kurtosis"]
        yield WideTable(caption, [*header, "correlation of neighbours"], cells)


def _findings(reduction: Reduction) -> Iterator[Finding]:
    """State the area between the mean curve and theory, as a share of theory's. The farthest
    comes first, and then the nearest."""
    pivot = Pivot(reduction, CurveRow)
    gaps = {
        row: float(np.abs(row.mean - row.theory).sum() / np.abs(row.theory).sum())
        for row in pivot.rows
        if row.theory is not None and row.theory.any()
    }
    ranked = sorted(gaps, key=gaps.__getitem__)
    for row in dict.fromkeys([*ranked[-1:], *ranked[:1], *reversed(ranked)]):
        assert row.theory is not None
        noise = math.sqrt(2 / math.pi) * float(row.mcse.sum() / np.abs(row.theory).sum())
        text = f"The mean curve of {pivot.title(row.key)}{pivot.where(row)} is off theory by "
        text += f"{row.marked(f'{gaps[row]:.1%}')} of its area"
        text += f", where noise alone would give about {noise:.1%}" * math.isfinite(noise)
        yield Finding("curve_error", [row], f"{text}.", area=gaps[row], noise=noise)


TABLE = ResultTable(
    CurveRow,
    {Status.CURVE: pointwise.placeholder},
    combine=pointwise.summarise_all,
    wide=_wide,
    sections={70: lambda reduction: [Section("Curves", (), plots(reduction), _details(reduction))]},
    findings={100: _findings},
)
