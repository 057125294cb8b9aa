"""Decide how each column is spelt, and read it: as numbers, as times or as lengths of time."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from macrorep.readers.cells import Mask, release_memory, to_mask
from macrorep.readers.context import ReadContext
from macrorep.readers.roles import TIME_ROLES, Roles
from macrorep.readers.values import durations, numbers, placeholders, times
from macrorep.readers.values.times import Times
from macrorep_core.errors import InputError

_POINT_CURRENCIES = ("$", "£", "¥", "₹", "USD", "GBP")
"""Amounts in these are written with a decimal point."""
_DURATION_FORMATS = {"hh:mm": "hours and minutes", "mm:ss": "minutes and seconds"}


class ParsedColumns(NamedTuple):
    columns: dict[int, Times]
    date_format: str | None
    decimal: str
    absent: dict[int, Mask]
    """Where a cell is missing. Any other that reads as NaN is unreadable."""


def types(head: Mapping[int, Any], named: set[int], context: ReadContext) -> dict[int, Any]:
    """Choose Arrow types that lose nothing which `read` would see in the first rows' text.

    `named` are the columns that are wanted as text too.
    """
    header, roles, options, _ = context
    moments = roles.columns_of(*TIME_ROLES)
    cells = {index: numbers.cleaned(head[index]) for index in roles.columns_of(*roles.columns)}
    if "%" in (options.date_format or "") or named & cells.keys():
        return {}
    dated = {index for index in moments if times.is_temporal(cells[index])}
    found = {index: kind for index in dated if (kind := times.plain_type(cells[index]))}
    plain = {
        index: _number_type(column, index in moments)
        for index, column in cells.items()
        if index not in dated and not durations.are_durations(column, expected=True)
    }
    # The decimal mark is decided from all columns together, so it is all of them or none.
    pointed = options.decimal == "." or (not options.decimal and header.delimiter != ";")
    return found | plain if pointed and all(plain.values()) else found


def _number_type(column: Any, is_moment: bool) -> Any:
    is_time = times.is_temporal(column) or times.hidden_format(column)
    if is_time or numbers.grouped_by_points(column):
        return None
    kind = pa.int64() if is_moment and numbers.is_too_precise(column) else pa.float64()
    return numbers.type_if_castable(column, kind)


def read(cells: dict[int, Any], context: ReadContext) -> ParsedColumns:
    """Read the columns. `cells` lose their placeholders and their signs of a currency."""
    header, roles, options, messages = context
    moments, pattern = roles.columns_of(*TIME_ROLES), options.date_format or ""
    may_be_times, lengths = moments | roles.columns_of("duration"), _duration_columns(roles)
    starts = roles.columns_of("arrival", "time", "order_by")
    declared = placeholders.DeclaredPlaceholders(options.missing, starts)
    cells |= {index: declared.as_text(column, index) for index, column in cells.items()}
    cells |= {index: times.compact_dates_as_text(cells[index]) for index in may_be_times}
    # A pattern that is all digits, such as %d%m%y, cannot be told from numbers by looking.
    leading = {parts[0] for role, parts in roles.columns.items() if role in TIME_ROLES}
    forced = leading if "%" in pattern else set()
    forced |= {n for n in may_be_times if pattern and times.hidden_format(cells[n]) == pattern}
    parsed, timed = {}, []
    for index, column in cells.items():
        expected = index in lengths
        is_length = index not in forced and durations.are_durations(column, expected=expected)
        if is_length and not _is_metres(column, index, may_be_times):
            parsed[index] = _parse_durations(column, index, options.duration_format, context)
        elif (
            index in forced
            or (index in may_be_times and times.is_temporal(column))
            or (expected and pa.types.is_duration(column.type))
        ):
            timed.append(index)
    found, order = times.parse([cells[index] for index in timed], options.date_format)
    messages.notes += [f"dates have the {times.ORDERS[order]}"] if order else []
    for index, column in zip(timed, found, strict=True):
        elapsed = column.kind == "clock" and _stated_format(header.names[index]) == "mm:ss"
        if elapsed and numbers.is_text(cells[index]):
            column = _parse_durations(cells[index], index, None, context)
        parsed[index] = column

    plain, usual = [index for index in cells if index not in parsed], None
    for index in plain:
        if not numbers.is_text(cells[index]) and times.is_temporal(cells[index]):
            raise InputError(f"{header.title(index)} holds times, where numbers are needed")
        cells[index], sign = numbers.without_signs(cells[index], header.title(index))
        messages.notes += [f"{header.title(index)} is in {sign}"] * bool(sign)
        usual = "." if sign in _POINT_CURRENCIES and header.delimiter != ";" else usual
        if index in may_be_times and (hidden := times.hidden_format(cells[index])):
            text = f"{header.title(index)} is read as plain numbers: if it holds times, give"
            messages.warn("times_as_numbers", f"{text} --date-format {hidden}")
    amounts = (cells[index] for index in plain)
    decimal = options.decimal or numbers.decimal_mark(amounts, header.delimiter, usual)
    messages.notes += ["decimal commas"] * (decimal == ",")
    for index in plain:
        if index in moments - lengths:
            parsed[index] = times.parse_numbers(cells[index], decimal)
        else:
            parsed[index] = Times("number", numbers.parse(cells[index], decimal))
        if pa.types.is_floating(cells[index].type):  # One copy of them is enough.
            cells[index] = pa.chunked_array([pa.array(parsed[index].values)])
            release_memory()

    absent, date_format = {}, order or options.date_format
    for index, column in cells.items():
        absent[index] = to_mask(column.is_null(nan_is_null=True))
        if (equal := declared.as_values(parsed[index], index, date_format)) is not None:
            values = np.where(equal, np.nan, parsed[index].values)
            parsed[index] = parsed[index]._replace(values=values)
            absent[index] = absent[index] | equal
    declared.report(messages)
    return ParsedColumns(parsed, date_format, decimal, absent)


def _duration_columns(roles: Roles) -> set[int]:
    """Find the columns that hold lengths of time, if they hold times at all."""
    arrival, departure = roles.columns_of("arrival"), roles.columns_of("departure")
    added = departure - arrival if arrival < departure else set()
    return roles.columns_of("duration", "value") | added


def _is_metres(column: Any, index: int, may_be_times: set[int]) -> bool:
    """Tell whether values such as 5m and 5M are as likely to be metres and millions."""
    cells = numbers.sample(column).to_pylist()
    return index not in may_be_times and all(re.fullmatch(r"(?i)[\d.,]+ ?[mw]?", c) for c in cells)


def _stated_format(name: str) -> str | None:
    if re.search(r"(?i)(?<!h:)mm:ss|min:s", name):
        return "mm:ss"
    return "hh:mm" if re.search(r"(?i)h\]?:m", name) else None


def _parse_durations(column: Any, index: int, given: str | None, context: ReadContext) -> Times:
    header, _, _, messages = context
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
