"""The schedule of `best`, which stops the scenarios that are out, and its `ranking` table."""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from macrorep.reduction import Outcomes, Part, Reduction, ResultKey, Row, Summaries
from macrorep.reduction.keys import number_key
from macrorep.reduction.outcomes import share_pairs
from macrorep.render import canvas, interval_plots
from macrorep.render.canvas import COLOURS, Plot
from macrorep.render.rounding import is_known, with_interval, with_margin
from macrorep.render.wide import WideTable
from macrorep.render.wording import Span, assuming, listed, sentence
from macrorep.replication.records import Status
from macrorep.results.finding import Finding
from macrorep.results.pivot import Pivot
from macrorep.results.places import place
from macrorep.results.table import ResultTable, Section
from macrorep.results.values.rows import ValueRow
from macrorep.results.wide_forms import captioned, why_none
from macrorep.schedules.schedule import NamedTerms, Rule, Schedule, follow
from macrorep.store.reading import Store
from macrorep.study.binding import gives_measures
from macrorep.study.spec import Analysis, Best, Scenario, Study
from macrorep_core.analysis.replications import ratios, sample_means, selection, stopping
from macrorep_core.data.arrays import Floats
from macrorep_core.errors import CodedWarning

_MAX_DRAWN = 40
_COLOURS = {"best": COLOURS[2], "possible": COLOURS[0], "worse": "#999999"}
"""The colour of each verdict, from the best to the worst."""
_GOALS = {"min": "lowest", "max": "highest"}


@dataclass(eq=False)
class RankRow(Row):
    table = "ranking"
    mean: float
    gap: float
    ci_low: float
    ci_high: float
    verdict: str
    _: KW_ONLY
    pairs: int
    leads: bool

    @property
    def used(self) -> int:
        return self.pairs

    @property
    def span(self) -> Span:
        return Span(self.gap, self.ci_low, self.ci_high, self.note)


def _keys(study: Study) -> Best:
    assert study.best
    return study.best


def _in_rank_order(rows: Sequence[RankRow]) -> list[RankRow]:
    def rank(row: RankRow) -> tuple[int, bool, float]:
        # A gap is paired, so where replications are missing it may be negative.
        gap = row.gap if is_known(row.gap) else np.inf
        return list(_COLOURS).index(row.verdict), not row.leads, gap

    return sorted(rows, key=rank)


def _combine(summaries: Summaries) -> None:
    if summaries.study.best:
        part = Part(_rank, (dict(summaries.totals),), sum(summaries.totals.values()))
        summaries.tables[RankRow.table] += summaries.map([part])[0]


def _rank(store: Store, totals: Mapping[str, int]) -> list[RankRow]:
    return RankAndSelect(store).ranking(totals)


def _wide(reduction: Reduction) -> WideTable:
    rows, best = reduction.rows(RankRow), _keys(reduction.study)
    intervals = {row.key.store_row: row.span[1:3] for row in reduction.rows(ValueRow)}
    cells = []
    for row in _in_rank_order(rows):
        mean, gap = why_none(row), ""
        if is_known(row.mean):
            mean = with_margin(row.mean, *intervals.get(row.key.store_row, (None, None)))
            gap = with_interval(*row.span[:3]) if is_known(row.gap) and not row.leads else ""
            gap = row.marked(gap).strip()
        cells.append([row.key.scenario.name, mean, gap, row.verdict, f"{row.replications:,}"])
    caption = f"By {_GOALS[best.goal]} mean {best.term}, with the gap to the leader"
    caption = captioned(reduction, f"{caption} and 95% intervals.", rows)
    return WideTable(caption, ["scenario", "mean", "gap", "verdict", "replications"], cells, "")


