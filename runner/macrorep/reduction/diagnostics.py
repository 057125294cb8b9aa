"""Count the failures, the reasons for no answer and the warnings among a study's outcomes."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from macrorep.reduction.outcomes import NoteCount, ResultKey
from macrorep.replication.notes import gist
from macrorep.replication.records import Status
from macrorep.store.reading import Store
from macrorep.study.spec import is_users
from macrorep_core.analysis.replications import contrasts

_BY_CHANCE = 0.05
"""The most often that a check warns of sound data."""
_KINDS: dict[int, str] = {Status.FAILED: "failed", Status.NOT_APPLICABLE: "not applicable"}


class Occurrence(NamedTuple):
    """How often one line of the tables shows a message."""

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
    is_own: bool
    """Whether the method is the user's."""
    cases: list[Occurrence] = field(default_factory=list)
    telling: list[Occurrence] = field(default_factory=list)
    """The cases that chance does not explain. Warnings come from checks, which fire now and then
    on sound data."""
    out_of: int = 0
    """The method's outcomes in the scenarios of the cases."""
    varies: bool = False

    @property
    def count(self) -> int:
        return sum(case.times for case in self.cases)

    @property
    def matters(self) -> bool:
        return bool(self.telling)

    def __str__(self) -> str:
        cases = self.telling or self.cases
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
        self._notes: dict[tuple[str, str, str], Diagnostic] = {}
        self._tried: Counter[tuple[str, str]] = Counter()
        self._analyses = 0

    def count(self, line: ResultKey, tried: int, noted: Iterable[NoteCount]) -> None:
        method, scenario = line.analysis.label, line.scenario.name
        if not line.term:
            self._tried[method, scenario] += tried
            self._analyses += 1
        counts: Counter[tuple[str, str, str]] = Counter()
        for index, status, times, first in noted:
            kind, text = _KINDS.get(status, "warning"), self._store.note(index)
            for part in text.splitlines() if kind == "warning" else [text]:
                key = kind, method, gist(part)
                fresh = Diagnostic(
                    kind, method, part, (scenario, first), is_users(line.analysis.method)
                )
                note = self._notes.setdefault(key, fresh)
                note.varies |= part != note.text
                counts[key] += times
        for key, count in counts.items():
            self._notes[key].cases.append(Occurrence(scenario, min(count, tried), tried))

    def notes(self) -> list[Diagnostic]:
        for note in self._notes.values():
            scenarios = {case.scenario for case in note.cases}
            note.out_of = sum(self._tried[note.method, scenario] for scenario in scenarios)
            note.telling = [c for c in note.cases if note.kind != "warning" or self._tells(c)]
        return list(self._notes.values())

    def _tells(self, case: Occurrence) -> bool:
        tail = contrasts.binomial_tail(case.times, case.tried, _BY_CHANCE, 1)
        return case.times == case.tried or contrasts.is_rare(tail, max(self._analyses, 1))
