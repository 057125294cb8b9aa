"""Decide how each column is spelt, and read it: as numbers, as times or as lengths of time."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from macrorep.readers.cells import Mask, release_memory, to_mask
from macrorep.readers.messages import ReaderMessages
from macrorep.readers.roles import Roles
from macrorep.readers.table import Header
from macrorep.readers.values import durations, numbers, placeholders, times
from macrorep.readers.values.times import Times
from macrorep_core.errors import InputError

_MOMENTS = ("arrival", "departure", "time", "order_by")
_POINT_CURRENCIES = ("$", "£", "¥", "₹", "USD", "GBP")
"""Amounts in these are written with a decimal point."""
_DURATION_FORMATS = {"hh:mm": "hours and minutes", "mm:ss": "minutes and seconds"}


class ColumnFormats(NamedTuple):
    date_format: str | None
    decimal: str | None
    duration_unit: str | None
    duration_format: str | None
    missing: tuple[str, ...]


class ParsedColumns(NamedTuple):
    columns: dict[int, Times]
    date_format: str | None
    decimal: str
    absent: dict[int, Mask]
    """Where a cell is missing. Any other that reads as NaN is unreadable."""


def types(
    head: Mapping[int, Any],
    assigned: Roles,
    named: set[int],
    formats: ColumnFormats,
    delimiter: str | None,
) -> dict[int, Any]:
    """The types that lose nothing which `read` would see in the text, judged by the first rows.

    `named` are the columns that are wanted as text too.
    """
    moments = _columns_of(assigned, *_MOMENTS)
    cells = {
        index: numbers.cleaned(head[index]) for index in _columns_of(assigned, *assigned.columns)
    }
    if "%" in (formats.date_format or "") or named & cells.keys():
        return {}
    dated = {index for index in moments if times.is_temporal(cells[index])}
    found = {index: kind for index in dated if (kind := times.plain_type(cells[index]))}
    plain = {
        index: _number_type(column, index in moments)
        for index, column in cells.items()
        if index not in dated and not durations.are_durations(column, expected=True)
    }
    # The decimal mark is decided from all columns together, so it is all of them or none.
    pointed = formats.decimal == "." or (not formats.decimal and delimiter != ";")
    return found | plain if pointed and all(plain.values()) else found


def _number_type(column: Any, is_moment: bool) -> Any:
    if (
        times.is_temporal(column)
        or times.hidden_format(column)
        or numbers.grouped_by_points(column)
    ):
        return None
    kind = pa.int64() if is_moment and numbers.is_too_precise(column) else pa.float64()
    try:
        column.cast(kind)
    except pa.ArrowInvalid:
        return None
    return kind


def read(
    cells: dict[int, Any],
    header: Header,
    assigned: Roles,
    formats: ColumnFormats,
    delimiter: str | None,
    messages: ReaderMessages,
) -> ParsedColumns:
    """`cells` are left as they were read: without placeholders and signs of a currency."""
    moments = _columns_of(assigned, *_MOMENTS)
    may_be_times = moments | _columns_of(assigned, "duration")
    declared = placeholders.DeclaredPlaceholders(
        formats.missing, _columns_of(assigned, "arrival", "time", "order_by")
    )
    cells |= {index: declared.as_text(column, index) for index, column in cells.items()}
    cells |= {index: times.compact_dates_as_text(cells[index]) for index in may_be_times}
    # A pattern that is all digits, such as %d%m%y, cannot be told from numbers by looking.
    forced = {
        parts[0]
        for role, parts in assigned.columns.items()
        if role in _MOMENTS and "%" in (formats.date_format or "")
    }
    forced |= {
        index
        for index in may_be_times
        if formats.date_format and times.hidden_format(cells[index]) == formats.date_format
    }
    lengths = _duration_columns(assigned)
    parsed = {
        index: _parse_durations(column, header, index, formats.duration_format, messages)
        for index, column in cells.items()
        if index not in forced
        and durations.are_durations(column, expected=index in lengths)
        and not _is_metres(column, index, may_be_times)
    }
    timed = [
        index
        for index, column in cells.items()
        if index not in parsed
        and (
            index in forced
            or (index in may_be_times and times.is_temporal(column))
            or (index in lengths and pa.types.is_duration(column.type))
        )
    ]
    found, order = times.parse([cells[index] for index in timed], formats.date_format)
    messages.notes += [f"dates have the {times.ORDERS[order]}"] if order else []
    for index, moments_read in zip(timed, found, strict=True):
        elapsed = moments_read.kind == "clock" and _stated_format(header.names[index]) == "mm:ss"
        parsed[index] = (
            _parse_durations(cells[index], header, index, None, messages)
            if elapsed and numbers.is_text(cells[index])
            else moments_read
        )

    plain, usual = [index for index in cells if index not in parsed], None
    for index in plain:
        if not numbers.is_text(cells[index]) and times.is_temporal(cells[index]):
            raise InputError(f"{header.title(index)} holds times, where numbers are needed")
        cells[index], sign = numbers.without_signs(cells[index], header.title(index))
        messages.notes += [f"{header.title(index)} is in {sign}"] * bool(sign)
        usual = "." if sign in _POINT_CURRENCIES and delimiter != ";" else usual
        if index in may_be_times and (pattern := times.hidden_format(cells[index])):
            messages.warn(
                "times_as_numbers",
                f"{header.title(index)} is read as plain numbers: if it holds times, give "
                f"--date-format {pattern}",
            )
    decimal = formats.decimal or numbers.decimal_mark(
        (cells[index] for index in plain), delimiter, usual
    )
    messages.notes += ["decimal commas"] * (decimal == ",")
    for index in plain:
        precise = index in moments - lengths and numbers.is_too_precise(cells[index], decimal)
        values, base = (
            numbers.from_base(cells[index], decimal)
            if precise
            else (numbers.parse(cells[index], decimal), 0)
        )
        parsed[index] = Times("number", values, base=base)
        if pa.types.is_floating(cells[index].type):  # One copy of them is enough.
            cells[index] = pa.chunked_array([pa.array(values)])
            release_memory()

    absent, date_format = {}, order or formats.date_format
    for index, column in cells.items():
        absent[index] = to_mask(column.is_null(nan_is_null=True))
        if (equal := declared.as_values(parsed[index], index, date_format)) is not None:
            parsed[index] = parsed[index]._replace(
                values=np.where(equal, np.nan, parsed[index].values)
            )
            absent[index] = absent[index] | equal
    declared.report(messages)
    return ParsedColumns(parsed, date_format, decimal, absent)


def _columns_of(assigned: Roles, *wanted: str) -> set[int]:
    return {index for role in wanted for index in assigned.columns.get(role, ())}


def _duration_columns(assigned: Roles) -> set[int]:
    """The columns that hold lengths of time, if they hold times at all."""
    arrival, departure = _columns_of(assigned, "arrival"), _columns_of(assigned, "departure")
    return _columns_of(assigned, "duration", "value") | (
        departure - arrival if arrival < departure else set()
    )


def _is_metres(column: Any, index: int, may_be_times: set[int]) -> bool:
    """Among values of any kind, 5m and 5M are as likely to be metres and millions."""
    cells = numbers.sample(column).to_pylist()
    return index not in may_be_times and all(re.fullmatch(r"(?i)[\d.,]+ ?[mw]?", c) for c in cells)


def _stated_format(name: str) -> str | None:
    if re.search(r"(?i)(?<!h:)mm:ss|min:s", name):
        return "mm:ss"
    return "hh:mm" if re.search(r"(?i)h\]?:m", name) else None


def _parse_durations(
    column: Any, header: Header, index: int, given: str | None, messages: ReaderMessages
) -> Times:
    seconds, short, longer = durations.read(column)
    form = given or _stated_format(header.names[index])
    if not form and short.any():
        # Excel adds the seconds to h:mm from 24 hours on.
        days = (re.fullmatch(r"(\d+):\d\d:00", cell) for cell in longer)
        longer = [] if all(found and int(found[1]) >= 24 for found in days) else longer
        form, other = ("mm:ss", "hh:mm") if longer else ("hh:mm", "mm:ss")
        # What leaves out the hours where there are none does not also write 0:45:10.
        sure = longer and not any(re.fullmatch(r"0+:\d+:\d+", cell) for cell in longer)
        messages.warn_or_note(
            "duration_format_guessed",
            f"{column[int(np.argmax(short))]} in {header.title(index)} is read as "
            f"{_DURATION_FORMATS[form]}{f', beside {longer[0]}' if longer else ''}: "
            f"--duration-format {other} makes it {_DURATION_FORMATS[other]}",
            doubtful=not sure,
        )
    if form == "mm:ss":
        seconds[short] /= 60
    return Times("clock", seconds)