def _plots(reduction: Reduction) -> Iterator[Plot]:
    if pivot := Pivot(reduction, RankRow, lambda row: is_known(row.gap)):
        ranked, term = _in_rank_order(pivot.rows)[:_MAX_DRAWN], _keys(reduction.study).term
        rows = {f"{row.key.scenario.name} ({row.verdict})": row for row in ranked}
        panels = {term: {name: row.span for name, row in rows.items()}}
        colours = {name: _COLOURS[row.verdict] for name, row in rows.items()}
        yield Plot(
            "ranking",
            f"How far each scenario's mean {term} is behind the leader's, with its interval."
            + canvas.shown(len(ranked), len(pivot.rows), "scenarios"),
            functools.partial(interval_plots.forest, panels, "behind the leader", colours),
            pivot.footnote(),
        )


def _findings(reduction: Reduction) -> Iterator[Finding]:
    rows = reduction.rows(RankRow)
    if not (ranked := _in_rank_order([row for row in rows if is_known(row.mean)])):
        return
    best, confidence = _keys(reduction.study), 1 - reduction.study.alpha
    leader, *rest = [row for row in ranked if row.verdict != "worse"] or ranked[:1]
    claim = f"{place(leader.key.scenario)}, {best.term} is the {_GOALS[best.goal]}"
    note = next((f", from part of the replications ({row.note})" for row in ranked if row.note), "")
    if leader.verdict == "best":
        # Kim and Nelson's rule takes its variances from the first replications alone.
        ratio_rows = {row.key.store_row for row in reduction.rows(ValueRow) if row.is_ratio}
        stage = ratios.FIRST_STAGE if leader.key.store_row in ratio_rows else stopping.FIRST_CHECK
        first = [stage] * bool(best.indifference)
        clause = assuming(*first, *(row.pairs for row in ranked))
        claim += f", or within {best.indifference:.12g} of it" if best.indifference else ""
        text = sentence(f"{claim}, with {100 * confidence:g}% confidence{note}{clause}")
        yield Finding("best", [leader], text, mean=leader.mean, confidence=confidence)
    else:
        blank = [row for row in rows if not is_known(row.mean)]
        names = [
            row.key.scenario.name + ", which gave none," * (row in blank) for row in rest + blank
        ]
        others = listed(names or ["another"], 3)
        text = sentence(f"{claim} so far{note}, but {others} could be the best")
        yield Finding("best_undecided", [leader, *rest, *blank], text, mean=leader.mean)


def _unused(reduction: Reduction) -> Iterator[CodedWarning]:
    if (best := reduction.study.best) and reduction.is_conclusive and not reduction.rows(RankRow):
        text = f"`best` has no effect, since no scenario gave a number for `{best.term}`"
        yield CodedWarning("unused_best", text)


_TABLE: ResultTable = ResultTable(
    RankRow,
    combine=_combine,
    wide=_wide,
    sections={10: lambda r: [Section("Ranking", _TABLE.shown(r), _plots(r))]},
    findings={10: _findings},
    headlines={10: lambda reduction: _TABLE.shown(reduction)},
    warnings={20: _unused},
)


