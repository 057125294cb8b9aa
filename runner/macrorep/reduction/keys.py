"""The keys of a study's results: one for each scenario, analysis and term."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from types import MappingProxyType
from typing import NamedTuple, cast

import numpy as np

from macrorep.replication.records import PLACE, Status
from macrorep.store.reading import Store
from macrorep.study.binding import gives_measures, model_of, options_of, truth_of
from macrorep.study.spec import Analysis, Scenario
from macrorep_core.analysis.theory import AnalyticValues
from macrorep_core.data.arrays import Floats
from macrorep_core.methods import METHODS
from macrorep_core.methods.registry import Expected, Method, TheoryQuery
from macrorep_core.models.base import choose_output

_ORDERED_BY = 256
"""How many replications decide the order of a model's measures."""
_WINDOW = 2**17

NumberTerms = Mapping[tuple[object, ...], set[str]]
"""For each use of the method `measures`, the terms that were a number in some replication."""
_NONE: NumberTerms = MappingProxyType({})


class ResultKey(NamedTuple):
    scenario: Scenario
    analysis: Analysis
    term: str
    """Empty for the method's overall outcome."""
    store_row: int
    """It is negative, and still unique, for a measure that only other scenarios have."""
    is_number: bool = False
    """Whether it is known to be a measure with a number, which may then be 0 where left out."""

    @property
    def name(self) -> str:
        """What a study's `terms` call it: the overall outcome goes by its method's label."""
        return self.term or self.analysis.label

    @property
    def subject(self) -> tuple[str, ...]:
        """What keys of one method, options, systems and term have in common across scenarios."""
        return self.analysis.label, self.analysis.variant, self.analysis.system, self.term

    @property
    def source(self) -> tuple[object, ...]:
        """What the method is given. If it takes outputs by name, `of` only says where to look."""
        analysis, method = self.analysis, self.method
        if method and method.whole:
            return (None,), analysis.above
        outputs = (self._output(name) for name in analysis.systems)
        return tuple(outputs), analysis.above, *self._estimand_options()

    @property
    def method(self) -> Method | None:
        """The traits of the built-in method, or None for a user's own."""
        return METHODS.get(self.analysis.method)

    @property
    def is_measure(self) -> bool:
        """Whether it is an output of the model, as it came."""
        return bool(self.method and self.method.measures)

    @property
    def truth(self) -> float | str | None:
        """The true value that the study states, or the output that holds it."""
        return truth_of(self.analysis, self.term)

    def expected_value(self) -> float | str | None:
        """Give `truth`, or else the true value from theory."""
        return cast(float | None, self.theory().mean) if self.truth is None else self.truth

    def theory(self, x: Floats | None = None) -> Expected:
        """Give the exact value, or the exact curve at `x`, if the method and models know it."""
        analysis, method = self.analysis, self.method
        if not (method and method.theory):
            return Expected(None)
        x = np.empty(0) if x is None else x
        query = TheoryQuery(self.analytic_values(), options_of(analysis), self.term, x)
        return method.theory(query)

    def analytic_values(self) -> list[AnalyticValues]:
        """Give what theory knows of the output that the method takes from each system."""
        models = ((name, model_of(self.scenario.systems[name])) for name in self.analysis.systems)
        return [
            model.analytic_values(self._output(name) or "", self.analysis.above)
            if model
            else AnalyticValues()
            for name, model in models
        ]

    def _output(self, system: str) -> str | None:
        """Name the output that is taken. The first of a user's model has no known name."""
        of = self.term if self.is_measure else self.analysis.of
        if model := model_of(self.scenario.systems[system]):
            return choose_output(system, model.outputs, model.outputs.__getitem__, of, self.method)
        return of or (self.method.prefers if self.method else None)

    def _estimand_options(self) -> list[object]:
        names = self.method.estimand_options if self.method else ()
        return [options_of(self.analysis)[name] for name in names]


