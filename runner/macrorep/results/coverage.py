"""The `coverage` table: how often each interval holds the truth, and how wide it is."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from macrorep.reduction import Outcomes, Reduction, Row
from macrorep.render import canvas
from macrorep.render.canvas import GREY, Figure, Plot
from macrorep.render.rounding import is_known, with_error
from macrorep.render.wide import WideTable
from macrorep.render.wording import Span, listed
from macrorep.replication.records import Status
from macrorep.results.factorial.nested_loops import nested_loop
from macrorep.results.finding import Finding, on_several
from macrorep.results.method_comparisons import against, rate_gap
from macrorep.results.nominal_rates import NominalRate, rate_forms, rate_text, rates_by_factors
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
        return *super().estimand, self.level


def _summarise(row: Row, outcomes: Outcomes) -> CoverageRow:
    levels = outcomes.of(Status.INTERVAL, "level")
    level = float(levels[0]) if (levels == levels[0]).all() else None
    del levels  # Each column may hold ten million values.
    width, error = _mean_half_width(outcomes)
    truth = bias = math.nan
    rate = summaries.Rate(math.nan, math.nan, math.nan, math.nan)
    if outcomes.truth is not None:
        truth = outcomes.truth
        bias = sample_means.mean(outcomes.of(Status.INTERVAL, "estimate")).value - truth
        rate = summaries.rate_of(outcomes.covers())
    return CoverageRow(*row.counts, level, truth, *rate, width, bias, half_width_mcse=error)


def _mean_half_width(outcomes: Outcomes) -> tuple[float, float]:
    widths = outcomes.where(Status.INTERVAL, ("low", "high"), lambda low, high: high / 2 - low / 2)
    return (math.inf, math.nan) if np.isinf(widths).any() else sample_means.mean(widths)[:2]


def _forms(reduction: Reduction) -> Iterator[WideTable]:
    return rate_forms(reduction, CoverageRow, "Coverage", lambda row: row.mcse)


def is_judged(row: CoverageRow) -> bool:
    return is_known(row.coverage) and bool(row.level)


def undercovering(rows: Sequence[CoverageRow]) -> list[CoverageRow]:
    return _LEVEL.misses(list(filter(is_judged, rows)), -1)


def levels_remark(reduction: Reduction) -> str:
    """Say what the intervals claim, for a table of their coverage."""
    pivot, titles = (
        Pivot(reduction, CoverageRow, lambda row: row.level),
        dict[float | None, dict[str, None]](),
    )
    for row in pivot.rows:
        titles.setdefault(row.level, {})[pivot.title(row.key)] = None
    whose = len(titles) > 1 or len(pivot.rows) < len(reduction.rows(CoverageRow))
    levels = [
        f"{level:g}" + f" for {listed(list(own), 8)}" * whose for level, own in titles.items()
    ]
    return (
        f"The nominal coverage is {'; '.join(levels[:8])}{'; and others' * bool(levels[8:])}."
        * bool(levels)
    )


def _findings(reduction: Reduction) -> Iterator[Finding]:
    judged = Pivot(reduction, CoverageRow, is_judged)
    yield from _LEVEL.missed(judged, "undercovers", -1, "covers less often than it claims")
    yield from _LEVEL.kept(judged, "no_clear_undercoverage", -1, "lack of coverage")
    yield from _LEVEL.missed(judged, "overcovers", 1, "covers more often than it claims")


def _unjudged(reduction: Reduction) -> Iterator[Finding]:
    pivot = Pivot(reduction, CoverageRow, lambda row: is_known(row.coverage) and not row.level)
    lowest = {t: min(own.values(), key=lambda r: r.coverage) for t, own in pivot.by_method.items()}

    def without_level(titles: list[str]) -> str:
        row = min((lowest[title] for title in titles), key=lambda row: row.coverage)
        text = f"Without a stated level, there is no verdict on the coverage of {listed(titles)}. "
        text += f"That of {pivot.title(row.key)}" if titles[1:] else "It"
        least = "as low as " * (len(pivot.by_method[pivot.title(row.key)]) > 1)
        return f"{text} is {least}{rate_text(row)}{pivot.where(row, ', ')}."

    yield from on_several("needs_level", pivot.without(()), without_level)
    unknown = Pivot(reduction, CoverageRow, lambda row: not is_known(row.coverage))

    def without_truth(titles: list[str]) -> str:
        where = count(len({name for t in titles for name in unknown.by_method[t]}), "scenario")
        return f"The coverage of {listed(titles)} in {where} needs a `truth`."

    yield from on_several("needs_truth", unknown.without(()), without_truth)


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
        "Coverage minus that of the first method for the same quantity, on the replications "
        "that both have, with its standard error.",
        lambda row, first: rate_gap(reduction, row, first, lambda _, own: own.covers()),
    )
    yield from against(
        every,
        "Mean width over that of the first method for the same quantity, with its standard error.",
        ratio,
    )


def _plots(reduction: Reduction) -> Iterator[Plot]:
    if judged := Pivot(reduction, CoverageRow, lambda row: is_known(row.coverage)):
        yield from nested_loop(judged, _COVERAGE)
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
        truth = 0 if (outcomes := pivot.drawn(row)).truth_varies else row.truth
        ranks, low, high = _ranked_intervals(outcomes, truth)
        covers = (low <= truth) & (truth <= high)
        # An open end runs past all the others.
        ends = np.concatenate([low, high, [truth]])
        first, last = np.quantile(ends[np.isfinite(ends)], [0, 1])
        low, high = np.clip([low, high], first - (last - first) / 5, last + (last - first) / 5)
        for own, colour in ((covers, "#b0b0b0"), (~covers, "#c1121f")):
            # One broken line, which draws far sooner than a line for each.
            x = np.column_stack([low, high, np.full(len(low), np.nan)])[own].ravel()
            y = np.repeat(100 * ranks[own], 3)
            axes.plot(x, y, color=colour, linewidth=0.6, solid_capstyle="butt")
        axes.axvline(truth, color="black", linewidth=0.8)
        if row.level:
            axes.axhline(100 * row.level, color=GREY, linestyle="--", linewidth=0.8)
        names = row.key.scenario.name, pivot.title(row.key)
        title = "\n".join(canvas.label(name, 110 // columns) for name in names)
        axes.set(title=title, ylabel="" if index % columns else "rank (%)")
    varies = any(isinstance(row.key.truth, str) for row in rows)
    canvas.label_bottoms(panels, "interval" + ", less a truth that varies" * varies)
    return figure


def _ranked_intervals(outcomes: Outcomes, truth: float) -> tuple[Floats, Floats, Floats]:
    """Give the rank (0 to 1) and the ends of some intervals, evenly spaced in the order of how far
    the truth is from the estimate, against the reach of the interval on that side."""
    shift = outcomes.of(Status.INTERVAL, "truth") if outcomes.truth_varies else 0
    ends = ("estimate", "low", "high")
    centre, low, high = (outcomes.of(Status.INTERVAL, end) - shift for end in ends)
    with np.errstate(divide="ignore", invalid="ignore"):
        centre = np.where(np.isnan(centre), low / 2 + high / 2, centre)
        reach = np.where(truth > centre, high, low) - centre
        distance = np.nan_to_num(np.abs((truth - centre) / reach))
    ranks = np.linspace(0, len(low) - 1, min(len(low), _ZIP_LINES)).round().astype(int)
    picked = np.lexsort((distance, (truth < low) | (truth > high)))[ranks]
    return (ranks + 0.5) / len(low), low[picked], high[picked]


_LEVEL = NominalRate[CoverageRow](lambda row: row.level or math.nan)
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
    by_factors=lambda r, _: rates_by_factors(
        r, CoverageRow, "Coverage", lambda row: row.mcse, levels_remark(r)
    ),
    sections={60: _section},
    findings={80: _findings, 85: _unjudged},
    headlines={60: _forms},
    metrics={40: _COVERAGE, 60: _WIDTH},
    option_columns=("level",),
)
