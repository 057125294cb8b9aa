"""The schedule of `solve`, which runs a search for each scenario, and its `solutions` table."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from macrorep.reduction import Reduction, Row, Summaries
from macrorep.render import canvas
from macrorep.render.canvas import COLOURS, GREY, Figure, Plot
from macrorep.render.rounding import with_interval
from macrorep.render.wide import WideTable
from macrorep.render.wording import sentence
from macrorep.results import coverage
from macrorep.results.finding import Finding
from macrorep.results.pivot import partial_footnote
from macrorep.results.places import place
from macrorep.results.power import table as power
from macrorep.results.table import ResultTable, Section
from macrorep.results.values import table as values
from macrorep.results.wide_forms import captioned
from macrorep.schedules.schedule import Rule, Schedule
from macrorep.schedules.target_search import TargetSearch, searches, unstarted_searches
from macrorep.study.spec import Scenario

_MAX_DRAWN = 9


@dataclass(eq=False)
class SolutionRow(Row):
    """One search. `replications` is all that it spent."""

    table = "solutions"
    parameter: str
    target: float
    solution: float = math.nan
    ci_low: float = math.nan
    ci_high: float = math.nan
    _: KW_ONLY
    search: TargetSearch

    @property
    def used(self) -> int:
        return self.replications - self.failed - self.not_applicable


def _combine(summaries: Summaries) -> None:
    for search in searches(summaries.store):
        counts = search.key, search.spent, search.failed, search.not_applicable, search.spent
        row = SolutionRow(*counts, search.keys.parameter, search.keys.target, search=search)
        if search.crossing:
            row.solution, row.ci_low, row.ci_high = search.crossing
        summaries.tables[SolutionRow.table].append(row)


def _wide(reduction: Reduction) -> WideTable:
    rows, cells = reduction.rows(SolutionRow), []
    for row in rows:
        found = row.search.crossing and row.marked(with_interval(*row.search.crossing))
        cells.append([row.key.scenario.name, found or "none found", f"{row.replications:,}"])
    caption = f"The {rows[0].parameter} that gives {rows[0].target:.12g}, with its 95% interval."
    header = ["scenario", rows[0].parameter, "replications"]
    return WideTable(captioned(reduction, caption, []), header, cells, "")


def _findings(reduction: Reduction) -> Iterator[Finding]:
    """State the solutions. A search that has none is a failure, and is told among those."""
    rows = reduction.rows(SolutionRow)
    for row in (row for row in rows if row.search.crossing):
        text = f"{place(row.key.scenario)}, " * (len(rows) > 1)
        text += f"{row.search.quantity} reaches {row.target:.12g} at {row.parameter} = "
        text += with_interval(row.solution, row.ci_low, row.ci_high)
        if (step := row.search.keys.step) and (curve := row.search.curve):
            low, high = (np.ceil(end / step) * step for end in (row.ci_low, row.ci_high))
            rises = np.interp(row.solution, curve.x, np.gradient(curve.fit)) > 0
            if math.isfinite(high):
                surely = "" if low == high else "clearly "
                text += f", and is {surely}{'above' if rises else 'below'} it from {high:.12g}"
        text += ", from part of the replications" * bool(row.share())
        # However large the budget, a trial's mean and variance miss a long tail together.
        is_noisy = row.search.trials.variance.any() and not row.search.is_rate
        text = sentence(text + ", assuming little skew" * bool(is_noisy))
        yield Finding("solution", [row], text, value=row.solution, low=row.ci_low, high=row.ci_high)


def _section(reduction: Reduction) -> Iterator[Section]:
    if reduction.rows(SolutionRow):
        tables = power.TABLE, coverage.TABLE, values.TABLE
        trials = (wide for table in tables for wide in table.shown(reduction))
        yield Section("Solutions", _TABLE.shown(reduction), _plots(reduction), trials)


def _plots(reduction: Reduction) -> Iterator[Plot]:
    rows = reduction.rows(SolutionRow)
    tried = [row.search for row in rows if len(row.search.trials.x)]
    if chosen := canvas.evenly_spaced(tried, _MAX_DRAWN):
        yield Plot(
            "solutions",
            "The fitted curve with its 95% band. Each dot is a value that was tried, larger where "
            "it had more replications. The orange line is the solution, within its interval."
            + canvas.shown(len(chosen), len(tried), "scenarios"),
            functools.partial(_draw, chosen),
            partial_footnote([row.key.scenario.name for row in rows if row.share()]),
        )


def _draw(drawn: Sequence[TargetSearch]) -> Figure:
    columns = canvas.columns_for(len(drawn), 3)
    figure, panels = canvas.panels(len(drawn), columns, 2.8)
    for index, (axes, search) in enumerate(zip(panels, drawn, strict=True)):
        trials = search.trials
        if curve := search.curve:
            axes.fill_between(curve.x, curve.low, curve.high, color=COLOURS[0], alpha=0.2, lw=0)
            axes.plot(curve.x, curve.fit, color=COLOURS[0])
        sizes = 5 + 35 * trials.size / trials.size.max()
        axes.scatter(trials.x, trials.mean, sizes, "black", alpha=0.6, linewidths=0, zorder=3)
        axes.axhline(search.keys.target, color=GREY, linestyle="--", linewidth=0.8)
        found = "no solution" if search.finished else "unfinished"
        if crossing := search.crossing:
            ends = np.clip(crossing[1:], trials.x[0], trials.x[-1])
            axes.axvspan(*ends, color=COLOURS[1], alpha=0.2, linewidth=0)
            axes.axvline(crossing.solution, color=COLOURS[1], linewidth=1)
            found = f"{search.keys.parameter} = {with_interval(*crossing)}"
        name = f"{search.scenario.name}: " * (search.scenario.name != "default")
        axes.set_title(canvas.label(name + found, 100 // columns))
        if index % columns == 0:
            axes.set_ylabel(canvas.label(search.quantity.removeprefix("the ")))
        canvas.fit_x_to(axes, trials.x.tolist())
    canvas.label_bottoms(panels, drawn[0].keys.parameter)
    return figure


_TABLE: ResultTable = ResultTable(
    SolutionRow,
    combine=_combine,
    wide=_wide,
    sections={5: _section},
    findings={5: _findings},
    headlines={5: lambda reduction: _TABLE.shown(reduction)},
    problems=lambda r: filter(None, (row.search.problem for row in r.rows(SolutionRow))),
    supersedes=True,
    omitted_parameter=lambda study: study.searched_parameter,
)


class SearchSchedule(Schedule):
    """Spends each scenario's budget on the values that its search wants to try."""

    table = _TABLE

    def rules(self) -> list[Rule]:
        return [search.rounds() for search in unstarted_searches(self.store)]

    def budgets(self) -> list[tuple[Scenario, int]]:
        return [(search.scenario, search.unplanned) for search in searches(self.store)]
