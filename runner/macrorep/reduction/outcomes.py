"""Read what each replication gave for one key."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from macrorep.reduction.keys import ResultKey
from macrorep.replication.records import FIELDS, NOTE, SE, STATUS, Status
from macrorep.store.reading import Store
from macrorep_core.data.arrays import Floats

_MAX_IN_MEMORY = 2**20
"""The most replications whose fields are all held at once."""
_WINDOW = 2**17
_INDEX = {name: index for index, name in enumerate(FIELDS)} | {"se": SE}
QUANTITIES = {Status.VALUE: "value", Status.INTERVAL: "estimate", Status.TEST: "rejection rate"}
"""What is compared between scenarios, for each kind of outcome."""


class NoteCount(NamedTuple):
    """How often a key has one note with one status, and in which replication first."""

    note: int
    status: int
    times: int
    first: int


class Outcomes:
    """A key's outcomes over its first `stop` replications.

    Of millions, only the column that is asked for is held.
    """

    def __init__(self, store: Store, key: ResultKey, stop: int) -> None:
        self._store, self._row, self._stop = store, key.store_row, stop
        self.alpha = store.study.alpha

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

    def covers(self, truth: float) -> Floats:
        return self.where(
            Status.INTERVAL, ("low", "high"), lambda low, high: (low <= truth) & (truth <= high)
        )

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

    def note_counts(self) -> list[NoteCount]:
        """Count the notes, in order of note and status."""
        radix = int(np.nanmax(self.status, initial=0)) + 1
        pairs = self.column(lambda fields: fields[NOTE] * radix + fields[STATUS], np.float32)
        found, times = np.unique(pairs[np.isfinite(pairs)], return_counts=True)
        return [
            NoteCount(*divmod(int(pair), radix), int(count), int(np.argmax(pairs == pair)))
            for pair, count in zip(found, times, strict=True)
        ]
