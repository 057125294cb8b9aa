"""The estimates so far: the tables' own summaries, renewed as a budget of time allows."""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from macrorep.dashboard import curves
from macrorep.dashboard.budget import Budget
from macrorep.dashboard.progress import ScenarioProgress
from macrorep.reduction import ResultKey, Row, Summaries
from macrorep.render.rounding import with_interval
from macrorep.results.trends import Metric
from macrorep.schedules.registry import all_tables
from macrorep.store.reading import Store
from macrorep.study.spec import OVER_TIME, Scenario
from macrorep.support.text import shorten

_PANELS = 12
_ROUND = 12.0
"""Seconds between renewals, since each makes a browser draw all the panels again."""
_REMEMBERED = 100
"""How many scenarios are remembered: those of a few pages."""


class _Entry(NamedTuple):
    title: str
    metric: int
    row: dict[str, Any]


class _Snapshot(NamedTuple):
    """What a scenario had given at some time."""

    time: float
    stage: tuple[int, ...]
    entries: list[_Entry]
    lines: list[tuple[str, dict[str, Any]]]
    failure: str | None


class Estimates:
    def __init__(self, store: Store, targets: Mapping[str, int], budget: Budget) -> None:
        self._store, self._targets, self._budget = store, targets, budget
        self._scenarios = {scenario.name: scenario for scenario in store.study.scenarios}
        self._known: dict[str, _Snapshot] = {}
        self._next_round = 0.0
        self._tables = [table for table in all_tables().values() if table.metrics or table.lines]
        ranked = [item for table in self._tables for item in table.metrics.items()]
        self._metrics = [metric for _, metric in sorted(ranked, key=lambda item: item[0])]

    def refresh(self, shown: list[ScenarioProgress], counts: list[ScenarioProgress]) -> None:
        """Work out those that have changed, the most outdated first."""
        ended = {count.name: count.total - count.left for count in counts}
        if renewing := time.monotonic() > self._next_round:
            self._next_round = time.monotonic() + _ROUND
        stages, ages = {}, {name: known.time for name, known in self._known.items()}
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
                self._known[name] = self._summarise(self._scenarios[name], stages[name])
        for name in list(self._known)[:-_REMEMBERED]:
            del self._known[name]

    def failure(self, scenario: str) -> str | None:
        return self._known[scenario].failure if scenario in self._known else None

    def panels(
        self, shown: list[ScenarioProgress], wanted: Callable[[str], bool]
    ) -> dict[str, Any]:
        """Give a panel for each quantity, with a row for each scenario."""
        rows: dict[tuple[str, int], list[dict[str, Any]]] = {}
        lines = []
        for known in filter(None, (self._known.get(count.name) for count in shown)):
            lines += [line for line in known.lines if wanted(line[0])]
            for title, index, row in known.entries:
                rows.setdefault((title, index), []).append(row)
        found = [
            (title, index)
            for title, index in rows
            if wanted(f"{title} {self._metrics[index].label}")
        ]
        found.sort(key=lambda panel: panel[1])
        panels = [
            {
                "title": title,
                "what": self._metrics[index].label,
                "mark": self._metrics[index].reference
                * any(row["mark"] is not None for row in rows[title, index]),
                "rows": rows[title, index],
            }
            for title, index in found[:_PANELS]
        ]
        pending = any(s.left < s.total and s.name not in self._known for s in shown)
        drawn, left_out = curves.panels(lines)
        more = len(found[_PANELS:]) + left_out
        return {"panels": panels, "curves": drawn, "more": more, "pending": pending}

    def _summarise(self, scenario: Scenario, stage: tuple[int, ...]) -> _Snapshot:
        summaries = Summaries(self._store, self._tables, self._targets, [scenario])
        failure = None
        if failures := summaries.diagnostics("failed"):
            failure = shorten(failures[0].text.partition("\n")[0], 300)
        entries = [
            _Entry(_title(row.key), index, point)
            for index, metric in enumerate(self._metrics)
            for row in summaries.rows(metric.row)
            if (point := _point(metric, row))["value"] is not None
        ]
        lines = [
            (_title(line.row.key), points)
            for table in self._tables
            for line in (table.lines(summaries) if table.lines else ())
            if (points := curves.thinned(line))
        ]
        return _Snapshot(time.monotonic(), stage, entries, lines, failure)


def _point(metric: Metric[Any], row: Row) -> dict[str, Any]:
    value, low, high, _ = metric.of(row)
    return {
        "scenario": row.key.scenario.name,
        "value": _finite(value),
        "low": _finite(low),
        "high": _finite(high),
        "mark": _finite(metric.reference_of(row)),
        "text": with_interval(value, _finite(low), _finite(high)),
        "replications": row.used,
    }


def _title(key: ResultKey) -> str:
    scenario, analysis, term, *_ = key
    if (
        (key.is_measure or analysis.method == OVER_TIME)
        and analysis.title == analysis.method
        and term
    ):
        title = term
    else:
        title = analysis.title + f": {term}" * bool(term)
    return f"{title}, {analysis.system}" if len(scenario.systems) > 1 else title


def _finite(number: float | None) -> float | None:
    return float(number) if number is not None and math.isfinite(number) else None