def number_terms(store: Store, totals: Iterable[tuple[Scenario, int]]) -> NumberTerms:
    """Look at so many replications of each scenario. What else is stored plays no part."""
    found: dict[tuple[object, ...], set[str]] = {}
    for scenario, stop in totals:
        for analysis in (a for a in scenario.analyses if stop and gives_measures(a.method)):
            terms, rows = (
                found.setdefault(_use(analysis), set()),
                store.cell(scenario, analysis).rows,
            )
            terms |= {t for t in rows.keys() - terms if t and _has_number(store, rows[t], stop)}
    return found


def keys_of(
    store: Store,
    scenario: Scenario,
    analysis: Analysis,
    numbers: NumberTerms = _NONE,
    stop: int = _ORDERED_BY,
) -> list[ResultKey]:
    """List the overall term, then the others in an order that does not depend on the workers."""
    keys = sorted(_keys(store, scenario, analysis, numbers), key=lambda key: term_order(key.term))
    if keys[0].is_measure:
        keys[1:] = sorted(keys[1:], key=lambda key: _first_seen(store, key, stop))
    return keys


def all_keys(store: Store, scenario: Scenario, numbers: NumberTerms = _NONE) -> Iterator[ResultKey]:
    """Yield the keys of all of a scenario's analyses, in no set order."""
    for analysis in scenario.analyses:
        yield from _keys(store, scenario, analysis, numbers)


def counterpart(store: Store, key: ResultKey, scenario: Scenario) -> ResultKey | None:
    """Find the key of another scenario that has the same method, options, systems and term."""
    wanted = key.analysis.label, key.analysis.systems, key.analysis.stored_as
    for analysis in scenario.analyses:
        if (analysis.label, analysis.systems, analysis.stored_as) == wanted:
            if key.is_number and analysis.of == key.analysis.of:
                return number_key(store, scenario, analysis, key.term)
            row = store.cell(scenario, analysis).rows.get(key.term)
            return None if row is None else ResultKey(scenario, analysis, key.term, row)
    return None


def number_key(store: Store, scenario: Scenario, analysis: Analysis, term: str) -> ResultKey:
    """Give the key of a measure that is a number, whether or not this scenario has given it."""
    rows = store.cell(scenario, analysis).rows
    row = rows[term] if term in rows else -int.from_bytes(f"{rows['']} {term!a}".encode())
    return ResultKey(scenario, analysis, term, row, is_number=True)


def term_order(term: str) -> tuple[object, ...]:
    """Sort main terms before squares and products, and `x2` before `x10`."""
    parts = re.split(r"([0-9]{1,18})", term)
    return "*" in term, "^" in term, [int(p) if i % 2 else p for i, p in enumerate(parts)], term


def _keys(
    store: Store, scenario: Scenario, analysis: Analysis, numbers: NumberTerms
) -> list[ResultKey]:
    rows, terms = store.cell(scenario, analysis).rows, numbers.get(_use(analysis), ())
    others = [ResultKey(scenario, analysis, t, row) for t, row in rows.items() if t not in terms]
    return others + [number_key(store, scenario, analysis, term) for term in sorted(terms)]


def _use(analysis: Analysis) -> tuple[object, ...]:
    return analysis.label, analysis.variant, analysis.system, analysis.of


def _has_number(store: Store, row: int, stop: int) -> bool:
    edges = [0, *range(_ORDERED_BY, stop, _WINDOW), stop]
    statuses = (store.status(row, high, low) for low, high in itertools.pairwise(edges))
    return any(((own == Status.VALUE) | (own == Status.RATIO)).any() for own in statuses)


def _first_seen(store: Store, key: ResultKey, stop: int) -> tuple[float, float]:
    """Give the first replication that has a measure, and its place there."""
    if key.store_row < 0:
        return math.inf, 0
    places = store.fields(key.store_row, min(_ORDERED_BY, stop))[PLACE]
    first = int(np.argmax(np.isfinite(places)))
    return (first, places[first]) if np.isfinite(places[first]) else (math.inf, 0)
