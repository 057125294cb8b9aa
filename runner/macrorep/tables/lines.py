"""The lines of a study's tables: one for each scenario, analysis and term."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from macrorep.replication.records import FIELDS, STATUS, Status
from macrorep.store.reading import Store
from macrorep.study.binding import model_of, options_of
from macrorep.study.spec import Analysis, Scenario
from macrorep_core.analysis.theory import Known
from macrorep_core.data.arrays import Floats
from macrorep_core.methods import METHODS
from macrorep_core.methods.registry import Expected, Method, Query
from macrorep_core.models.base import choose_output


class Line(NamedTuple):
    scenario: Scenario
    analysis: Analysis
    term: str
    row: int

    def expected(self, x: Floats | None = None) -> Expected:
        """The true value, or the true curve at `x`, from `truth` or from theory."""
        analysis = self.analysis
        method = METHODS.get(analysis.method)
        if x is None and analysis.truth is not None and self.term in (method or Method).truth_terms:
            return Expected(analysis.truth)
        if not (method and method.theory):
            return Expected(None)
        known = []
        for name in analysis.systems:
            if model := model_of(self.scenario.systems[name]):
                output = choose_output(
                    name, model.outputs, model.outputs.__getitem__, analysis.of, method
                )
                known.append(model.known(output, analysis.above))
            else:
                known.append(Known())
        return method.theory(
            Query(known, options_of(analysis), self.term, np.empty(0) if x is None else x)
        )


class Sample:
    """A line's outcomes over the replications that its scenario counts."""

    def __init__(self, store: Store, line: Line, stop: int) -> None:
        self.fields = store.fields(line.row, stop)
        self.status: Floats = self.fields[STATUS]

    def count(self, *statuses: Status) -> int:
        return sum(int(np.count_nonzero(self.status == status)) for status in statuses)

    def of(self, status: Status, field: str) -> Floats:
        """A field, in the replications that gave this kind of outcome."""
        values: Floats = self.fields[FIELDS.index(field), self.status == status]
        return values

    def rejects(self, alpha: float) -> Floats:
        """1 or 0 for each replication, and NaN where there is no test."""
        pvalues = self.fields[FIELDS.index("pvalue")]
        return np.where(self.status == Status.TEST, pvalues <= alpha, np.nan)

    def covers(self, truth: float) -> Floats:
        low, high = self.fields[FIELDS.index("low")], self.fields[FIELDS.index("high")]
        return np.where(self.status == Status.INTERVAL, (low <= truth) & (truth <= high), np.nan)


def lines_of(store: Store, scenario: Scenario, analysis: Analysis) -> Iterator[Line]:
    """The overall term, then the others in an order that does not depend on which came first."""
    rows = store.cell(scenario, analysis).rows
    for term in sorted(rows, key=term_order):
        yield Line(scenario, analysis, term, rows[term])


def term_order(term: str) -> tuple[object, ...]:
    parts = re.split(r"([0-9]{1,18})", term)
    return "*" in term, "^" in term, [int(p) if at % 2 else p for at, p in enumerate(parts)], term
