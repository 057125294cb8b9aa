"""Values that stand for none, such as -1: those that the user declares, and those that look it."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from macrorep.readers.cells import Mask
from macrorep.readers.context import ReadContext
from macrorep.readers.messages import ReaderMessages, list_rows
from macrorep.readers.roles import Roles
from macrorep.readers.values import numbers, times
from macrorep.readers.values.times import Times
from macrorep.support.text import count
from macrorep_core.data.arrays import Floats, Integers

_NINES = re.compile(r"-?9{2,}(\.9+)?")


class DeclaredPlaceholders:
    """Finds the cells that hold one of the placeholders of `--missing`.

    In the columns `starts`, 0 is a real time, as is a positive number that later times follow.
    """

    def __init__(self, values: Sequence[str], starts: set[int]) -> None:
        self._values, self._starts = [value.strip() for value in values], starts
        self._found: Counter[str] = Counter()

    def as_text(self, column: Any, index: int) -> Any:
        """Return the column with null for the cells that are spelt as a placeholder is."""
        for value in self._values_for(index) if numbers.is_text(column) else ():
            if index in self._starts and value.isdecimal():
                continue
            same = pc.equal(pc.utf8_lower(column), value.lower())
            self._found[value] += pc.sum(same).as_py() or 0
            column = pc.if_else(same, None, column)
        return column

    def as_values(self, column: Times, index: int, date_format: str | None) -> Mask | None:
        """Find the cells that equal a placeholder, though they are spelt otherwise."""
        equal = None
        for value in self._values_for(index):
            cell = pa.chunked_array([[value]])
            if column.kind == "number" or not times.is_temporal(cell):
                wanted = Times("number", numbers.parse(cell, numbers.mark_in(value)))
            else:
                wanted = times.parse_one(cell, date_format or "dmy")
            among = 0 < wanted.values[0] - column.base < np.fmax.reduce(column.values, initial=0)
            if index in self._starts and column.kind == "number" and among:
                continue
            if wanted.kind == column.kind or wanted.values[0] == 0:
                same = column.values == wanted.values[0] - column.base
                self._found[value] += int(same.sum())
                equal = same if equal is None else equal | same
        return equal

    def report(self, messages: ReaderMessages) -> None:
        for value in self._values:
            messages.notes.append(f"{value} is missing, in {count(self._found[value], 'cell')}")

    def _values_for(self, index: int) -> list[str]:
        return [v for v in self._values if index not in self._starts or v.strip("0.,:") or not v]


def check(
    values: Mapping[str, Times],
    parsed: Mapping[int, Times],
    cells: Mapping[int, Any],
    rows: Integers,
    context: ReadContext,
) -> None:
    """Warn of values that look like placeholders, and were not declared."""
    for index, found, meaning in _suspects(values, parsed, context.roles):
        cell = cells[index][int(np.argmax(found))]
        is_float = pa.types.is_floating(cell.type)
        text = f"{cell.as_py():.15g}" if is_float else cell.cast(pa.string()).as_py()
        quoted = f"'{text}'" if " " in text else text
        context.messages.warn(
            "possible_placeholder",
            f"{text} in {context.header.title(index)} looks like a placeholder: if it means "
            f"{meaning}, give --missing={quoted}. It stands in {list_rows(rows[found])}",
            rows=int(found.sum()),
        )


def _suspects(
    values: Mapping[str, Times], parsed: Mapping[int, Times], roles: Roles
) -> Iterator[tuple[int, Mask, str]]:
    """Yield each likely placeholder's column, its rows, and what it would mean."""
    for index in roles.columns.get("value") or roles.columns.get("count", []):
        column = parsed[index]
        if column.kind == "number" and (code := _code_below(column.values)) is not None:
            yield index, column.values == code, "no value"
    if roles.shape != "stays" or values["arrival"].kind != values["departure"].kind:
        return
    arrivals, departures = values["arrival"], values["departure"]
    # simmer writes an arrival of -1 for those who are yet to come.
    if arrivals.kind == "number" and not arrivals.base and (absent := arrivals.values < 0).any():
        unended = (arrivals.values[absent] == -1).all() and not any(departures.values[absent] >= 0)
        if unended or _code_below(arrivals.values) is not None:
            yield roles.columns["arrival"][0], absent, "no arrival"
    early = departures.values < arrivals.counted_from(departures.base if arrivals.base else 0)
    is_length = "duration" in roles.columns
    ends = roles.columns["duration" if is_length else "departure"]
    for index in (index for index in ends if index not in roles.columns["arrival"]):
        column = parsed[index]
        codes = _codes_among(column, early, is_length) if early.any() else []
        if codes and column.kind == "clock":  # Midnight is also a real time to leave.
            stays = departures.values - arrivals.values + 86400 * early
            longest = np.fmax.reduce(stays[column.values != 0], initial=0)
            codes = codes if np.fmax.reduce(stays[column.values == 0]) > longest > 0 else []
        is_moment = not is_length and column.kind != "clock"
        far = _code_above(column.values, arrivals.values if is_moment else None)
        if far is not None and column.base == (0 if is_length else arrivals.base):
            codes.append(far)
        yield from ((index, column.values == code, "still there") for code in codes)


def _code_below(values: Floats) -> float | None:
    """Find a customary code that is the only negative value, in more rows than one."""
    least = float(np.fmin.reduce(values, initial=0))
    if least != -1 and not (least < 0 and _NINES.fullmatch(f"{least:.15g}")):
        return None
    others = values[values > least]
    # -1 is natural among a few whole numbers, as in -1, 0, 1.
    lone = len(others) and others.min() >= 0 and (least < -1 or len(np.unique(others[:1000])) > 10)
    return least if lone and np.count_nonzero(values == least) > (least < -1) else None


def _codes_among(column: Times, early: Mask, is_length: bool) -> list[float]:
    """Find the ends of stays that would be negative, if they are round or keep coming back."""
    distinct, counts = np.unique(column.values[early], return_counts=True)
    whole = distinct + column.base
    if column.kind == "clock":
        likely = (whole == 0) & (not is_length)
    elif column.kind == "date":
        likely = (whole <= 86400) | (counts >= max(early.sum() / 2, 3))
    else:
        customary = np.isin(whole, (-1, -9, -99, -999, -9999) if is_length else (0,))
        negative = (whole < 0) & (whole % 1 == 0) & (not is_length)
        repeated = (counts >= max(early.sum() / 2, 3)) & ((whole < 0) | (not is_length))
        likely = customary | negative | repeated
    return [float(code) for code in distinct[likely][np.argsort(-counts[likely])[:3]]]


def _code_above(ends: Floats, arrivals: Floats | None) -> float | None:
    """Find the last end, if it lies far beyond all else and is all nines or is shared."""
    top = float(np.fmax.reduce(ends, initial=-np.inf))
    nines = bool(_NINES.fullmatch(f"{top:.15g}"))
    if not np.isfinite(top) or (arrivals is None and not nines):
        return None
    first = 0 if arrivals is None else np.fmin.reduce(arrivals)
    last = 0 if arrivals is None else np.fmax.reduce(arrivals)
    if top - last <= 2 * (last - first) or len(others := ends[ends < top]) < 5:
        return None
    far = top - others.max() > 2 * (max(others.max(), last) - first)
    return top if far and (nines or np.count_nonzero(ends == top) > 1) else None
