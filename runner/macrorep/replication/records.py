"""Outcomes as arrays: the form in which workers return them and the store holds them."""

import enum
from collections import defaultdict
from collections.abc import Callable
from math import nan
from typing import Any, NamedTuple

import numpy as np

from macrorep.replication.answers import AnnotatedAnswers, Answers, Failure, OnlyWarnings
from macrorep.replication.notes import Notes
from macrorep_core.data.arrays import Floats
from macrorep_core.data.outcomes import Curve, Interval, Kind, Value
from macrorep_core.data.stacks import Intervals
from macrorep_core.errors import NotApplicable

FIELDS = (
    "status", "note", "statistic", "pvalue", "df", "estimate", "low", "high", "level", "value",
)  # fmt: skip
STATUS, NOTE, VALUE = FIELDS.index("status"), FIELDS.index("note"), FIELDS.index("value")
SE = VALUE
"""Where an `Estimate`, which is an interval, has its standard error."""
PLACE = FIELDS.index("statistic")
"""Where a term of `measures` has its place in the model's order."""
TRUTH = FIELDS.index("pvalue")
"""Where a value or an interval has its truth, if the model returns that."""
IS_BOOL = FIELDS.index("df")
"""Where a value has 1 if it was true or false, and else 0. Formats 1 and 2 have NaN."""
COURSE = {"is_uneven": 2, "is_brief": 3, "step": 4, "last": 5, "peak_time": 6, "peak": 7, "end": 8}
"""Where a curve of `over_time` has each further field of its `SampledCourse`."""
DENOMINATOR = FIELDS.index("estimate")
"""Where a ratio has its denominator. Its numerator is its "value"."""
_STYLE = "x_label", "y_label", "x_scale", "y_scale"


class Status(enum.IntEnum):
    """What a replication gave for one term. One that has not run reads as NaN."""

    TEST = 1
    INTERVAL = 2
    CURVE = 3
    VALUE = 4
    NOT_APPLICABLE = 5
    FAILED = 6
    ABSENT = 7
    """The method ran, and gave other terms only."""
    RATIO = 8
    COUNTER = 9
    """The model gave a Counter under this name, so a term below it that is absent is 0."""
    EMPTY_TABLE = 10
    """It gave a table with no rows, so a term below it that is absent is not applicable."""


def _interval_numbers(interval: Interval) -> tuple[Any, ...]:
    df, se = getattr(interval, "df", nan), getattr(interval, "se", nan)
    return nan, nan, df, interval.estimate, interval.low, interval.high, interval.level, se


def _curve_numbers(curve: Curve) -> tuple[Any, ...]:
    return *(getattr(curve, name, nan) for name in COURSE), len(curve.x)


def _value_numbers(value: Value) -> tuple[Any, ...]:
    return nan, nan, isinstance(value.value, bool | np.bool_), nan, nan, nan, nan, value.value


_ENCODINGS: dict[Kind, tuple[float, Callable[[Any], tuple[Any, ...]]]] = {
    "test": (float(Status.TEST), lambda test: (test.statistic, test.pvalue, test.df, *[nan] * 5)),
    "interval": (float(Status.INTERVAL), _interval_numbers),
    "curve": (float(Status.CURVE), _curve_numbers),
    "value": (float(Status.VALUE), _value_numbers),
    "ratio": (float(Status.RATIO), lambda r: (*[nan] * 3, r.denominator, *[nan] * 3, r.numerator)),
    "counter": (float(Status.COUNTER), lambda _: (nan,) * 8),
    "empty_table": (float(Status.EMPTY_TABLE), lambda _: (nan,) * 8),
}
"""For each kind of outcome, its status and a function that gives the `FIELDS` after "note"."""


class Record(NamedTuple):
    """One term of one analysis over some replications."""

    fields: Floats
    """The shape is (field, replication). For a curve, "value" is its number of points."""
    curves: Floats | None
    """The shape is (x and y, point, replication), padded with NaN."""
    style: dict[str, str]


class Records(NamedTuple):
    by_analysis: dict[int, dict[str, Record]]
    notes: list[str]
    """The warnings, reasons and failures that the "note" field indexes."""


def absent(status: Floats) -> Floats:
    """The fields of a term that was not returned, given the status of the overall term."""
    fields = np.full((len(FIELDS), len(status)), np.nan)
    unchanged = np.isnan(status) | (status == Status.FAILED)
    fields[STATUS] = np.where(unchanged, status, Status.ABSENT)
    return fields


