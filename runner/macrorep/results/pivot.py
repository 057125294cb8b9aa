"""A table's summaries arranged by method and scenario."""

import functools
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from macrorep.reduction.outcomes import Outcomes, ResultKey
from macrorep.reduction.tables import Reduction, Summary
from macrorep.render.rounding import is_known
from macrorep.render.styles import COLOURS, LineStyle
from macrorep.render.wording import Span, listed
from macrorep.results.places import place
from macrorep.results.titles import Titles, part
from macrorep.study.spec import Scenario, System, is_users
from macrorep.support.text import count

MAX_DRAWN = 100_000
"""Replications, in a figure that shows each one."""


class Pivot:
    """The summaries that have figures, and pass `keep`."""

    def __init__(
        self, reduction: Reduction, table: str, keep: Callable[[Summary], bool] = lambda _: True
    ) -> None:
        self.reduction = reduction
        self.title = Titles(reduction.summaries[table])
        self.by_method: dict[str, dict[str, Summary]] = {}
        self.by_scenario: dict[str, dict[str, Summary]] = {}
        self.scenarios: dict[str, Scenario] = {}
        for summary in reduction.summaries[table]:
            if summary.figures and keep(summary):
                method, scenario = self.title(summary.line), summary.line.scenario
                self.by_method.setdefault(method, {})[scenario.name] = summary
                self.by_scenario.setdefault(scenario.name, {})[method] = summary
                self.scenarios[scenario.name] = scenario
        self.by_method = {
            m: self.by_method[m] for m in self.title.in_order() if m in self.by_method
        }
        self._table = table

    def __bool__(self) -> bool:
        return bool(self.by_method)

    def summaries(self) -> list[Summary]:
        return [summary for row in self.by_scenario.values() for summary in row.values()]

    def drawn(self, summary: Summary) -> Outcomes:
        return self.reduction.sample(summary.line, MAX_DRAWN)

    def how_many_drawn(self) -> str:
        """For the caption of a figure that uses `drawn`."""
        most = max(self.reduction.tallies[name].total for name in self.scenarios)
        return f" Drawn from the first {MAX_DRAWN:,} replications." * (most > MAX_DRAWN)

    def look(self, method: str) -> LineStyle:
        """The same in every figure, whichever methods and scenarios it shows."""
        return self._looks[_key(next(iter(self.by_method[method].values())).line)]

    @functools.cached_property
    def _looks(self) -> dict[tuple[str, ...], LineStyle]:
        # An estimator is drawn with the intervals, and again with the estimates.
        tables = ["coverage", "estimates"] if self._table == "estimates" else [self._table]
        lines = [one.line for name in tables for one in self.reduction.summaries[name]]
        keys = list({_key(line): 0 for line in lines})
        variants = Counter(label for label, _ in {key[:2] for key in keys})
        if len(variants) == 1 or max(variants.values()) <= len(COLOURS):
            return {key: LineStyle.number(at) for at, key in enumerate(keys)}
        # With too many variants for a colour each, they share their method's.
        families: dict[str, list[tuple[str, ...]]] = {}
        for key in keys:
            families.setdefault(key[0], []).append(key)
        return {
            key: LineStyle.variant(family, at)
            for family, own in enumerate(families.values())
            for at, key in enumerate(own)
        }

    def span(self, summary: Summary, column: str) -> Span:
        """A figure with its table's interval."""
        numbers = (summary.figures.get(name) for name in (column, "ci_low", "ci_high"))
        value, low, high = (number if is_known(number) else math.nan for number in numbers)
        return Span(value, low, high, self.note(summary))

    def note(self, summary: Summary) -> str:
        share = part(self.reduction, summary)
        return f"n = {share}" if share else ""

    def cases(self, off: Sequence[Summary], worst: str) -> str:
        """The end of a sentence on where one method is `off`, with the `worst` of the first."""
        line = off[0].line
        every = count(len(self.by_method[self.title(line)]), "scenario")
        cases = f" in {len(off):,} of {every}: at worst" if len(off) > 1 else ":"
        return f"{cases} {worst}" + f", {place(line.scenario)}" * (len(self.reduction.tallies) > 1)

    def footnote(self, methods: Iterable[str] | None = None) -> str:
        """Which of the methods, by default all, rest on part of the replications."""
        partial = []
        for method in self.by_method if methods is None else dict.fromkeys(methods):
            row = self.by_method[method]
            if own := {name: s for name, s in row.items() if part(self.reduction, s)}:
                name = min(own, key=lambda name: np.min(own[name].replications))
                share, others = part(self.reduction, own[name]), len(own) - 1
                where = f" in {name}" * (len(row) > 1) + f", and in {others:,} more" * bool(others)
                partial.append(f"{method} ({share}{where})")
        return partly(partial)


def partly(names: Sequence[str]) -> str:
    """A figure's footnote."""
    return f"From part of the replications: {listed(names, 3)}." if names else ""


def _key(line: ResultKey) -> tuple[str, ...]:
    return line.analysis.label, line.analysis.variant, line.analysis.system, line.term


def is_null(line: ResultKey) -> bool:
    """Whether a test's rate is its size: the study defines its systems alike, or the term holds a
    factor that does nothing."""
    systems = [line.scenario.systems[name] for name in line.analysis.systems]
    first, *others = map(_essence, systems)
    if line.analysis.method == "screening_test" and _idle(systems[0]) & set(
        re.split(r"[*^]", line.term)
    ):
        # Unless the two differ in more than their factors, which shows at every frequency.
        return first[:2] == others[0][:2]
    return bool(others) and all(other == first for other in others)


def _idle(system: System) -> set[str]:
    factors = {} if is_users(system.model) else system.parameters.get("factors", {})
    return {
        name
        for name, f in factors.items()
        if not (f["amplitude"] and f.get("acts_on") != "nothing" and any(f.get("response", [1])))
    }


def _essence(system: System) -> tuple[str, dict[str, Any], Any]:
    """The model, the parameters that shape its output but for its length, and acting factors."""
    parameters = {key: _plainest(value) for key, value in system.parameters.items()}
    if is_users(system.model):
        return system.model, parameters, None
    factors, index = parameters.pop("factors", {}), parameters.pop("index", None)
    idle = _idle(system)
    acting = {name: f for name, f in factors.items() if name not in idle}
    shaping = {
        k: v for k, v in parameters.items() if k not in ("horizon", "customers", "observations")
    }
    return system.model, shaping, (acting, index) if acting else None


def _plainest(value: Any) -> Any:
    """An exponential distribution has three spellings."""
    match value:
        case {"dist": "exponential", "rate": float(rate)}:
            return "exponential", 1 / rate
        case {"dist": "exponential", "mean": mean} | {"dist": "gamma", "shape": 1, "mean": mean}:
            return "exponential", mean
    return value
