"""The `scorecard` table: each method's faults, counted over the scenarios."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from macrorep.reduction import Outcomes, Reduction, ResultKey, Row, Summaries
from macrorep.render.wide import WideTable
from macrorep.replication.records import Status
from macrorep.results import coverage
from macrorep.results.estimates import findings as estimates
from macrorep.results.estimates.rows import EstimatorRow
from macrorep.results.power import findings as power
from macrorep.results.power.rows import SIZE, PowerRow
from macrorep.results.table import ResultTable, Section
from macrorep.results.titles import Titles
from macrorep.results.wide_forms import captioned
from macrorep.store.reading import Store
from macrorep.study.spec import OVER_TIME

_VERDICTS = ("biased", "undercovers", "oversized")
_INCIDENTS = ("failed", "not_applicable", "warned")


@dataclass(eq=False)
class ScoreRow(Row):
    """One method and term. A verdict is None if it could be judged in no scenario."""

    table = "scorecard"
    scenarios: int = 0
    biased: int | None = None
    undercovers: int | None = None
    oversized: int | None = None
    warned: int = 0

    @classmethod
    def columns(cls) -> dict[str, object]:
        verdicts = dict.fromkeys(_VERDICTS, float)
        return {"scenarios": int, **verdicts, **dict.fromkeys(_INCIDENTS, int)}


def _combine(summaries: Summaries) -> None:
    """Leave out the model's own measures, and the trials of a search."""
    tabled = {row.key.store_row for table in summaries.tables.values() for row in table}
    subjects = {summaries.counts[number].key.subject for number in tabled & summaries.counts.keys()}
    counted = [
        row
        for row in summaries.counts.values()
        if row.key.subject in subjects
        and row.key.scenario.trial_of is None
        and (not row.key.is_measure or row.key.truth is not None)
        and row.key.analysis.method != OVER_TIME
    ]
    noted = [row for row in counted if summaries.has_warnings(row.key)]
    warned = dict(
        zip(noted, summaries.map(summaries.part(_warned, r.key) for r in noted), strict=True)
    )
    scores: dict[object, ScoreRow] = {}
    for row in counted:
        score = scores.setdefault(row.key.subject, ScoreRow(row.key, 0, 0, 0, 0))
        score.scenarios += 1
        score.failed += row.failed
        score.not_applicable += row.not_applicable
        score.warned += warned.get(row, 0)
    for name, (judged, faulty) in zip(_VERDICTS, _verdicts(summaries), strict=True):
        for row in (row for row in judged if row.key.subject in scores):
            setattr(scores[row.key.subject], name, 0)
        for row in (row for row in faulty if row.key.subject in scores):
            vars(scores[row.key.subject])[name] += 1
    summaries.tables[ScoreRow.table] += scores.values()


def _verdicts(summaries: Summaries) -> Iterator[tuple[Sequence[Row], Sequence[Row]]]:
    """Yield for each of `_VERDICTS` the rows that were judged, and those that have the fault."""
    estimators = list(filter(estimates.has_bias, summaries.rows(EstimatorRow)))
    yield estimators, estimates.biased(estimators)
    intervals = list(filter(coverage.is_judged, summaries.rows(coverage.CoverageRow)))
    yield intervals, coverage.undercovering(intervals)
    tests = [row for row in summaries.rows(PowerRow) if row.role == SIZE]
    yield tests, power.oversized(tests)


def _warned(store: Store, key: ResultKey, stop: int) -> int:
    outcomes = Outcomes(store, key, stop)
    overall = outcomes.overall_warnings()
    own = np.isfinite(outcomes.field("note")) & (outcomes.status < Status.NOT_APPLICABLE)
    return int((own | np.isin(overall.indexes, list(overall.texts))).sum())


def _wide(reduction: Reduction) -> WideTable:
    rows = reduction.rows(ScoreRow)
    judged = [name for name in _VERDICTS if any(getattr(row, name) is not None for row in rows)]
    title, names = Titles(rows), ["scenarios", *judged, *_INCIDENTS]
    cells = [
        [title(row.key), *("" if (n := getattr(row, name)) is None else f"{n:,}" for name in names)]
        for row in rows
    ]
    caption = "The scenarios in which each method has a clear fault, and its replications that "
    caption += "failed, had no answer or warned."
    header = ["method", *(name.replace("_", " ") for name in names)]
    return WideTable(captioned(reduction, caption, []), header, cells, "")


def _shown(reduction: Reduction) -> list[WideTable]:
    """It says no more than the other tables unless there are verdicts on several scenarios."""
    rows = reduction.rows(ScoreRow)
    judged = (row for row in rows if any(getattr(row, name) is not None for name in _VERDICTS))
    return [_wide(reduction)] if any(row.scenarios > 1 for row in judged) else []


def _headlines(reduction: Reduction) -> list[WideTable]:
    """A terminal cannot hold the estimates of a large study."""
    return _shown(reduction) if len(reduction.rows(EstimatorRow)) > 16 else []


TABLE = ResultTable(
    ScoreRow,
    combine=_combine,
    wide=_wide,
    sections={35: lambda reduction: [Section("Scorecard", _shown(reduction))]},
    headlines={35: _headlines},
    by_scenario=False,
)
