"""Guess, from a table's first rows, the options with which it could be read."""

import re
import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from macrorep.readers import roles
from macrorep.readers.cells import Header, is_typed
from macrorep.readers.records import events
from macrorep.readers.values import durations, numbers, times
from macrorep.readers.values.times import Times
from macrorep_core.errors import InputError

_MAX_COLUMNS = 60
_IDENTIFIER = re.compile(r"(?i)(^|[\W_])(id|index|no|nr|unnamed.*)$|[a-z](?-i:I[Dd])$")


def command(source: Any, options: Mapping[str, Any]) -> str:
    """The call with these options of `read_log`, as the user would type it."""
    if not isinstance(source, str | Path):
        return f"read_log(frame, {', '.join(f'{k}={v!r}' for k, v in options.items())})"
    words = ["macrorep", "inspect", str(source)]
    for option, given in options.items():
        if isinstance(given, Mapping):
            given = [f"{column}={value}" for column, value in given.items()]
        for value in map(str, given if isinstance(given, list | tuple) else [given]):
            flag = roles.flag(option)
            words += [f"{flag}={value}"] if value.startswith("-") else [flag, value]
    return shlex.join(words)


def columns(header: Header, options: Mapping[str, Any]) -> dict[str, str]:
    """Columns for the roles that the options leave open, if any fit."""
    allowed, sample = roles.shapes_for(options), _OptionGuesser(header, options)
    guesses = (
        ("events", sample.events()),
        ("stays", sample.stays()),
        ("counts", sample.counts(forced="series" not in allowed)),
        ("series", sample.series()),
    )
    found = next((one for shape, own in guesses if shape in allowed for one in own), {})
    if "time" in found:
        found["time"] = sample.with_date(found["time"])
    if found and sample.runs:
        found["run"] = sample.runs[:1]
    return {
        role: "+".join(map(sample.name, parts))
        for role, parts in found.items()
        if all(roles.go_together(role, other) and role != other for other in options)
    }