def numbers_only(fields: Floats) -> Floats:
    """Copy the fields without what says nothing of the outcome: its note, place and type."""
    fields = fields.copy()
    fields[NOTE] = fields[PLACE, fields[STATUS] != Status.TEST] = nan
    fields[IS_BOOL, fields[STATUS] == Status.VALUE] = nan
    fields[np.ix_(list(COURSE.values()), fields[STATUS] == Status.CURVE)] = nan
    return fields


class Recorder:
    """Collects the answers of successive replications."""

    def __init__(self, analyses: tuple[int, ...]) -> None:
        self._analyses = analyses
        self._rows: dict[int, dict[str, list[Any]]] = {i: defaultdict(list) for i in analyses}
        self._stacks: dict[int, list[Intervals]] = {i: [] for i in analyses}
        self._curves: dict[tuple[int, str], dict[int, Curve]] = {}
        self._notes = Notes([])
        self.count = 0
        self.values = 0
        """How many numbers are held."""

    def add(self, answers: list[Answers]) -> None:
        for index, terms in zip(self._analyses, answers, strict=True):
            rows, more = self._rows[index], terms if isinstance(terms, AnnotatedAnswers) else None
            for place, (term, answer) in enumerate(terms.items()):
                rows[term] += self._row(answer)
                if more and more.ordered and not isinstance(answer, OnlyWarnings):
                    rows[term][PLACE - len(FIELDS)] = place
                if more and term in more.truths:
                    rows[term][TRUTH - len(FIELDS)] = more.truths[term]
                if isinstance(answer, Curve):
                    self._curves.setdefault((index, term), {})[self.count] = answer
                    self.values += 2 * len(answer.x)
            self.values += len(terms) * len(FIELDS)
        self.count += 1

    def add_stack(self, answers: list[Intervals]) -> None:
        """Add the answers of several replications at once. This must precede the first `add`."""
        for index, intervals in zip(self._analyses, answers, strict=True):
            self._stacks[index].append(intervals)
        self.count += (rows := len(answers[0].estimates))
        self.values += rows * len(answers) * len(FIELDS)

    def records(self) -> Records:
        found = {}
        for index, terms in self._rows.items():
            overall = self._record(index, "", np.full(self.count, Status.ABSENT))
            found[index] = {"": overall}
            for term in filter(None, terms):
                found[index][term] = self._record(index, term, overall.fields[STATUS])
        return Records(found, self._notes.texts)

    def _record(self, index: int, term: str, overall: Any) -> Record:
        fields = absent(overall)
        if not term and (stacks := self._stacks[index]):
            self._fill(fields, stacks)
        if rows := self._rows[index].get(term):
            table = np.array(rows, dtype=float).reshape(-1, 1 + len(FIELDS)).T
            fields[:, table[0].astype(int)] = table[1:]
        if not (curves := self._curves.get((index, term))):
            return Record(fields, None, {})
        points = np.full(
            (2, max(1, *(len(curve.x) for curve in curves.values())), self.count), np.nan
        )
        for column, curve in curves.items():
            points[:, : len(curve.x), column] = curve.x, curve.y
        return Record(fields, points, {key: str(getattr(curve, key)) for key in _STYLE})

    def _fill(self, fields: Floats, stacks: list[Intervals]) -> None:
        warnings = [texts for stack in stacks for texts in stack.warnings]
        notes = {texts: self._note(texts) for texts in dict.fromkeys(warnings)}
        estimates = np.concatenate([stack.estimates for stack in stacks])
        halves = np.concatenate([stack.half_widths for stack in stacks])
        columns = {
            "status": Status.INTERVAL,
            "note": [notes[texts] for texts in warnings],
            "estimate": estimates,
            "low": estimates - halves,
            "high": estimates + halves,
            "level": stacks[0].level,
        }
        for name, values in columns.items():
            fields[FIELDS.index(name), : len(warnings)] = values

    def _note(self, warnings: tuple[str, ...]) -> float:
        return self._notes.index("\n".join(warnings)) if warnings else nan

    def _row(self, answer: Any) -> tuple[Any, ...]:
        """Return the replication's column and then its fields. NumPy reads None as NaN."""
        if isinstance(answer, Failure):
            return self.count, Status.FAILED, self._notes.index(answer.text), *[nan] * 8
        if isinstance(answer, NotApplicable):
            return self.count, Status.NOT_APPLICABLE, self._notes.index(str(answer)), *[nan] * 8
        if isinstance(answer, OnlyWarnings):
            return self.count, Status.ABSENT, self._note(answer.warnings), *[nan] * 8
        status, numbers = _ENCODINGS[answer.kind]
        return self.count, status, self._note(answer.warnings), *numbers(answer)
