"""The lines of a study's tables: one for each scenario, analysis and term."""

import functools
import math
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from macrorep.replication.records import FIELDS, NOTE, PLACE, SE, STATUS, Status
from macrorep.store.reading import Store
from macrorep.study.binding import model_of, options_of
from macrorep.study.spec import Analysis, Scenario
from macrorep_core.analysis.theory import AnalyticValues
from macrorep_core.data.arrays import Floats
from macrorep_core.methods import METHODS
from macrorep_core.methods.registry import Expected, Method, TheoryQuery
from macrorep_core.models.base import choose_output

_HELD = 2**20
"""The most replications whose fields are all held at once."""
_WINDOW = 2**17
_ORDERED_BY = 256
"""Replications that decide the order of a model's measures."""
_AT = {name: at for at, name in enumerate(FIELDS)} | {"se": SE}
QUANTITIES = {Status.VALUE: "value", Status.INTERVAL: "estimate", Status.TEST: "rejection rate"}
"""What is compared between scenarios, for each kind of outcome."""


class ResultKey(NamedTuple):
    scenario: Scenario
    analysis: Analysis
    term: str
    row: int

    @property
    def name(self) -> str:
        """What a study's `terms` call it: the overall outcome goes by its method's label."""
        return self.term or self.analysis.label

    @property
    def truth(self) -> float | None:
        """The true value that the study states."""
        truth, method = self.analysis.truth, METHODS.get(self.analysis.method) or Method
        if isinstance(truth, dict):
            return truth.get(self.term, truth.get(self.name))
        return truth if method.whole or self.term in method.truth_terms else None

    def expected(self, x: Floats | None = None) -> Expected:
        """The true value, or the true curve at `x`, from `truth` or from theory."""
        analysis = self.analysis
        method = METHODS.get(analysis.method)
        if x is None and (truth := self.truth) is not None:
            return Expected(truth)
        if not (method and method.theory):
            return Expected(None)
        known, of = [], self.term if method.whole else analysis.of
        for name in analysis.systems:
            if model := model_of(self.scenario.systems[name]):
                output = choose_output(name, model.outputs, model.outputs.__getitem__, of, method)
                known.append(model.known(output, analysis.above))
            else:
                known.append(AnalyticValues())
        return method.theory(
            TheoryQuery(known, options_of(analysis), self.term, np.empty(0) if x is None else x)
        )


class Summary(NamedTuple):
    """One line in one table. For a curve, `replications` and the figures are arrays along x."""

    line: ResultKey
    replications: Any
    failed: int
    not_applicable: int
    figures: dict[str, Any]


class NoteCount(NamedTuple):
    """How often a line has one note with one status, and in which replication first."""

    note: int
    status: int
    times: int
    first: int


