"""The `differences` table: each scenario minus its baseline, paired by replication."""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from macrorep.reduction import Outcomes, Reduction, ResultKey, Row, Summaries
from macrorep.reduction.keys import counterpart
from macrorep.reduction.outcomes import QUANTITIES
from macrorep.render import interval_plots, wording
from macrorep.render.canvas import Plot
from macrorep.render.rounding import is_known, is_real, with_margin
from macrorep.render.wide import WideTable
from macrorep.render.wording import Span, listed
from macrorep.replication.records import Status
from macrorep.results import measures
from macrorep.results.finding import Finding
from macrorep.results.pivot import Pivot
from macrorep.results.places import changes, places
from macrorep.results.table import ResultTable
from macrorep.results.trends import Metric
from macrorep.results.wide_forms import WITH_MARGIN, by_scenario, detail
from macrorep.store.reading import Store
from macrorep.study.spec import Scenario, Study
from macrorep.support.text import count, flow
from macrorep_core.analysis.replications import contrasts, sample_means
from macrorep_core.analysis.student import StudentEstimate
from macrorep_core.errors import CodedWarning

_MAX_WEIGHED = 500


@dataclass(eq=False)
class DifferenceRow(Row):
    table = "differences"
    baseline: str
    pairs: int = 0
    difference: float = math.nan
    mcse: float = math.nan
    ci_low: float = math.nan
    ci_high: float = math.nan
    relative: float = math.nan
    variance_ratio: float = math.nan
    _: KW_ONLY
    base: Scenario
    base_mean: float = math.nan
    quantity: str = "value"

    @property
    def used(self) -> int:
        return self.pairs

    @property
    def span(self) -> Span:
        return Span(self.difference, self.ci_low, self.ci_high, self.note)


def _combine(summaries: Summaries) -> None:
    scenarios = {scenario.name: scenario for scenario in summaries.study.scenarios}
    parts = []
    for row in summaries.scalars:
        if name := row.key.scenario.baseline:
            more = DifferenceRow(*row.counts, name, base=scenarios[name]), summaries.totals[name]
            parts.append(summaries.part(_subtract, row.key, *more, width=2))
    summaries.tables[DifferenceRow.table] += summaries.map(parts)


def _subtract(
    store: Store, key: ResultKey, stop: int, row: DifferenceRow, base_stop: int
) -> DifferenceRow:
    if not (base := counterpart(store, key, row.base)):
        return row
    own, other = Outcomes(store, key, stop), Outcomes(store, base, base_stop)
    kind = own.kind or other.kind or Status.VALUE
    both_ran = int((np.isfinite(own.status[:base_stop]) & np.isfinite(other.status[:stop])).sum())
    reference = other.measure(kind)
    base_mean = sample_means.mean(reference).value
    values = own.measure(kind)
    del own, other  # Their columns of statuses take memory that the rest needs.
    estimate, pairs, ratio = sample_means.paired(values, reference)
    relative = estimate.value / base_mean + 0 if base_mean else math.nan
    counts = replace(row, out_of=both_ran).counts
    columns = *counts, row.baseline, pairs, *estimate[:2], *sample_means.bounds(estimate)
    quantity = QUANTITIES[kind]
    return DifferenceRow(
        *columns, relative, ratio, base=row.base, base_mean=base_mean, quantity=quantity
    )


def _wide(reduction: Reduction) -> WideTable:
    def cell(row: DifferenceRow) -> str:
        return row.marked(with_margin(*row.span[:3])) if is_known(row.difference) else "n/a"

    caption = f"Difference from {_baseline_name(reduction.study)}, {WITH_MARGIN}."
    return by_scenario(reduction, DifferenceRow, caption, cell)


def details(reduction: Reduction) -> Iterator[WideTable]:
    yield from detail(
        Pivot(reduction, DifferenceRow, lambda row: is_known(row.relative)),
        "The difference as a share of the baseline's mean.",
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


def _findings(reduction: Reduction) -> Iterator[Finding]:
    pivot = Pivot(reduction, DifferenceRow, lambda row: is_known(row.mcse))
    comparisons = len(pivot.rows)
    clear = [
        row
        for row in pivot.rows
        if is_real(abs(row.difference), row.base_mean)
        and contrasts.is_clear(
            StudentEstimate(row.difference, row.mcse, row.pairs - 1), comparisons
        )
    ]
    if comparisons == 1:
        yield _finding(pivot, pivot.rows[0], clear=bool(clear))
        return
    moved = {pivot.title(row.key) for row in clear}
    allowing = f", allowing for {count(comparisons, 'comparison')}"
    unmoved = measures.no_clear_difference(
        pivot,
        [title for title in pivot.by_method if title not in moved],
        lambda titles: f"No scenario shows a clear change in {listed(titles)}{allowing}.",
    )
    stated = measures.MAX_STATED + 1 - len(unmoved) - bool(reduction.study.best)
    for row in itertools.islice(_most_informative(pivot, clear), stated):
        yield _finding(pivot, row, clear=True)
    yield from unmoved


def _most_informative(
    pivot: Pivot[DifferenceRow], clear: list[DifferenceRow]
) -> Iterator[DifferenceRow]:
    """Yield the largest differences, preferring a single change to several, a measure that the
    study names, and a scenario or a direction that has not been stated yet. Last come those without
    chance in them, which mostly echo a parameter."""
    named, stated = measures.named_terms(pivot.reduction.study), Counter[object]()

    def topics(row: DifferenceRow) -> list[object]:
        return [row.key.scenario.name, (pivot.title(row.key), row.difference > 0)]

    def rank(row: DifferenceRow) -> tuple[bool, int, float]:
        gap, base = row.difference, row.base_mean
        stale = sum(stated[topic] for topic in topics(row)) - (row.key.term in named)
        stale += 2 * changes(row.key.scenario, row.base)
        return not is_real(row.mcse, gap), stale, -abs(gap) / max(abs(base), abs(base + gap))

    left = sorted(clear, key=rank)[:_MAX_WEIGHED]
    while left:
        left.remove(chosen := min(left, key=rank))
        stated.update(topics(chosen))
        yield chosen


def _finding(pivot: Pivot[DifferenceRow], row: DifferenceRow, *, clear: bool) -> Finding:
    title = pivot.title(row.key)
    title = title if row.quantity == "value" else f"the {row.quantity} of {title}"
    several = len({scenario.baseline for scenario in pivot.scenarios.values()}) > 1
    sides = places(row.key.scenario, row.base, context=several)
    text = wording.difference(title, *sides, row.span, clear=clear)
    code = "difference" if clear else "no_clear_difference"
    return Finding(code, [row], text, difference=row.difference, low=row.ci_low, high=row.ci_high)


def _unused_baseline(reduction: Reduction) -> Iterator[CodedWarning]:
    paired = any(row.pairs for row in reduction.rows(DifferenceRow))
    if reduction.study.baseline and reduction.is_conclusive and not paired:
        yield CodedWarning(
            "unused_baseline",
            "`baseline` has no effect, since no value, estimate or test came from both a scenario "
            "and its baseline in one replication",
        )


_DIFFERENCE = Metric(
    DifferenceRow, "difference from the baseline", reference="zero", reference_of=lambda _: 0.0
)
TABLE = ResultTable(
    DifferenceRow,
    combine=_combine,
    wide=_wide,
    findings={30: _findings},
    warnings={10: _unused_baseline},
    metrics={20: _DIFFERENCE},
)
