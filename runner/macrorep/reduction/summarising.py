"""Cut the reduction into parts that each read their own chunks, and put their answers together."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from macrorep.reduction.diagnostics import DiagnosticCollector
from macrorep.reduction.outcomes import ResultKey, Summary, counterpart, keys_of
from macrorep.replication.records import Status
from macrorep.results import statistics
from macrorep.results.columns import COLUMNS
from macrorep.results.curves import pointwise
from macrorep.results.statistics import Reduced
from macrorep.schedules import best
from macrorep.store.reading import Store
from macrorep.study.spec import Scenario
from macrorep_core.methods import METHODS

_TABLES = {
    Status.TEST: ("power", "statistics"),
    Status.INTERVAL: ("coverage",),
    Status.CURVE: ("curves",),
    Status.VALUE: ("values",),
}


class Part(NamedTuple):
    """A function of the store, whose answer is the same wherever it runs."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    size: int
    """About how many replications or points it reads."""

    def __call__(self, store: Store) -> Any:
        return self.function(store, *self.arguments)


MapFunction = Callable[[list[Part]], list[Any]]
"""Gives the answer of each part."""


class Summaries:
    """The rows of each table for some scenarios, each over as many replications as `totals` say.

    A `light` one leaves out what is costly or needs all scenarios: curves and the ranking.
    """

    def __init__(
        self,
        store: Store,
        scenarios: Sequence[Scenario],
        totals: Mapping[str, int],
        spread: MapFunction | None = None,
        *,
        light: bool = False,
    ) -> None:
        self._store, self._totals = store, totals
        self._spread = spread or (lambda parts: [part(store) for part in parts])
        self.tables: dict[str, list[Summary]] = {name: [] for name in COLUMNS}
        self.notes = DiagnosticCollector(store)
        self._compared: list[Summary] = []
        cells = [
            keys_of(store, scenario, analysis)
            for scenario in scenarios
            if totals[scenario.name]
            for analysis in scenario.analyses
        ]
        parts = [self._part(statistics.reduce_line, line) for lines in cells for line in lines]
        answers = iter(self._spread(parts))
        for lines in cells:
            self._enter(list(zip(lines, itertools.islice(answers, len(lines)), strict=True)))
        self._add_differences()
        self._add_relative_precision()
        if light:
            self.tables["curves"].clear()
            return
        self._add_curves()
        if store.study.best:
            part = Part(_ranking, (dict(totals),), sum(totals.values()))
            self.tables["ranking"] = self._spread([part])[0]

    def _part(
        self, function: Callable[..., Any], line: ResultKey, *more: Any, width: int = 1
    ) -> Part:
        stop = self._totals[line.scenario.name]
        return Part(function, (line, stop, *more), stop * width)

    def _enter(self, cell: list[tuple[ResultKey, Reduced]]) -> None:
        """The lines of one analysis in one scenario."""
        silent: list[Summary] = []
        given: list[Status] = []
        listed: list[Summary] = []
        for line, reduced in cell:
            self.notes.count(line, reduced.tried, reduced.noted)
            bare = Summary(line, 0, reduced.failed, reduced.not_applicable, {})
            for name, status, found in reduced.rows:
                self.tables[name].append(
                    bare._replace(replications=reduced.kinds[status], figures=found)
                )
            if count := reduced.kinds.get(Status.CURVE):
                self.tables["curves"].append(bare._replace(replications=count, figures={}))
            given += reduced.kinds
            if not reduced.kinds and (not line.term or reduced.declined):
                silent.append(bare)
            count = sum(reduced.kinds.values()) - reduced.kinds.get(Status.CURVE, 0)
            if count or (line.term and reduced.declined and not reduced.kinds):
                listed.append(bare._replace(replications=count))
        # Their counts still need a place. A user's method is taken for a test until it answers.
        method = METHODS.get(cell[0][0].analysis.method)
        kind = given[0] if given else Status[method.kind.upper() if method else "TEST"]
        for name in _TABLES[kind]:
            self.tables[name] += [one for one in silent if one.line.term or not given]
        if method and method.whole:
            _sort_tail(self.tables["values"], [line for line, _ in cell])
        if kind is not Status.CURVE or any(one.replications for one in listed):
            self._compared += [one for one in listed if one.line.scenario.baseline]

    def _add_differences(self) -> None:
        if not self._compared:
            return
        by_name = {scenario.name: scenario for scenario in self._store.study.scenarios}
        parts, waiting = [], []
        for summary in self._compared:
            baseline = by_name[str(summary.line.scenario.baseline)]
            base = counterpart(self._store, summary.line, baseline)
            found = {"baseline": baseline.name, "pairs": 0, "base": base}
            self.tables["differences"].append(summary._replace(figures=found))
            if base:
                more = base, self._totals[baseline.name]
                parts.append(self._part(statistics.difference, summary.line, *more, width=2))
                waiting.append(found)
        for found, answer in zip(waiting, self._spread(parts), strict=True):
            found |= answer

    def _add_relative_precision(self) -> None:
        """Against the first method that estimates the same thing from the same runs."""
        firsts: dict[object, ResultKey] = {}
        parts, waiting = [], []
        for line, *_, found in self.tables["estimates"]:
            aim = line.scenario.name, line.analysis.systems, line.term, found["truth"]
            found["first"] = first = firsts.setdefault(aim, line)
            if first is line:
                found |= {"relative_precision": 0.0, "relative_precision_mcse": 0.0}
            else:
                parts.append(self._part(statistics.relative_precision, line, first, width=2))
                waiting.append(found)
        for found, answer in zip(waiting, self._spread(parts), strict=True):
            found |= answer

    def _add_curves(self) -> None:
        table, sheets = self.tables["curves"], self._store.catalogue.curves
        lines = {at: one.line for at, one in enumerate(table) if one.replications}
        grids = self._spread(
            [
                self._part(pointwise.grid_of, line, width=sheets[str(line.row)].points)
                for line in lines.values()
            ]
        )
        slabs = iter(self._spread(list(_slabs(list(lines.values()), grids))))
        for (at, line), grid in zip(lines.items(), grids, strict=True):
            values = np.hstack([next(slabs) for _ in grid.slabs()])
            theory, theory_sd = line.expected(grid.x)
            found = dict(zip(pointwise.FIGURES, values, strict=True))
            found |= {"x": grid.x, "theory": theory, "theory_sd": theory_sd}
            table[at] = table[at]._replace(replications=grid.counts, figures=found)


def _slabs(lines: list[ResultKey], grids: list[pointwise.CurvePoints]) -> Iterator[Part]:
    for line, grid in zip(lines, grids, strict=True):
        for slab in grid.slabs():
            yield Part(pointwise.summarise, (line, grid, slab), int(grid.counts.sum()))


def _ranking(store: Store, totals: Mapping[str, int]) -> list[Summary]:
    return best.RankAndSelect(store).ranking(totals)


def _sort_tail(table: list[Summary], lines: list[ResultKey]) -> None:
    """Put the last rows, which are those of `lines`, in their order."""
    places, start = {line.row: at for at, line in enumerate(lines)}, len(table)
    while start and table[start - 1].line.row in places:
        start -= 1
    table[start:] = sorted(table[start:], key=lambda summary: places[summary.line.row])