class Outcomes:
    """A line's outcomes over its first `stop` replications.

    Of millions, only the column that is asked for is held.
    """

    def __init__(self, store: Store, line: ResultKey, stop: int) -> None:
        self._store, self._row, self._stop = store, line.row, stop

    @functools.cached_property
    def fields(self) -> Floats:
        """(field, replication)"""
        return self._store.fields(self._row, self._stop)

    @functools.cached_property
    def status(self) -> Floats:
        return self.column(lambda fields: fields[STATUS], np.float32)

    def column(self, derive: Callable[[Floats], Any], dtype: Any = float) -> Floats:
        """A number for each replication, from its fields."""
        if self._stop <= _HELD:
            return np.asarray(derive(self.fields))
        column = np.empty(self._stop, dtype)
        for start in range(0, self._stop, _WINDOW):
            stop = min(start + _WINDOW, self._stop)
            column[start:stop] = derive(self._store.fields(self._row, stop, start))
        return column

    def count(self, *statuses: Status) -> int:
        return sum(int(np.count_nonzero(self.status == status)) for status in statuses)

    @property
    def lacking(self) -> tuple[int, int]:
        """How many failed, and how many were not applicable."""
        return self.count(Status.FAILED), self.count(Status.NOT_APPLICABLE, Status.ABSENT)

    def field(self, name: str) -> Floats:
        return self.column(lambda fields: fields[_AT[name]])

    def of(self, status: Status, field: str) -> Floats:
        """A field, in the replications that gave this kind of outcome."""
        values, given = self.field(field), self.status == status
        return values if given.all() else values[given]

    def where(self, status: Status, names: tuple[str, ...], derive: Callable[..., Any]) -> Floats:
        """A function of some fields, and NaN where the outcome is of another kind."""
        return self.column(
            lambda fields: np.where(
                fields[STATUS] == status, derive(*(fields[_AT[name]] for name in names)), np.nan
            )
        )

    def rejects(self, alpha: float) -> Floats:
        """1 or 0 for each replication, and NaN where there is no test."""
        return self.where(Status.TEST, ("pvalue",), lambda pvalue: pvalue <= alpha)

    def covers(self, truth: float) -> Floats:
        return self.where(
            Status.INTERVAL, ("low", "high"), lambda low, high: (low <= truth) & (truth <= high)
        )

    @property
    def kind(self) -> Status | None:
        """The kind of outcome that `measure` reads."""
        return next((status for status in QUANTITIES if self.count(status)), None)

    def measure(self, alpha: float, kind: Status | None = None) -> Floats:
        """Each replication's value, estimate or rejection, and NaN where it has none."""
        kind = kind or self.kind or Status.VALUE
        if kind is Status.TEST:
            return self.rejects(alpha)
        return self.where(kind, (QUANTITIES[kind],), lambda values: values)

    def noted(self) -> list[NoteCount]:
        """In order of note and status."""
        keys = self.column(lambda fields: fields[NOTE] * 8 + fields[STATUS], np.float32)
        if not (where := np.isfinite(keys)).any():
            return []
        found, times = np.unique(keys[where], return_counts=True)
        return [
            NoteCount(*divmod(int(key), 8), int(count), int(np.argmax(keys == key)))
            for key, count in zip(found, times, strict=True)
        ]


def keys_of(store: Store, scenario: Scenario, analysis: Analysis) -> list[ResultKey]:
    """The overall term, then the others in an order that does not depend on which came first."""
    lines = sorted(_lines(store, scenario, analysis), key=lambda line: term_order(line.term))
    if (method := METHODS.get(analysis.method)) and method.whole:
        lines[1:] = sorted(lines[1:], key=lambda line: _first_seen(store, line))
    return lines


def all_keys(store: Store, scenario: Scenario) -> Iterator[ResultKey]:
    """In no set order."""
    for analysis in scenario.analyses:
        yield from _lines(store, scenario, analysis)


def counterpart(store: Store, line: ResultKey, scenario: Scenario) -> ResultKey | None:
    """The line of another scenario that has the same method, options, systems and term."""
    for analysis in scenario.analyses:
        if _same(analysis, line.analysis):
            row = store.cell(scenario, analysis).rows.get(line.term)
            return None if row is None else ResultKey(scenario, analysis, line.term, row)
    return None


def term_order(term: str) -> tuple[object, ...]:
    parts = re.split(r"([0-9]{1,18})", term)
    return "*" in term, "^" in term, [int(p) if at % 2 else p for at, p in enumerate(parts)], term


def _lines(store: Store, scenario: Scenario, analysis: Analysis) -> list[ResultKey]:
    rows = store.cell(scenario, analysis).rows
    return [ResultKey(scenario, analysis, term, row) for term, row in rows.items()]


def _first_seen(store: Store, line: ResultKey) -> tuple[float, float]:
    """The first replication that has a measure, and its place there."""
    places = store.fields(line.row, min(_ORDERED_BY, store.study.replications))[PLACE]
    first = int(np.argmax(np.isfinite(places)))
    return (first, places[first]) if np.isfinite(places[first]) else (math.inf, 0)


def _same(a: Analysis, b: Analysis) -> bool:
    return (a.label, a.systems, a.varied) == (b.label, b.systems, b.varied)