class RankAndSelect(Schedule):
    """Runs every scenario to the cap, or with an `indifference` stops those that are out."""

    table = _TABLE

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self._best, self._left = _keys(self.study), list(self.study.scenarios)
        self._first_stage = stopping.FIRST_CHECK
        self._sign = 1 if self._best.goal == "min" else -1

    def rules(self) -> list[Rule]:
        return [self._kim_nelson(self._best.indifference)] if self._best.indifference else []

    def named_terms(self) -> NamedTerms:
        return NamedTerms("best.term", (self._best.term,), self._decides)

    def ranking(self, totals: Mapping[str, int]) -> list[RankRow]:
        study = self.study
        if rules := self.rules():
            follow(self.store, rules)
        elif (matrix := self._matrix(study.replications, ratios.BOUNDED)) is not None:
            self._drop(selection.worse(matrix, study.alpha))
        means = {s.name: sample_means.mean(self._losses(s, totals[s.name])) for s in self._left}
        if not (measured := [s for s in self._left if not np.isnan(means[s.name].value)]):
            return []
        leader = min(measured, key=lambda scenario: means[scenario.name].value)
        leading, rows = self._outcomes(leader, totals[leader.name]), []
        for scenario in study.scenarios:
            key, total = self._key(scenario), totals[scenario.name]
            losses = self._signed(outcomes := self._outcomes(scenario, total))
            given, failed = int(np.isfinite(losses).sum()), outcomes.count(Status.FAILED)
            both_ran = int(np.isfinite(outcomes.status[: totals[leader.name]]).sum())
            key = key if self._is_ranked(key) else key._replace(term=self._best.term)
            counts = key, given, failed, outcomes.tried - given - failed, both_ran
            share_pairs(outcomes, leading)
            gap, pairs, _ = sample_means.paired(self._signed(outcomes), self._signed(leading))
            if not (outcomes.has_interval and leading.has_interval):
                gap = gap._replace(standard_error=math.nan)
            verdict = "possible" if len(self._left) > 1 else "best"
            mean = sample_means.mean(self._sign * losses).value
            columns = mean, gap.value, *sample_means.bounds(gap)
            verdict = verdict if scenario.name in means else "worse"
            rows.append(RankRow(*counts, *columns, verdict, pairs=pairs, leads=scenario is leader))
        return rows

    def _kim_nelson(self, indifference: float) -> Rule:
        """Follow Kim and Nelson's procedure, which looks at fixed counts."""
        for count in stopping.checkpoints(self.study.replications):
            yield [(scenario, count) for scenario in self._left]
            least = ratios.STEADY if count < self.study.replications else ratios.BOUNDED
            if (matrix := self._matrix(count, least)) is None:
                continue
            look = selection.kim_nelson(
                matrix,
                scenarios=len(self.study.scenarios),
                indifference=indifference,
                alpha=self.study.alpha,
                cap=self.study.replications,
                first_stage=self._first_stage,
            )
            self._drop(look.eliminated)
            if look.settled:
                return

    def _drop(self, out: selection.Flags) -> None:
        self._left = [scenario for scenario, gone in zip(self._left, out, strict=True) if not gone]

    def _matrix(self, count: int, steadiness: float) -> Floats | None:
        """Give the losses of those that are still in, or None if a ratio is not that steady."""
        matrix, ratio_rows = np.empty((len(self._left), count)), []
        for index, scenario in enumerate(self._left):
            matrix[index] = self._signed(outcomes := self._outcomes(scenario, count))
            ratio_rows += [index] * outcomes.is_ratio
        if ratio_rows:
            self._first_stage = ratios.FIRST_STAGE
            # Ratios can be compared only if they are taken over the same replications.
            given = ~np.isnan(matrix)
            shared = np.logical_and.reduce(given[given.any(axis=1)])
            for index in ratio_rows:
                (outcomes := self._outcomes(self._left[index], count)).among = shared
                if outcomes.steadiness < steadiness:
                    return None
                matrix[index] = self._signed(outcomes)
            matrix[:, ~shared] = np.nan
        return matrix

    def _outcomes(self, scenario: Scenario, count: int) -> Outcomes:
        return Outcomes(self.store, self._key(scenario), count)

    def _losses(self, scenario: Scenario, count: int) -> Floats:
        return self._signed(self._outcomes(scenario, count))

    def _signed(self, outcomes: Outcomes) -> Floats:
        """Give the term in each replication, with such a sign that lower is better."""
        return (self._sign if self._is_ranked(outcomes.key) else math.nan) * outcomes.measure()

    def _decides(self, analysis: Analysis) -> bool:
        return (analysis.label, analysis.system) == (self._best.method, self._best.system)

    def _is_ranked(self, key: ResultKey) -> bool:
        return self._best.term in (key.term, key.name)

    def _key(self, scenario: Scenario) -> ResultKey:
        """Give the term's key, or the overall one in a scenario that has never given the term."""
        analysis = next(filter(self._decides, scenario.analyses))
        if gives_measures(analysis.method):
            return number_key(self.store, scenario, analysis, self._best.term)
        rows = self.store.cell(scenario, analysis).rows
        term = self._best.term if self._best.term in rows else ""
        return ResultKey(scenario, analysis, term, rows[term])
