"""Guess, from a table's first rows, the options with which it could be read."""

import re
import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from macrorep.readers import roles
from macrorep.readers.cells import is_typed
from macrorep.readers.records import events
from macrorep.readers.table import Header
from macrorep.readers.values import durations, numbers, times
from macrorep.readers.values.times import Times
from macrorep_core.data.arrays import Floats
from macrorep_core.errors import InputError

_MAX_COLUMNS = 60
_IDENTIFIER = re.compile(r"(?i)(^|[\W_])(id|index|no|nr|unnamed.*)$|[a-z](?-i:I[Dd])$")


def suggest_command(source: Any, options: Mapping[str, Any]) -> str:
    """Return the call with these options of `read_log`, as the user would type it."""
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


def guess_columns(header: Header, options: Mapping[str, Any]) -> dict[str, str]:
    """Guess columns for the roles that the options leave open, if any fit."""
    allowed, guesser = roles.shapes_for(options), _OptionGuesser(header, options)
    guesses = {
        "events": guesser.events(),
        "stays": guesser.stays(),
        "counts": guesser.counts(forced="series" not in allowed),
        "series": guesser.series(),
    }
    found = next((guess for shape in guesses if shape in allowed for guess in guesses[shape]), {})
    if "time" in found:
        found["time"] = guesser.with_date(found["time"])
    if found and guesser.runs:
        found["run"] = guesser.runs[:1]
    return {
        role: "+".join(map(guesser.name, parts))
        for role, parts in found.items()
        if all(roles.are_compatible(role, other) and role != other for other in options)
    }


