"""Read what each replication gave for one key."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from macrorep.reduction import absences
from macrorep.reduction.keys import ResultKey
from macrorep.replication import python_warnings
from macrorep.replication.records import (
    DENOMINATOR,
    FIELDS,
    IS_BOOL,
    NOTE,
    SE,
    STATUS,
    TRUTH,
    VALUE,
    Status,
)
from macrorep.store.reading import Store
from macrorep_core.analysis.replications import ratios, sample_means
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


class Flaws(NamedTuple):
    """What a key's mean must be warned of. The first three count replications."""

    left_out: int
    """They neither gave the measure, nor said why not."""
    among_ratios: int
    """They gave a plain number where others gave a ratio."""
    over_zero: int
    """They gave ratios whose denominators add up to 0."""
    is_unsteady: bool


class Outcomes:
    """A key's outcomes over its first `stop` replications.

    Of millions, only the column that is asked for is held. A measure that counts as 0 where it
    is left out reads as that value. Ratios count as values, through `measure`.
    """

    def __init__(self, store: Store, key: ResultKey, stop: int) -> None:
        self._store, self._stop = store, stop
        self.among: absences.Mask | None = None
        """The replications that a ratio is taken over, if not all. Unlike a mean, the ratio of
        some is not the mean of their part of `measure`."""
        self.key, self.alpha = key, store.study.alpha

    @functools.cached_property
    def fields(self) -> Floats:
        """All that is stored, as (field, replication)."""
        return absences.fields(self._store, self.key, self._stop)

    @functools.cached_property
    def _stored_status(self) -> Floats:
        return self.column(lambda fields: fields[STATUS], np.float32)

    @functools.cached_property
    def status(self) -> Floats:
        """A ratio is a value, unless the denominators add up to 0. A number among ratios is not."""
        if not self.is_ratio:
            return self._stored_status
        status, denominators = self._stored_status.copy(), self._part(DENOMINATOR)
        status[(status == Status.VALUE) | (status == Status.RATIO)] = Status.NOT_APPLICABLE
        if np.nansum(denominators):
            status[~np.isnan(denominators)] = Status.VALUE
        return status

    @functools.cached_property
    def is_ratio(self) -> bool:
        return bool((self._stored_status == Status.RATIO).any())

    def ratio_parts(self) -> tuple[Floats, Floats]:
        """Give the numerators and the denominators, with NaN where there are none."""
        numerators, denominators = self._part(VALUE), self._part(DENOMINATOR)
        if (shared := self.among) is not None:
            numerators[~shared] = denominators[~shared] = np.nan
        return numerators, denominators

    @property
    def steadiness(self) -> float:
        """That of a ratio's denominators. It is infinite for any other outcome."""
        return ratios.steadiness(self.ratio_parts()[1]) if self.is_ratio else math.inf

    @property
    def has_interval(self) -> bool:
        """Whether the spread of `measure` tells the error of its mean."""
        return self.steadiness >= ratios.BOUNDED

    def flaws(self) -> Flaws:
        left_out = 0
        if self.key.is_number and self.count(Status.ABSENT):
            left_out = sum(absences.unexplained(self._store, self.key, *w) for w in self._windows())
        if not self.is_ratio:
            return Flaws(left_out, 0, 0, is_unsteady=False)
        plain = self.where(Status.VALUE, ("estimate",), np.isnan) == 1
        over_zero = 0 if self.count(Status.VALUE) else (self._stored_status == Status.RATIO).sum()
        return Flaws(left_out, int(plain.sum()), int(over_zero), self.steadiness < ratios.STEADY)

    def _part(self, field: int) -> Floats:
        def derive(fields: Floats) -> Any:
            is_part = (fields[STATUS] != Status.INTERVAL) & ~np.isnan(fields[DENOMINATOR])
            return np.where(is_part, fields[field], np.nan)

        return self.column(derive)

    def _windows(self) -> Iterator[tuple[int, int]]:
        return ((min(low + _WINDOW, self._stop), low) for low in range(0, self._stop, _WINDOW))

    @property
    def tried(self) -> int:
        """How many of the replications have run."""
        return int(np.isfinite(self.status).sum())

    def column(self, derive: Callable[[Floats], Any], dtype: Any = float) -> Floats:
        """Derive a number for each replication from its fields."""
        if self._stop <= _MAX_IN_MEMORY:
            return np.asarray(derive(self.fields))
        column = np.empty(self._stop, dtype)
        for stop, start in self._windows():
            column[start:stop] = derive(absences.fields(self._store, self.key, stop, start))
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
        if isinstance(truth := self.key.expected_value(), str):
            return sample_means.mean(self.truths()).value
        return None if truth is None else float(truth)

    def truths(self) -> Floats:
        """Give each replication's truth, if the model returns that. Those of ratios are weighted as
        the ratios are."""
        if self.is_ratio:
            denominators = self.ratio_parts()[1]
            return ratios.linearised(self.field("truth") * denominators, denominators)
        return self.column(lambda f: np.where(f[STATUS] == Status.TEST, np.nan, f[TRUTH]))

    def errors(self, kind: Status) -> Floats:
        """Give each value or estimate minus its truth, or as it is if there is none."""
        errors = self.measure(kind)
        errors -= self.truths() if self.truth_varies else self.truth or 0
        return errors

    @property
    def truth_varies(self) -> bool:
        return isinstance(self.key.truth, str)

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
        """Give each replication's value, estimate or rejection, and NaN where it has none.

        Of ratios, only the mean of these and its error have a meaning. See also `share_pairs`.
        """
        kind = kind or self.kind or Status.VALUE
        if kind is Status.VALUE and self.is_ratio:
            return ratios.linearised(*self.ratio_parts())
        if kind is Status.TEST:
            return self.rejects()
        return self.where(kind, (QUANTITIES[kind],), lambda values: values)

    def overall_warnings(self) -> OverallWarnings:
        """Give the warnings that hold for every term. They are stored with the overall one."""
        row = self._store.cell(self.key.scenario, self.key.analysis).rows[""]
        key = ResultKey(self.key.scenario, self.key.analysis, "", row)
        overall, texts = Outcomes(self._store, key, self._stop), {}
        for index, status, *_ in overall.note_counts():
            note = self._store.note(index)
            lines = [note] if status == Status.ABSENT else python_warnings.lines_in(note)
            if lines and status != Status.FAILED:
                texts[float(index)] = "\n".join(lines)
        return OverallWarnings(overall.field("note"), texts)

    def note_counts(self) -> list[NoteCount]:
        """Count the notes, in order of note and status."""
        radix = int(np.nanmax(self._stored_status, initial=0)) + 1
        pairs = self.column(lambda fields: fields[NOTE] * radix + fields[STATUS], np.float32)
        found, times = np.unique(pairs[np.isfinite(pairs)], return_counts=True)
        return [
            NoteCount(*divmod(int(pair), radix), int(count), int(np.argmax(pairs == pair)))
            for pair, count in zip(found, times, strict=True)
        ]


def share_pairs(first: Outcomes, second: Outcomes) -> None:
    """Have each ratio taken over the replications that both have, before they are compared."""
    if first.is_ratio or second.is_ratio:
        a, b = (side.status == (side.kind or Status.VALUE) for side in (first, second))
        shared = a[: len(b)] & b[: len(a)]
        first.among, second.among = (np.pad(shared, (0, len(own) - len(shared))) for own in (a, b))
