"""Count the failures, the reasons for no answer and the warnings among a study's outcomes."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from macrorep.reduction.keys import ResultKey
from macrorep.reduction.outcomes import NoteCount
from macrorep.replication.notes import without_numbers
from macrorep.replication.records import Status
from macrorep.store.reading import Store
from macrorep_core.analysis.replications import contrasts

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


class DiagnosticCollector:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._found: dict[tuple[str, str, str], Diagnostic] = {}
        self._tried: Counter[tuple[str, str]] = Counter()
        self._analyses = 0

    def count(self, key: ResultKey, tried: int, notes: Iterable[NoteCount]) -> None:
        method, scenario = key.analysis.label, key.scenario.name
        if not key.term:
            self._tried[method, scenario] += tried
            self._analyses += 1
        counts: Counter[tuple[str, str, str]] = Counter()
        for index, status, times, first in notes:
            kind, text = _KINDS.get(status, "warning"), self._store.note(index)
            for part in text.splitlines() if kind == "warning" else [text]:
                message = kind, method, without_numbers(part)
                fresh = Diagnostic(kind, method, part, (scenario, first), not key.method)
                found = self._found.setdefault(message, fresh)
                found.varies |= part != found.text
                counts[message] += times
        for message, count in counts.items():
            self._found[message].cases.append(Occurrence(scenario, min(count, tried), tried))

    def collected(self) -> list[Diagnostic]:
        for found in self._found.values():
            scenarios = {case.scenario for case in found.cases}
            found.out_of = sum(self._tried[found.method, scenario] for scenario in scenarios)
            found.significant = [
                c for c in found.cases if found.kind != "warning" or self._is_rare(c)
            ]
        return list(self._found.values())

    def _is_rare(self, case: Occurrence) -> bool:
        tail = contrasts.binomial_tail(case.times, case.tried, _BY_CHANCE, 1)
        return case.times == case.tried or contrasts.is_rare(tail, max(self._analyses, 1))
