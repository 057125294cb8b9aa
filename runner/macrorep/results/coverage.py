"""The `coverage` table: how often each interval holds the truth, and how wide it is."""

import functools
import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass

import numpy as np

from macrorep.reduction import Outcomes, Reduction, Row
from macrorep.render import canvas
from macrorep.render.canvas import GREY, Figure, Plot
from macrorep.render.rounding import is_known, with_error
from macrorep.render.wide import WideTable
from macrorep.render.wording import Span, listed
from macrorep.replication.records import Status
from macrorep.results.finding import Finding
from macrorep.results.method_comparisons import against, rate_gap
from macrorep.results.nominal_rates import NominalRate, rate_forms
from macrorep.results.pivot import Pivot
from macrorep.results.table import ResultTable, Section
from macrorep.results.trends import Metric, normal_span, trends
from macrorep.results.wide_forms import detail
from macrorep.support.text import count
from macrorep_core.analysis.replications import contrasts, sample_means, summaries
from macrorep_core.data.arrays import Floats

_ZIP_LINES = 200


@dataclass(eq=False)
class CoverageRow(Row):
    table = "coverage"
    level: float | None
    """None if the intervals state none, or not all the same."""
    truth: float
    coverage: float
    mcse: float
    ci_low: float
    ci_high: float
    mean_half_width: float
    """Infinite if an interval is open on one side."""
    bias: float
    _: KW_ONLY
    half_width_mcse: float

    @property
    def span(self) -> Span:
        return Span(self.coverage, self.ci_low, self.ci_high, self.note)

    @property
    def estimand(self) -> tuple[object, ...]:
        return *super().estimand, self.key.analysis.of, self.key.analysis.above, self.level


def _summarise(row: Row, outcomes: Outcomes) -> CoverageRow:
    levels = outcomes.of(Status.INTERVAL, "level")
    level = float(levels[0]) if (levels == levels[0]).all() else None
    del levels  # Each column may hold ten million values.
    width, error = _mean_half_width(outcomes)
    truth = bias = math.nan
    rate = summaries.Rate(math.nan, math.nan, math.nan, math.nan)
    if (expected := row.key.expected_value()) is not None:
        truth = float(expected)
        bias = sample_means.mean(outcomes.of(Status.INTERVAL, "estimate")).value - truth
        rate = summaries.rate_of(outcomes.covers(truth))
    return CoverageRow(*row.counts, level, truth, *rate, width, bias, half_width_mcse=error)


def _mean_half_width(outcomes: Outcomes) -> tuple[float, float]:
    widths = outcomes.where(Status.INTERVAL, ("low", "high"), lambda low, high: high / 2 - low / 2)
    return (math.inf, math.nan) if np.isinf(widths).any() else sample_means.mean(widths)[:2]


def _forms(reduction: Reduction) -> Iterator[WideTable]:
    return rate_forms(reduction, CoverageRow, "Coverage", lambda row: row.mcse)


def _findings(reduction: Reduction) -> Iterator[Finding]:
    judged = Pivot(reduction, CoverageRow, lambda row: is_known(row.coverage) and row.level)
    rates = NominalRate(judged, lambda row: row.level or math.nan)
    yield from rates.missed("undercovers", -1, "covers less often than it claims")
    claim = "interval covers clearly less often than it claims"
    yield from rates.kept("no_clear_undercoverage", -1, claim)
    yield from rates.missed("overcovers", 1, "covers more often than it claims")
    if unknown := Pivot(reduction, CoverageRow, lambda row: not is_known(row.coverage)):
        where = count(len(unknown.scenarios), "scenario")
        text = f"The coverage of {listed(list(unknown.by_method))} in {where} needs a `truth`."
        yield Finding("needs_truth", unknown.rows, text)


def _section(reduction: Reduction) -> Iterator[Section]:
    yield Section("Intervals", TABLE.shown(reduction), _plots(reduction), _details(reduction))


def _details(reduction: Reduction) -> Iterator[WideTable]:
    def widths(row: CoverageRow) -> Floats:
        return reduction.outcomes(row.key).where(Status.INTERVAL, ("high", "low"), np.subtract)

    def ratio(row: CoverageRow, first: CoverageRow) -> str:
        value, error, _ = contrasts.ratio(widths(row), widths(first))
        return with_error(value, error) if is_known(error) else ""

    every, caption = Pivot(reduction, CoverageRow), "Mean half-width, with its standard error."
    yield from detail(every, caption, lambda r: with_error(r.mean_half_width, r.half_width_mcse))
    yield from against(
        Pivot(reduction, CoverageRow, lambda row: is_known(row.coverage)),
        "Coverage minus that of the first method for the same quantity, with the standard error "
        "of the paired difference.",
        lambda row, first: rate_gap(reduction, row, first, lambda r, own: own.covers(r.truth)),
    )
    yield from against(
        every,
        "Mean width over that of the first method for the same quantity, with its standard error.",
        ratio,
    )


