"""The wide forms of the two tables, and their places in the report."""

import functools
import itertools
from collections.abc import Iterator

from macrorep.reduction import Reduction, Summaries
from macrorep.render.rounding import with_error
from macrorep.render.wide import WideTable
from macrorep.replication.records import Status
from macrorep.results.curves import differences, findings, pointwise, shapes, warmup, warnings
from macrorep.results.curves.differences import CurveDifferenceRow
from macrorep.results.curves.plots import plots
from macrorep.results.curves.pointwise import CurveRow
from macrorep.results.curves.reading import is_time_course
from macrorep.results.pivot import Pivot
from macrorep.results.table import Line, ResultTable, Section
from macrorep.results.wide_forms import WITH_ERROR, by_scenario
from macrorep_core.data.arrays import Floats, Integers

_MAX_CURVES = 60


def _cells(
    row: CurveRow | CurveDifferenceRow, y: Floats, counts: Integers
) -> list[tuple[str, str]]:
    points = zip(row.x, y, row.mcse, counts, strict=True)
    return [(f" at {x:.10g}", row.marked(with_error(y, error), n)) for x, y, error, n in points]


def _wide(reduction: Reduction) -> WideTable:
    caption = f"Mean of each curve, {WITH_ERROR}."
    return by_scenario(reduction, CurveRow, caption, lambda r: _cells(r, r.mean, r.counts_by_point))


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


def _differences_wide(reduction: Reduction) -> WideTable:
    def cells(row: CurveDifferenceRow) -> list[tuple[str, str]]:
        return _cells(row, row.difference, row.pairs)

    caption = f"Difference of each curve from its baseline's, {WITH_ERROR}."
    return by_scenario(reduction, CurveDifferenceRow, caption, cells)


def _section(reduction: Reduction, *, leading: bool) -> Iterator[Section]:
    """Time courses come before the other results, and other curves after them."""
    if any(is_time_course(row.key) for row in reduction.tables[CurveRow.table]) == leading:
        figures = itertools.chain(plots(reduction), warmup.plots(reduction))
        yield Section("Over time" if leading else "Curves", (), figures, _details(reduction))


def _lines(summaries: Summaries) -> Iterator[Line]:
    for row in summaries.rows(CurveRow):
        # Without a warning beside it, the mean of the runs that happen to last would mislead.
        full = row.counts_by_point == (runs := len(row.grid.ends))
        x, y, low, high = (own[full] for own in (row.x, row.mean, row.band_low, row.band_high))
        yield Line(row, runs, x, y, low, high, row.style)


TABLE = ResultTable(
    CurveRow,
    {Status.CURVE: pointwise.placeholder},
    combine=pointwise.summarise_all,
    wide=_wide,
    sections={
        25: functools.partial(_section, leading=True),
        70: functools.partial(_section, leading=False),
    },
    findings={15: warmup.findings, 42: findings.peaks, 100: findings.against_theory},
    warnings={
        5: warnings.uneven_counts,
        6: warnings.left_out,
        7: warnings.without_points,
        8: warnings.means_over_rows,
    },
    hints={10: warnings.hint},
    lines=_lines,
    late_columns={"band_low": "result_", "band_high": "result_"},
)
DIFFERENCES = ResultTable(
    CurveDifferenceRow,
    combine=differences.combine,
    wide=_differences_wide,
    findings={25: findings.differences},
    warnings={15: warnings.no_common_points},
)
