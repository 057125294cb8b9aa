"""Count the failures, the reasons for no answer and the warnings among a study's outcomes."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from macrorep.replication.notes import gist
from macrorep.replication.records import NOTE, Status
from macrorep.store.reading import Store
from macrorep.tables.lines import Line, Sample

_BY_CHANCE = 0.05


@dataclass
class Note:
    """One message of one method, or several that differ only in their numbers."""

    kind: str
    method: str
    text: str
    first: tuple[str, int]
    """A scenario and replication that show it."""
    count: int = 0
    out_of: int = 0
    """The method's outcomes in those `scenarios`."""
    scenarios: dict[str, None] = field(default_factory=dict)
    varies: bool = False
    worst: float = 0
    """The largest share of one analysis's replications that show it."""

    @property
    def matters(self) -> bool:
        """Warnings come from checks that now and then fire by chance."""
        return self.kind != "warning" or self.worst > _BY_CHANCE

    def __str__(self) -> str:
        names = list(self.scenarios)
        where = "; ".join(names) if len(names) <= 3 else f"{len(names):,} scenarios"
        times = f"{self.count:,} of {max(self.out_of, self.count):,} times"
        example = ", for example" if self.varies else ""
        return f"{self.method} in {where}, {times}{example}: {self.text.partition(chr(10))[0]}"


class Collector:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._notes: dict[tuple[str, str, str], Note] = {}
        self._tried: Counter[tuple[str, str]] = Counter()

    def add(self, line: Line, sample: Sample) -> None:
        method, scenario, indexes = line.analysis.label, line.scenario.name, sample.fields[NOTE]
        tried = int(np.isfinite(sample.status).sum())
        self._tried[method, scenario] += 0 if line.term else tried
        counts: Counter[tuple[str, str, str]] = Counter()
        for index in np.unique(indexes[np.isfinite(indexes)]):
            for status, kind in _kinds(sample.status[indexes == index]):
                where = np.flatnonzero((indexes == index) & (sample.status == status))
                text = self._store.note(index)
                for part in text.splitlines() if kind == "warning" else [text]:
                    key = kind, method, gist(part)
                    fresh = Note(kind, method, part, (scenario, int(where[0])))
                    note = self._notes.setdefault(key, fresh)
                    note.varies |= part != note.text
                    counts[key] += len(where)
        for key, count in counts.items():
            note = self._notes[key]
            note.count += count
            note.worst = max(note.worst, count / tried)
            note.scenarios[scenario] = None

    def notes(self) -> list[Note]:
        for note in self._notes.values():
            note.out_of = sum(self._tried[note.method, scenario] for scenario in note.scenarios)
        return list(self._notes.values())


def _kinds(statuses: np.ndarray) -> list[tuple[int, str]]:
    names: dict[int, str] = {Status.FAILED: "failed", Status.NOT_APPLICABLE: "not applicable"}
    return [(int(status), names.get(int(status), "warning")) for status in np.unique(statuses)]
