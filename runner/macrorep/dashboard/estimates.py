"""The estimates so far: the tables' own summaries, renewed as a budget of time allows."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from macrorep.dashboard.budget import Budget
from macrorep.dashboard.progress import ScenarioProgress
from macrorep.reduction.outcomes import Summary
from macrorep.reduction.summarising import Summaries
from macrorep.render.rounding import with_interval
from macrorep.store.reading import Store
from macrorep.study.spec import Scenario
from macrorep.support.text import shorten
from macrorep_core.analysis.replications.summaries import Z95

_PANELS = 12
_ROUND = 12.0
"""Seconds between renewals, since each makes a browser draw all the panels again."""
_REMEMBERED = 100
"""Scenarios: those of a few pages."""


class _Kind(NamedTuple):
    table: str
    column: str
    what: str
    mark: str = ""
    """What the estimate is to be held against: another column, or "zero"."""
    error: str = ""
    """The column of its standard error, if the table has no interval for it."""


_KINDS = (
    _Kind("values", "mean", "mean", "theory"),
    _Kind("differences", "difference", "difference from the baseline", "zero"),
    _Kind("power", "rejection_rate", "rejection rate", "alpha"),
    _Kind("coverage", "coverage", "coverage", "level"),
    _Kind("estimates", "bias", "bias", "zero", "bias_mcse"),
    _Kind("coverage", "mean_half_width", "mean half-width", error="half_width_mcse"),
)


class _Entry(NamedTuple):
    title: str
    kind: _Kind
    row: dict[str, Any]


class _Snapshot(NamedTuple):
    """What a scenario had given at some time."""

    at: float
    stage: tuple[int, ...]
    entries: list[_Entry]
    failure: str | None


class Estimates:
    def __init__(self, store: Store, targets: Mapping[str, int], budget: Budget) -> None:
        self._store, self._targets, self._budget = store, targets, budget
        self._scenarios = {scenario.name: scenario for scenario in store.study.scenarios}
        self._known: dict[str, _Snapshot] = {}
        self._next_round = 0.0

    def refresh(self, shown: list[ScenarioProgress], counts: list[ScenarioProgress]) -> None:
        """Work out those that have changed, the most outdated first."""
        ended = {count.name: count.total - count.left for count in counts}
        if renewing := time.monotonic() > self._next_round:
            self._next_round = time.monotonic() + _ROUND
        stages, ages = {}, {name: known.at for name, known in self._known.items()}
        for count in (count for count in shown if ended[count.name]):
            stage = ended[count.name], ended.get(self._scenarios[count.name].baseline or "", 0)
            known = self._known.get(count.name)
            if not known or (known.stage != stage and (renewing or not count.left)):
                stages[count.name] = stage
        for name in sorted(stages, key=lambda name: ages.get(name, 0)):
            if not self._budget.allows():
                break
            with self._budget.spending():
                self._known.pop(name, None)
                self._known[name] = self._work_out(self._scenarios[name], stages[name])
        for name in list(self._known)[:-_REMEMBERED]:
            del self._known[name]

    def failure(self, scenario: str) -> str | None:
        return self._known[scenario].failure if scenario in self._known else None

    def panels(
        self, shown: list[ScenarioProgress], wanted: Callable[[str], bool]
    ) -> dict[str, Any]:
        """One for each quantity, with a row for each scenario."""
        rows: dict[tuple[str, _Kind], list[dict[str, Any]]] = {}
        for known in filter(None, (self._known.get(count.name) for count in shown)):
            for title, kind, row in known.entries:
                rows.setdefault((title, kind), []).append(row)
        found = [(title, kind) for title, kind in rows if wanted(f"{title} {kind.what}")]
        found.sort(key=lambda panel: _KINDS.index(panel[1]))
        panels = [
            {
                "title": title,
                "what": kind.what,
                "mark": kind.mark * any(row["mark"] is not None for row in rows[title, kind]),
                "rows": rows[title, kind],
            }
            for title, kind in found[:_PANELS]
        ]
        pending = any(one.left < one.total and one.name not in self._known for one in shown)
        return {"panels": panels, "more": len(found[_PANELS:]), "pending": pending}

    def _work_out(self, scenario: Scenario, stage: tuple[int, ...]) -> _Snapshot:
        found = Summaries(self._store, [scenario], self._targets, light=True)
        failures = [note for note in found.notes.notes() if note.kind == "failed"]
        failure = None
        if failures:
            text = max(failures, key=lambda note: note.count).text
            failure = shorten(text.partition("\n")[0], 300)
        entries = [
            entry
            for kind in _KINDS
            for summary in found.tables[kind.table]
            for entry in _entry(kind, summary)
        ]
        return _Snapshot(time.monotonic(), stage, entries, failure)


def _entry(kind: _Kind, summary: Summary) -> Iterator[_Entry]:
    figures = {"zero": 0.0} | summary.figures
    value, low, high, error, mark = (
        _finite(figures.get(key))
        for key in (kind.column, "ci_low", "ci_high", kind.error, kind.mark)
    )
    if value is None:
        return
    if kind.error:
        low, high = (None if error is None else value + side * Z95 * error for side in (-1, 1))
    row = {
        "scenario": summary.line.scenario.name,
        "value": value,
        "low": low,
        "high": high,
        "mark": mark,
        "text": with_interval(value, low, high),
        "replications": int(figures.get("pairs", summary.replications)),
    }
    yield _Entry(_title(summary), kind, row)


def _title(summary: Summary) -> str:
    scenario, analysis, term, _ = summary.line
    if analysis.method == "measures" == analysis.title and term:
        title = term
    else:
        title = analysis.title + f": {term}" * bool(term)
    return f"{title}, {analysis.system}" if len(scenario.systems) > 1 else title


def _finite(figure: float | None) -> float | None:
    return float(figure) if figure is not None and math.isfinite(figure) else None