class _OptionGuesser:
    """Each method yields ways to read the table as one shape, the likeliest first."""

    def __init__(self, header: Header, options: Mapping[str, Any]) -> None:
        self._header, names = header, header.names[:_MAX_COLUMNS]
        self._cells = {index: header.cells(index) for index in range(len(names))}
        self._given = {role: self._position(text) for role, text in options.items()}
        self._guesses = roles.guess(header, set(), weakly=True)
        runs = [index for index, name in enumerate(names) if roles.rank_as_run(name) is not None]
        self.runs = [run for run in runs if self._cells[run] and run != self._given.get("by")]
        self._parsed = {
            index: column
            for index in self._cells
            if index not in self.runs and (column := _parse_sample(header, index))
            if index in self._given.values() or not _is_identifier(names[index], column)
        }

    def name(self, index: int) -> str:
        name = self._header.names[index]
        is_usable = name and self._header.names.count(name) == 1 and "+" not in name
        return name if is_usable else str(index + 1)

    def with_date(self, time: list[int]) -> list[int]:
        """Join a date and a time of day, where the table has one of each and `time` is either."""
        dates, clocks = self._of_kind("date"), self._of_kind("clock")
        days = [index for index in dates if not np.nansum(self._parsed[index].values % 86400)]
        return days + clocks if len(days) == len(clocks) == 1 and time in (days, clocks) else time

    def events(self) -> Iterator[dict[str, list[int]]]:
        cells = self._cells
        named = [index for index in cells if events.are_obvious(sorted(set(cells[index])))]
        asked = self._given.keys() & {"case", "event", "opens", "closes"}
        distinct = {index: len(set(cells[index])) for index in cells}
        by_variety = sorted(cells, key=distinct.__getitem__)
        varied = [index for index in by_variety if distinct[index] > 1]
        worded = [index for index in varied if index not in self._parsed]
        repeating = [index for index in varied[::-1] if distinct[index] < 0.8 * len(cells[index])]
        for event in self._likely("event", named + worded * bool(asked))[: bool(named or asked)]:
            for time in self._likely("time", self._rising())[:1]:
                free = [index for index in repeating if index not in (event, time, *self.runs)]
                for case in self._likely("case", free)[:1]:
                    yield {"case": [case], "event": [event], "time": [time]}

    def stays(self) -> Iterator[dict[str, list[int]]]:
        dates, clocks = self._of_kind("date"), self._of_kind("clock")
        if len(dates) == 1 and len(clocks) > 1:
            yield {"arrival": [*dates, clocks[0]], "departure": [*dates, clocks[-1]]}
        rising, amounts = dates + self._rising(), self._of_kind("number", "clock")[::-1]
        for arrival in self._likely("arrival", [*rising, *self._parsed])[:12]:
            for departure in self._likely("departure", list(self._parsed)[::-1]):
                if "duration" not in self._given and self._follows(arrival, departure):
                    yield {"arrival": [arrival], "departure": [departure]}
            asked = self._given.keys() & {"arrival", "duration", "of"}
            named = asked or (arrival in self._guesses.get("arrival", ()) and arrival in rising)
            if named or arrival in dates:
                for index in self._likely("duration", clocks + amounts * bool(named)):
                    if index != arrival and index not in self._guesses.get("time", ()):
                        yield {"arrival": [arrival], "duration": [index]}

    def counts(self, *, forced: bool) -> Iterator[dict[str, list[int]]]:
        for time in self._likely("time", self._rising() * forced)[:1]:
            others = [index for index in self._of_kind("number") if index != time]
            whole = [index for index in others if forced or _is_count(self._parsed[index])]
            for count in self._likely("count", whole[::-1])[:1]:
                if count != time:
                    yield {"time": [time], "count": [count]}

    def series(self) -> Iterator[dict[str, list[int]]]:
        amounts, rising = self._of_kind("number", "clock")[::-1], self._rising()
        amounts.sort(key=lambda index: (index in rising, len(set(self._cells[index])) < 3))
        return ({"value": [value]} for value in self._likely("value", amounts))

    def _of_kind(self, *kinds: str) -> list[int]:
        return [index for index, column in self._parsed.items() if column.kind in kinds]

    def _likely(self, role: str, others: list[int]) -> list[int]:
        if (given := self._given.get(role)) is not None:
            return [given]
        named = self._guesses.get(role, [])[:: -1 if role == "departure" else 1]
        return [index for index in named + others if role in roles.LABELS or index in self._parsed]

    def _position(self, text: Any) -> int | None:
        try:
            return roles.find(self._header, str(text))
        except InputError:
            return None

    def _rising(self) -> list[int]:
        return [index for index, column in self._parsed.items() if _is_rising(column.values)]

    def _follows(self, arrival: int, departure: int) -> bool:
        """Tell whether one column is never earlier than the other, and moves with it."""
        if arrival == departure or not {arrival, departure} <= self._parsed.keys():
            return False
        a, b = self._parsed[arrival], self._parsed[departure]
        both = np.isfinite(a.values) & np.isfinite(b.values) & (b.values > 0)
        gaps = b.values[both] - a.values[both]
        if a.kind != b.kind or not len(gaps) or (gaps < 0).mean() > 0.05 or not gaps.any():
            return False
        named = departure in self._guesses.get("departure", ()) or a.kind == "date"
        spread, varied = a.values[both].std(), len(set(a.values[both])) > len(gaps) / 2
        return bool(named or (varied and max(2 * gaps.std(), np.median(gaps) / 2) < spread))


def _is_rising(values: Floats) -> bool:
    return bool(np.mean(np.diff(values, prepend=-np.inf) >= 0) > 0.8 and len(set(values)) > 1)


def _is_identifier(name: str, column: Times) -> bool:
    counted = len(column.values) > 3 and (np.diff(column.values) == 1).all()
    return bool(_IDENTIFIER.search(name) or (counted and not roles.role_of(name)))


def _is_count(column: Times) -> bool:
    values = column.values[np.isfinite(column.values)]
    return bool(((values >= 0) & (values == np.round(values))).all())


def _parse_sample(header: Header, index: int) -> Times | None:
    cells = header.cells(index)
    typed = sum(is_typed(cell) and not cell.isalpha() for cell in cells)
    if 2 * typed <= max(len(cells), len(header.sample) / 2):
        return None
    column = numbers.cleaned(pa.chunked_array([[row[index] for row in header.sample]]))
    try:
        if durations.are_durations(column, expected=True):
            return Times("clock", durations.read(column).seconds)
        if times.is_temporal(column):
            return times.parse_one(column, None)
        column = numbers.without_signs(column, "")[0]
        return Times("number", numbers.parse(column, numbers.decimal_mark([column], None, ".")))
    except InputError:  # The order of day and month, say, can be asked for later.
        return times.parse_one(column, "dmy") if times.is_temporal(column) else None