def _plots(reduction: Reduction) -> Iterator[Plot]:
    if judged := Pivot(reduction, CoverageRow, lambda row: is_known(row.coverage)):
        yield from trends(judged, _COVERAGE)
    if bounded := Pivot(reduction, CoverageRow, lambda row: math.isfinite(row.mean_half_width)):
        yield from list(trends(bounded, _WIDTH))[:2]
    if judged:
        width = min(max(map(len, judged.by_scenario.values())), 4)
        scenarios = canvas.evenly_spaced(list(judged.scenarios), 3 if width > 1 else 6)
        chosen = [row for name in scenarios for row in [*judged.by_scenario[name].values()][:width]]
        yield Plot(
            "zip",
            "Zip plots: the intervals, ranked by how far the truth (the vertical line) is from "
            "the estimate, in half-widths. Those that miss are red, and should begin at the "
            f"dashed nominal level. Each panel has up to {_ZIP_LINES}, at evenly spaced ranks."
            + canvas.shown(len(chosen), len(judged.rows), "cases")
            + judged.how_many_drawn(),
            functools.partial(_draw_zips, judged, chosen, width if width > 1 else 3),
            judged.footnote(judged.title(row.key) for row in chosen),
        )


def _draw_zips(pivot: Pivot[CoverageRow], rows: list[CoverageRow], columns: int) -> Figure:
    figure, panels = canvas.panels(len(rows), columns, 2.3, sharey=True)
    for index, (axes, row) in enumerate(zip(panels, rows, strict=True)):
        ranks, low, high = _ranked_intervals(pivot.drawn(row), row.truth)
        covers = (low <= row.truth) & (row.truth <= high)
        # An open end runs past all the others.
        ends = np.concatenate([low, high, [row.truth]])
        first, last = np.quantile(ends[np.isfinite(ends)], [0, 1])
        low, high = np.clip([low, high], first - (last - first) / 5, last + (last - first) / 5)
        for own, colour in ((covers, "#b0b0b0"), (~covers, "#c1121f")):
            # One broken line, which draws far sooner than a line for each.
            x = np.column_stack([low, high, np.full(len(low), np.nan)])[own].ravel()
            y = np.repeat(100 * ranks[own], 3)
            axes.plot(x, y, color=colour, linewidth=0.6, solid_capstyle="butt")
        axes.axvline(row.truth, color="black", linewidth=0.8)
        if row.level:
            axes.axhline(100 * row.level, color=GREY, linestyle="--", linewidth=0.8)
        names = row.key.scenario.name, pivot.title(row.key)
        title = "\n".join(canvas.label(name, 110 // columns) for name in names)
        axes.set(title=title, ylabel="" if index % columns else "rank (%)")
    canvas.label_bottoms(panels, "interval")
    return figure


def _ranked_intervals(outcomes: Outcomes, truth: float) -> tuple[Floats, Floats, Floats]:
    """Give the rank (0 to 1) and the ends of some intervals, evenly spaced in the order of how far
    the truth is from the estimate, against the reach of the interval on that side."""
    centre, low, high = (outcomes.of(Status.INTERVAL, end) for end in ("estimate", "low", "high"))
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = np.where(truth > centre, high, low) - centre
        distance = np.nan_to_num(np.abs((truth - centre) / reach))
    ranks = np.linspace(0, len(low) - 1, min(len(low), _ZIP_LINES)).round().astype(int)
    picked = np.lexsort((distance, (truth < low) | (truth > high)))[ranks]
    return (ranks + 0.5) / len(low), low[picked], high[picked]


_COVERAGE = Metric(CoverageRow, "coverage", reference="level", reference_of=lambda row: row.level)
_WIDTH = Metric(
    CoverageRow,
    "mean half-width",
    lambda row: normal_span(row.mean_half_width, row.half_width_mcse),
    figure="width",
    is_size=True,
)
TABLE = ResultTable(
    CoverageRow,
    {Status.INTERVAL: _summarise},
    wide=lambda reduction: next(_forms(reduction)),
    sections={60: _section},
    findings={80: _findings},
    headlines={60: _forms},
    metrics={40: _COVERAGE, 60: _WIDTH},
    option_columns=("level",),
)