class _OptionGuesser:
    """Each method yields ways to read the table as one shape, the likeliest first."""

    def __init__(self, header: Header, options: Mapping[str, Any]) -> None:
        self._header, names = header, header.names[:_MAX_COLUMNS]
        self._given = {role: self._place(text) for role, text in options.items()}
        self._guesses = roles.guess(header, set(), weakly=True)
        self.runs = [
            at
            for at, name in enumerate(names)
            if roles.rank_as_run(name) is not None
            and header.cells(at)
            and at != self._given.get("by")
        ]
        read = {at: _read(header, at) for at in range(len(names)) if at not in self.runs}
        self._read = {
            at: one
            for at, one in read.items()
            if one and (at in self._given.values() or not self._is_identifier(at, one))
        }

    def name(self, at: int) -> str:
        name = self._header.names[at]
        return (
            name
            if name and self._header.names.count(name) == 1 and "+" not in name
            else str(at + 1)
        )

    def with_date(self, time: list[int]) -> list[int]:
        """A date and a time of day, where the table has one of each and this is either."""
        days = [
            at
            for at, one in self._read.items()
            if one.kind == "date" and not np.nansum(one.values % 86400)
        ]
        clocks = [at for at, one in self._read.items() if one.kind == "clock"]
        return days + clocks if len(days) == len(clocks) == 1 and time in (days, clocks) else time

    def events(self) -> Iterator[dict[str, list[int]]]:
        cells = [self._header.cells(at) for at in range(len(self._header.names[:_MAX_COLUMNS]))]
        named = [
            at
            for at, own in enumerate(cells)
            if all(events.obvious(sorted(set(own)), option) for option in ("opens", "closes"))
        ]
        asked = self._given.keys() & {"case", "event", "opens", "closes"}
        others = sorted(range(len(cells)), key=lambda at: len(set(cells[at])))
        worded = [at for at in others if len(set(cells[at])) > 1 and at not in self._read]
        for event in self._likely("event", named + worded * bool(asked))[: bool(named or asked)]:
            for time in self._likely("time", self._rising())[:1]:
                free = [at for at in others[::-1] if at not in (event, time, *self.runs)]
                repeating = [at for at in free if 1 < len(set(cells[at])) < 0.8 * len(cells[at])]
                for case in self._likely("case", repeating)[:1]:
                    yield {"case": [case], "event": [event], "time": [time]}

    def stays(self) -> Iterator[dict[str, list[int]]]:
        kinds = {
            kind: [at for at, one in self._read.items() if one.kind == kind]
            for kind in ("date", "clock")
        }
        if len(kinds["date"]) == 1 and len(kinds["clock"]) > 1:
            yield {
                "arrival": [*kinds["date"], kinds["clock"][0]],
                "departure": [*kinds["date"], kinds["clock"][-1]],
            }
        rising = kinds["date"] + self._rising()
        for came in self._likely("arrival", [*rising, *self._read])[:12]:
            for left in self._likely("departure", list(self._read)[::-1]):
                if "duration" not in self._given and self._follows(came, left):
                    yield {"arrival": [came], "departure": [left]}
            asked = self._given.keys() & {"arrival", "duration", "of"}
            named = asked or (came in self._guesses.get("arrival", ()) and came in rising)
            if not named and came not in kinds["date"]:
                continue
            rest = [at for at in self._read if self._read[at].kind != "date"][::-1]
            lasting = self._likely("duration", kinds["clock"] + rest * bool(named))
            for at in lasting:
                if at != came and at not in self._guesses.get("time", ()):
                    yield {"arrival": [came], "duration": [at]}

    def counts(self, *, forced: bool) -> Iterator[dict[str, list[int]]]:
        for time in self._likely("time", self._rising() * forced)[:1]:
            whole = [
                at
                for at, one in self._read.items()
                if at != time and one.kind == "number" and (forced or _is_count(one))
            ]
            for count in self._likely("count", whole[::-1])[:1]:
                if count != time:
                    yield {"time": [time], "count": [count]}

    def series(self) -> Iterator[dict[str, list[int]]]:
        amounts = [at for at, one in self._read.items() if one.kind != "date"][::-1]
        amounts.sort(key=lambda at: (at in self._rising(), len(set(self._header.cells(at))) < 3))
        for value in self._likely("value", amounts):
            yield {"value": [value]}

    def _likely(self, role: str, others: list[int]) -> list[int]:
        if (given := self._given.get(role)) is not None:
            return [given]
        named = self._guesses.get(role, [])[:: -1 if role == "departure" else 1]
        return [at for at in named + others if role in roles.LABELS or at in self._read]

    def _place(self, text: Any) -> int | None:
        try:
            return roles.find(self._header, str(text))
        except InputError:
            return None

    def _rising(self) -> list[int]:
        return [
            at
            for at, one in self._read.items()
            if np.mean(np.diff(one.values, prepend=-np.inf) >= 0) > 0.8 and len(set(one.values)) > 1
        ]

    def _follows(self, came: int, left: int) -> bool:
        """Whether one column is never earlier than the other, and moves with it."""
        if came == left or not {came, left} <= self._read.keys():
            return False
        a, b = self._read[came], self._read[left]
        both = np.isfinite(a.values) & np.isfinite(b.values) & (b.values > 0)
        gaps = b.values[both] - a.values[both]
        if a.kind != b.kind or not len(gaps) or (gaps < 0).mean() > 0.05 or not gaps.any():
            return False
        named = left in self._guesses.get("departure", ()) or a.kind == "date"
        spread, varied = a.values[both].std(), len(set(a.values[both])) > len(gaps) / 2
        return bool(named or (varied and max(2 * gaps.std(), np.median(gaps) / 2) < spread))

    def _is_identifier(self, at: int, read: Times) -> bool:
        name = self._header.names[at]
        counted = len(read.values) > 3 and (np.diff(read.values) == 1).all()
        return bool(_IDENTIFIER.search(name) or (counted and not roles.role_of(name)))


def _is_count(read: Times) -> bool:
    values = read.values[np.isfinite(read.values)]
    return bool(((values >= 0) & (values == np.round(values))).all())


def _read(header: Header, at: int) -> Times | None:
    cells = header.cells(at)
    if 2 * sum(is_typed(cell) and not cell.isalpha() for cell in cells) <= max(
        len(cells), len(header.sample) / 2
    ):
        return None
    column = numbers.cleaned(pa.chunked_array([[row[at] for row in header.sample]]))
    try:
        if durations.fit(column, expected=True):
            return Times("clock", durations.read(column).seconds)
        if times.is_temporal(column):
            return times.parse([column], None)[0][0]
        column = numbers.without_signs(column, "")[0]
        return Times("number", numbers.parse(column, numbers.decimal_mark([column], None, ".")))
    except InputError:  # The order of day and month, say, can be asked for later.
        return times.parse([column], "dmy")[0][0] if times.is_temporal(column) else None
