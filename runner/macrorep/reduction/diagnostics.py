"""Count the failures, the reasons for no answer and the warnings among a study's outcomes."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from macrorep.reduction.keys import ResultKey
from macrorep.reduction.outcomes import NoteCount
from macrorep.replication import python_warnings
from macrorep.replication.notes import without_numbers
from macrorep.replication.records import Status
from macrorep.store.reading import Store
from macrorep.support.errors import one_line
from macrorep.support.text import count
from macrorep_core.analysis.replications import significance

_MAX_NAMED = 3
_BY_CHANCE = 0.05
"""The most often that a check warns of sound data."""
_KINDS: dict[int, str] = {Status.FAILED: "failed", Status.NOT_APPLICABLE: "not applicable"}


class Occurrence(NamedTuple):
    """How often the outcomes of one key carry a message."""

    scenario: str
    times: int
    tried: int


@dataclass
class Diagnostic:
    """One message of one method, or several that differ only in their numbers."""

    kind: str
    method: str
    text: str
    first: tuple[str, int]
    """A scenario and replication that show it."""
    is_users: bool
    """Whether the method is the user's."""
    cases: list[Occurrence] = field(default_factory=list)
    significant: list[Occurrence] = field(default_factory=list)
    """The cases that chance does not explain. Warnings come from checks, which fire now and then
    on sound data."""
    out_of: int = 0
    """The method's outcomes in the scenarios of the cases."""
    varies: bool = False

    @property
    def count(self) -> int:
        return sum(case.times for case in self.cases)

    def __str__(self) -> str:
        cases = self.significant or self.cases
        names = list({case.scenario: 0 for case in cases})
        where = "; ".join(names) if len(names) <= 3 else f"{len(names):,} scenarios"
        if self.kind == "warning":
            shares = {f"{100 * case.times / case.tried:.3g}%": case for case in cases}
            worst = max(shares, key=lambda text: shares[text].times / shares[text].tried)
            times = f"in {'up to ' * (len(shares) > 1)}{worst} of replications"
        else:
            times = f"{self.count:,} of {max(self.out_of, self.count):,} times"
        example = ", for example" if self.varies else ""
        return f"{self.method} in {where}, {times}{example}: {self.text.partition(chr(10))[0]}"


@dataclass
class PythonWarning(Diagnostic):
    """A warning of users' code, which counts however rare it is. `method` says who gave it."""

    partly_counted: bool = False
    """Whether some replications were stored before such warnings were recorded."""

    def __str__(self) -> str:
        return self.describe(_MAX_NAMED)

    def describe(self, scenarios: int) -> str:
        """Give the counts of this many scenarios, those with the largest shares."""
        cases = sorted(self.cases, key=lambda case: -case.times / case.tried)
        least = "at least " * self.partly_counted
        counts = "; ".join(
            f"{case.scenario} ({least}{case.times:,} of {case.tried:,} times)"
            for case in cases[:scenarios]
        )
        if rest := cases[scenarios:]:
            times = count(sum(case.times for case in rest), "time")
            counts += f"; and {count(len(rest), 'more scenario')} ({least}{times})"
        return f"{self.method} warned in {counts}{', for example' * self.varies}: {self.text}"


class DiagnosticCollector:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._found: dict[tuple[str, str, str], Diagnostic] = {}
        self._tried: Counter[tuple[str, str]] = Counter()
        self._analyses = 0
        self._python: dict[tuple[str, str], PythonWarning] = {}
        self._python_counts: dict[tuple[str, str], dict[str, list[Occurrence]]] = {}

    def count(self, key: ResultKey, tried: int, notes: Iterable[NoteCount]) -> None:
        method, scenario = key.analysis.label, key.scenario.name
        if not key.term:
            self._tried[method, scenario] += tried
            self._analyses += 1
        counts: Counter[tuple[str, str, str]] = Counter()
        warned: Counter[tuple[str, str]] = Counter()
        for index, status, times, first in notes:
            kind, text = _KINDS.get(status, "warning"), self._store.note(index)
            if kind != "failed":
                recorded = python_warnings.lines_in(text)
                for line in recorded:
                    warned[self._python_warning(key, line, first)] += times
                text = "\n".join(line for line in text.splitlines() if line not in recorded)
            # Only a message's first line is shown, so a reason is put on one.
            parts = [one_line(text) if kind == "not applicable" else text]
            for part in text.splitlines() if kind == "warning" else parts:
                message = kind, method, without_numbers(part)
                fresh = Diagnostic(kind, method, part, (scenario, first), not key.method)
                found = self._found.setdefault(message, fresh)
                found.varies |= part != found.text
                counts[message] += times
        for message, times in counts.items():
            self._found[message].cases.append(Occurrence(scenario, min(times, tried), tried))
        for warning, times in warned.items():
            cases = self._python_counts.setdefault(warning, {}).setdefault(scenario, [])
            cases.append(Occurrence(scenario, min(times, tried), tried))

    def collected(self) -> list[Diagnostic]:
        for found in self._found.values():
            scenarios = {case.scenario for case in found.cases}
            found.out_of = sum(self._tried[found.method, scenario] for scenario in scenarios)
            found.significant = [
                c for c in found.cases if found.kind != "warning" or self._is_rare(c)
            ]
        for key, warning in self._python.items():
            warning.cases = warning.significant = [
                self._combined(warning.method, cases) for cases in self._python_counts[key].values()
            ]
        return [*self._python.values(), *self._found.values()]

    def _python_warning(self, key: ResultKey, line: str, first: int) -> tuple[str, str]:
        who, _, text = line.partition(python_warnings.WARNED)
        fresh = PythonWarning("warning", who, text, (key.scenario.name, first), is_users=True)
        found = self._python.setdefault(message := (who, without_numbers(text)), fresh)
        found.varies |= text != found.text
        found.partly_counted |= self._store.cell(key.scenario, key.analysis).older
        return message

    def _combined(self, who: str, cases: list[Occurrence]) -> Occurrence:
        """Each analysis has its method's warnings, and all have those of the model's one run."""
        scenario = cases[0].scenario
        if tried := self._tried[who.removeprefix("the method "), scenario]:
            return Occurrence(scenario, sum(case.times for case in cases), tried)
        return max(cases, key=lambda case: case.times)

    def _is_rare(self, case: Occurrence) -> bool:
        tail = significance.binomial_tail(case.times, case.tried, _BY_CHANCE, 1)
        return case.times == case.tried or significance.is_rare(tail, self._analyses)
