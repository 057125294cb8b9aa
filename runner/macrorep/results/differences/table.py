"""The `differences` table's wide forms, its figure and its warning."""

import functools
from collections.abc import Iterator

from macrorep.reduction import Reduction
from macrorep.render import interval_plots
from macrorep.render.canvas import Plot
from macrorep.render.rounding import is_known, with_margin
from macrorep.render.wide import WideTable
from macrorep.results import measures
from macrorep.results.curves.differences import CurveDifferenceRow
from macrorep.results.differences.findings import findings
from macrorep.results.differences.rows import DifferenceRow, combine
from macrorep.results.pivot import Pivot
from macrorep.results.table import ResultTable
from macrorep.results.trends import Metric
from macrorep.results.wide_forms import WITH_MARGIN, by_scenario, detail
from macrorep.study.spec import Study
from macrorep.support.text import flow
from macrorep_core.errors import CodedWarning


def _wide(reduction: Reduction) -> WideTable:
    def cell(row: DifferenceRow) -> str:
        return row.marked(with_margin(*row.span[:3])) if is_known(row.difference) else "n/a"

    caption = f"Difference from {_baseline_name(reduction.study)}, {WITH_MARGIN}."
    return by_scenario(reduction, DifferenceRow, caption, cell)


def details(reduction: Reduction) -> Iterator[WideTable]:
    yield from detail(
        Pivot(reduction, DifferenceRow, lambda row: is_known(row.relative)),
        "The difference over the size of the baseline's mean.",
        lambda row: f"{row.relative:+.1%}",
    )
    yield from detail(
        Pivot(reduction, DifferenceRow, lambda row: is_known(row.variance_ratio)),
        "What common random numbers gained: independent scenarios would need this many times the "
        "replications.",
        lambda row: f"{row.variance_ratio:.3g}",
    )


def plots(reduction: Reduction) -> Iterator[Plot]:
    if pivot := Pivot(reduction, DifferenceRow, lambda row: is_known(row.difference)):
        panels, shown = measures.span_panels(pivot)
        label = f"difference from {_baseline_name(reduction.study)}"
        caption = f"The {label}, with 95% intervals. A hollow mark's interval holds zero.{shown}"
        label = label.removesuffix(", all else equal")
        draw = functools.partial(interval_plots.forest, panels, label)
        yield Plot("differences", caption, draw, pivot.footnote(panels))


def _baseline_name(study: Study) -> str:
    names = {scenario.baseline for scenario in study.scenarios} - {None}
    if len(names) == 1:
        return str(names.pop())
    if isinstance(written := study.baseline, dict):
        written = ",".join(f"{name}={flow(value)}" for name, value in written.items())
    return f"{written}, all else equal"


def _unused_baseline(reduction: Reduction) -> Iterator[CodedWarning]:
    paired = any(row.pairs for row in reduction.rows(DifferenceRow))
    paired |= bool(reduction.rows(CurveDifferenceRow))
    if reduction.study.baseline and reduction.is_conclusive and not paired:
        yield CodedWarning(
            "unused_baseline",
            "`baseline` has no effect, since no value, estimate, test or point of a curve came "
            "from both a scenario and its baseline in one replication",
        )


_DIFFERENCE = Metric(
    DifferenceRow, "difference from the baseline", reference="zero", reference_of=lambda _: 0.0
)
TABLE = ResultTable(
    DifferenceRow,
    combine=combine,
    wide=_wide,
    findings={30: findings},
    warnings={10: _unused_baseline},
    metrics={20: _DIFFERENCE},
)
