"""Read what each replication gave for one key."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from macrorep.reduction.keys import ResultKey
from macrorep.replication import python_warnings
from macrorep.replication.records import FIELDS, IS_BOOL, NOTE, SE, STATUS, TRUTH, Status
from macrorep.store.reading import Store
from macrorep_core.analysis.replications import sample_means
from macrorep_core.data.arrays import Floats

_MAX_IN_MEMORY = 2**20
"""The most replications whose fields are all held at once."""
_WINDOW = 2**17
_INDEX = {name: index for index, name in enumerate(FIELDS)} | {
    "se": SE,
    "truth": TRUTH,
    "is_bool": IS_BOOL,
}
QUANTITIES = {Status.VALUE: "value", Status.INTERVAL: "estimate", Status.TEST: "rejection rate"}
"""What is compared between scenarios, for each kind of outcome."""


class NoteCount(NamedTuple):
    """How often a key has one note with one status, and in which replication first."""

    note: int
    status: int
    times: int
    first: int


class OverallWarnings(NamedTuple):
    """Each replication's note on its whole analysis, and the warnings in each such note."""

    indexes: Floats
    texts: dict[float, str]


class Outcomes:
    """A key's outcomes over its first `stop` replications.

    Of millions, only the column that is asked for is held.
    """

    def __init__(self, store: Store, key: ResultKey, stop: int) -> None:
        self._store, self._row, self._stop = store, key.store_row, stop
        self._key, self.alpha = key, store.study.alpha

    @functools.cached_property
    def fields(self) -> Floats:
        """All that is stored, as (field, replication)."""
        return self._store.fields(self._row, self._stop)

    @functools.cached_property
    def status(self) -> Floats:
        return self.column(lambda fields: fields[STATUS], np.float32)

    @property
    def tried(self) -> int:
        """How many of the replications have run."""
        return int(np.isfinite(self.status).sum())

    def column(self, derive: Callable[[Floats], Any], dtype: Any = float) -> Floats:
        """Derive a number for each replication from its fields."""
        if self._stop <= _MAX_IN_MEMORY:
            return np.asarray(derive(self.fields))
        column = np.empty(self._stop, dtype)
        for start in range(0, self._stop, _WINDOW):
            stop = min(start + _WINDOW, self._stop)
            column[start:stop] = derive(self._store.fields(self._row, stop, start))
        return column

    def count(self, *statuses: Status) -> int:
        return sum(int(np.count_nonzero(self.status == status)) for status in statuses)

    def field(self, name: str) -> Floats:
        return self.column(lambda fields: fields[_INDEX[name]])

    def of(self, status: Status, field: str) -> Floats:
        """Give a field in the replications that gave this kind of outcome."""
        values, given = self.field(field), self.status == status
        return values if given.all() else values[given]

    def where(self, status: Status, names: tuple[str, ...], derive: Callable[..., Any]) -> Floats:
        """Apply a function to some fields, with NaN where the outcome is of another kind."""
        return self.column(
            lambda fields: np.where(
                fields[STATUS] == status, derive(*(fields[_INDEX[name]] for name in names)), np.nan
            )
        )

    def rejects(self) -> Floats:
        """Give 1 or 0 for each replication, and NaN where there is no test."""
        return self.where(Status.TEST, ("pvalue",), lambda pvalue: pvalue <= self.alpha)

    @functools.cached_property
    def truth(self) -> float | None:
        """The true value, from the study or from theory. Of one that varies, it is the mean."""
        if isinstance(truth := self._key.expected_value(), str):
            return sample_means.mean(self.truths()).value
        return None if truth is None else float(truth)

    def truths(self) -> Floats:
        """Give each replication's truth, if the model returns that."""
        return self.column(lambda f: np.where(f[STATUS] == Status.TEST, np.nan, f[TRUTH]))

    def errors(self, kind: Status) -> Floats:
        """Give each value or estimate minus its truth, or as it is if there is none."""
        errors = self.measure(kind)
        errors -= self.field("truth") if self.truth_varies else self.truth or 0
        return errors

    @property
    def truth_varies(self) -> bool:
        return isinstance(self._key.truth, str)

    def covers(self, value: float | None = None, *, from_truth: bool = False) -> Floats:
        """Tell whether each interval holds its truth, or else a `value`, which may be counted from
        a truth that varies."""
        from_truth = self.truth_varies and (from_truth or value is None)
        fixed = (0 if from_truth else self.truth or 0) if value is None else value

        def holds(low: Floats, high: Floats, truth: Floats) -> Any:
            held = truth + fixed if from_truth else fixed
            return (low <= held) & (held <= high)

        return self.where(Status.INTERVAL, ("low", "high", "truth"), holds)

    @property
    def kind(self) -> Status | None:
        """The kind of outcome that `measure` reads."""
        return next((status for status in QUANTITIES if self.count(status)), None)

    def measure(self, kind: Status | None = None) -> Floats:
        """Give each replication's value, estimate or rejection, and NaN where it has none."""
        kind = kind or self.kind or Status.VALUE
        if kind is Status.TEST:
            return self.rejects()
        return self.where(kind, (QUANTITIES[kind],), lambda values: values)

    def overall_warnings(self) -> OverallWarnings:
        """Give the warnings that hold for every term. They are stored with the overall one."""
        row = self._store.cell(self._key.scenario, self._key.analysis).rows[""]
        overall, texts = Outcomes(self._store, self._key._replace(store_row=row), self._stop), {}
        for index, status, *_ in overall.note_counts():
            note = self._store.note(index)
            lines = [note] if status == Status.ABSENT else python_warnings.lines_in(note)
            if lines and status != Status.FAILED:
                texts[float(index)] = "\n".join(lines)
        return OverallWarnings(overall.field("note"), texts)

    def note_counts(self) -> list[NoteCount]:
        """Count the notes, in order of note and status."""
        radix = int(np.nanmax(self.status, initial=0)) + 1
        pairs = self.column(lambda fields: fields[NOTE] * radix + fields[STATUS], np.float32)
        found, times = np.unique(pairs[np.isfinite(pairs)], return_counts=True)
        return [
            NoteCount(*divmod(int(pair), radix), int(count), int(np.argmax(pairs == pair)))
            for pair, count in zip(found, times, strict=True)
        ]
