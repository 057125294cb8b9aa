"""Decide how each column is spelt, and read it: as numbers, as times or as lengths of time."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from macrorep.readers.cells import Flags, Header, ReaderMessages, flags, release_memory
from macrorep.readers.roles import Roles
from macrorep.readers.values import durations, numbers, placeholders, times
from macrorep.readers.values.times import Times
from macrorep_core.errors import InputError

_MOMENTS = ("arrival", "departure", "time", "order_by")
_POINTED = ("$", "£", "¥", "₹", "USD", "GBP")
"""Amounts in these are written with a decimal point."""
_FORMATS = {"hh:mm": "hours and minutes", "mm:ss": "minutes and seconds"}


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
    absent: dict[int, Flags]
    """Where a cell is missing. Any other that reads as NaN is unreadable."""


def types(
    head: Mapping[int, Any],
    assigned: Roles,
    named: set[int],
    spelt: ColumnFormats,
    delimiter: str | None,
) -> dict[int, Any]:
    """The types that lose nothing which `read` would see in the text, judged by the first rows.

    `named` are the columns that are wanted as text too.
    """
    moments = _of(assigned, *_MOMENTS)
    cells = {at: numbers.cleaned(head[at]) for at in _of(assigned, *assigned.columns)}
    if "%" in (spelt.date_format or "") or named & cells.keys():
        return {}
    dated = {at for at in moments if times.is_temporal(cells[at])}
    found = {at: kind for at in dated if (kind := times.plain_type(cells[at]))}
    plain = {
        at: _number_type(column, at in moments)
        for at, column in cells.items()
        if at not in dated and not durations.fit(column, expected=True)
    }
    # The decimal mark is decided from all columns together, so it is all of them or none.
    pointed = spelt.decimal == "." or (not spelt.decimal and delimiter != ";")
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
    spelt: ColumnFormats,
    delimiter: str | None,
    remarks: ReaderMessages,
) -> ParsedColumns:
    """`cells` are left as they were read: without placeholders and signs of a currency."""
    moments = _of(assigned, *_MOMENTS)
    may_be_times = moments | _of(assigned, "duration")
    declared = placeholders.DeclaredPlaceholders(
        spelt.missing, _of(assigned, "arrival", "time", "order_by")
    )
    cells |= {at: declared.as_text(column, at) for at, column in cells.items()}
    cells |= {at: times.spelt_out(cells[at]) for at in may_be_times}
    # A pattern that is all digits, such as %d%m%y, cannot be told from numbers by looking.
    forced = {
        parts[0]
        for role, parts in assigned.columns.items()
        if role in _MOMENTS and "%" in (spelt.date_format or "")
    }
    forced |= {
        at
        for at in may_be_times
        if spelt.date_format and times.hidden_format(cells[at]) == spelt.date_format
    }
    spans = _spans(assigned)
    parsed = {
        at: _lengths(column, header, at, spelt.duration_format, remarks)
        for at, column in cells.items()
        if at not in forced
        and durations.fit(column, expected=at in spans)
        and not _is_metres(column, at, may_be_times)
    }
    timed = [
        at
        for at, column in cells.items()
        if at not in parsed
        and (
            at in forced
            or (at in may_be_times and times.is_temporal(column))
            or (at in spans and pa.types.is_duration(column.type))
        )
    ]
    found, order = times.parse([cells[at] for at in timed], spelt.date_format)
    remarks.notes += [f"dates have the {times.ORDERS[order]}"] if order else []
    for at, one in zip(timed, found, strict=True):
        elapsed = one.kind == "clock" and _stated_format(header.names[at]) == "mm:ss"
        parsed[at] = (
            _lengths(cells[at], header, at, None, remarks)
            if elapsed and numbers.is_text(cells[at])
            else one
        )

    plain, usual = [at for at in cells if at not in parsed], None
    for at in plain:
        if not numbers.is_text(cells[at]) and times.is_temporal(cells[at]):
            raise InputError(f"{header.title(at)} holds times, where numbers are needed")
        cells[at], sign = numbers.without_signs(cells[at], header.title(at))
        remarks.notes += [f"{header.title(at)} is in {sign}"] * bool(sign)
        usual = "." if sign in _POINTED and delimiter != ";" else usual
        if at in may_be_times and (pattern := times.hidden_format(cells[at])):
            remarks.warnings.append(
                f"{header.title(at)} is read as plain numbers: if it holds times, give "
                f"--date-format {pattern}"
            )
    decimal = spelt.decimal or numbers.decimal_mark((cells[at] for at in plain), delimiter, usual)
    remarks.notes += ["decimal commas"] * (decimal == ",")
    for at in plain:
        precise = at in moments - spans and numbers.is_too_precise(cells[at], decimal)
        values, base = (
            numbers.from_base(cells[at], decimal)
            if precise
            else (numbers.parse(cells[at], decimal), 0)
        )
        parsed[at] = Times("number", values, base=base)
        if pa.types.is_floating(cells[at].type):  # One copy of them is enough.
            cells[at] = pa.chunked_array([pa.array(values)])
            release_memory()

    absent, date_format = {}, order or spelt.date_format
    for at, column in cells.items():
        absent[at] = flags(column.is_null(nan_is_null=True))
        if (equal := declared.as_values(parsed[at], at, date_format)) is not None:
            parsed[at] = parsed[at]._replace(values=np.where(equal, np.nan, parsed[at].values))
            absent[at] = absent[at] | equal
    declared.report(remarks)
    return ParsedColumns(parsed, date_format, decimal, absent)


def _of(assigned: Roles, *wanted: str) -> set[int]:
    return {at for role in wanted for at in assigned.columns.get(role, ())}


def _spans(assigned: Roles) -> set[int]:
    """The columns that hold lengths of time, if they hold times at all."""
    came, left = _of(assigned, "arrival"), _of(assigned, "departure")
    return _of(assigned, "duration", "value") | (left - came if came < left else set())


def _is_metres(column: Any, at: int, may_be_times: set[int]) -> bool:
    """Among values of any kind, 5m and 5M are as likely to be metres and millions."""
    cells = numbers.sample(column).to_pylist()
    return at not in may_be_times and all(re.fullmatch(r"(?i)[\d.,]+ ?[mw]?", c) for c in cells)


def _stated_format(name: str) -> str | None:
    if re.search(r"(?i)(?<!h:)mm:ss|min:s", name):
        return "mm:ss"
    return "hh:mm" if re.search(r"(?i)h\]?:m", name) else None


def _lengths(
    column: Any, header: Header, at: int, given: str | None, remarks: ReaderMessages
) -> Times:
    seconds, short, longer = durations.read(column)
    form = given or _stated_format(header.names[at])
    if not form and short.any():
        # Excel adds the seconds to h:mm from 24 hours on.
        days = (re.fullmatch(r"(\d+):\d\d:00", cell) for cell in longer)
        longer = [] if all(found and int(found[1]) >= 24 for found in days) else longer
        form, other = ("mm:ss", "hh:mm") if longer else ("hh:mm", "mm:ss")
        # What leaves out the hours where there are none does not also write 0:45:10.
        sure = longer and not any(re.fullmatch(r"0+:\d+:\d+", cell) for cell in longer)
        (remarks.notes if sure else remarks.warnings).append(
            f"{column[int(np.argmax(short))]} in {header.title(at)} is read as {_FORMATS[form]}"
            f"{f', beside {longer[0]}' if longer else ''}: --duration-format {other} makes it "
            f"{_FORMATS[other]}"
        )
    if form == "mm:ss":
        seconds[short] /= 60
    return Times("clock", seconds)
