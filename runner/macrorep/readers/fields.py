"""The rows that the user selects, with each role's columns as numbers on one clock."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from macrorep.readers import numbers, roles, times, totals
from macrorep.readers.cells import Header, Remarks, Table, is_missing, listed
from macrorep.readers.roles import SECONDS, Roles
from macrorep.readers.times import Times
from macrorep.support.text import shorten, suggest
from macrorep_core.data.arrays import Floats, Integers
from macrorep_core.errors import InputError

_TIMED = ("arrival", "departure", "duration", "time", "order_by")
_MOST_UNREADABLE = 0.05
_YEAR_9000 = 7030 * 365.25 * 86400


class Spelling(NamedTuple):
    date_format: str | None
    decimal: str | None
    duration_unit: str | None


class Fields(NamedTuple):
    values: dict[str, Times]
    """By role. NaN is a missing cell; rows with unreadable ones are gone."""
    rows: Integers
    date_format: str | None
    """As given, or as decided."""
    decimal: str
    stated_unit: str | None
    """That of the times, or of a series' values, if they are numbers and the header says it."""


def read_fields(
    table: Table, assigned: Roles, where: Mapping[str, str], spelling: Spelling, remarks: Remarks
) -> Fields:
    header = table.header
    used = sorted({at for parts in assigned.columns.values() for at in parts})
    filters = {roles.find(header, name): value for name, value in where.items()}
    stacks = [at for at, name in enumerate(header.names) if roles.role_of(name) == "replication"]
    days = [
        at
        for at, name in enumerate(header.names)
        if name.lower() in ("date", "day") and at not in used
    ]
    loaded = table.load(sorted({0, *used, *filters, *stacks, *days}))
    cells = {at: numbers.cleaned(loaded.arrays[at]) for at in {*used, *filters, *stacks, *days}}
    # A value such as NA, for North America, is selected as it is written.
    written = {
        at: pc.utf8_trim_whitespace(loaded.arrays[at].cast(pa.string()))
        if is_missing(value)
        else cells[at]
        for at, value in filters.items()
    }
    labels, rows = loaded.arrays[0], loaded.rows
    del loaded

    # Spellings are decided from every row, and not only from those selected.
    may_be_times = {at for role in _TIMED for at in assigned.columns.get(role, ())}
    cells |= {at: times.spelt_out(cells[at]) for at in may_be_times}
    # A pattern that is all digits, such as %d%m%y, cannot be told from numbers by looking.
    forced = {
        parts[0]
        for role, parts in assigned.columns.items()
        if role in _TIMED and role != "duration" and "%" in (spelling.date_format or "")
    }
    forced |= {
        at
        for at in may_be_times
        if spelling.date_format and times.hidden_format(cells[at]) == spelling.date_format
    }
    timed = [
        at for at in used if at in forced or (at in may_be_times and times.is_temporal(cells[at]))
    ]
    read, order = times.parse([cells[at] for at in timed], spelling.date_format)
    remarks.notes += [f"dates have the {times.ORDERS[order]}"] if order else []
    plain = [at for at in used if at not in timed]
    if wrong := [
        at for at in plain if not numbers.is_text(cells[at]) and times.is_temporal(cells[at])
    ]:
        raise InputError(f"{header.title(wrong[0])} holds times, where numbers are needed")
    decimal = spelling.decimal or numbers.decimal_mark((cells[at] for at in plain), table.delimiter)
    remarks.notes += ["decimal commas"] * (decimal == ",")
    parsed = dict(zip(timed, read, strict=True)) | {
        at: Times("number", numbers.parse(cells[at], decimal)) for at in plain
    }

    for at in used:
        if parsed[at].kind == "clock" and re.search(r"(?i)(?<!h:)mm:ss", header.names[at]):
            parsed[at] = _minutes_first(parsed[at], cells[at])
        if at in may_be_times and at in plain and (pattern := times.hidden_format(cells[at])):
            remarks.warnings.append(
                f"{header.title(at)} is read as plain numbers: if it holds times, give "
                f"--date-format {pattern}"
            )

    keep = np.ones(len(rows), bool)
    for at, value in filters.items():
        keep &= _matching(written[at], value, header.title(at), decimal, remarks)
    if not keep.any():
        raise InputError("no row meets all of --where" if filters else "it has no rows")
    remarks.notes += [f"--where keeps {keep.sum():,} of {len(keep):,} rows"] if filters else []
    sums, doubts = totals.find(labels, (parsed[at].values for at in plain))
    del labels
    if (keep & ~sums).any():  # Or else the totals are what was asked for.
        remarks.warn_of(rows[keep & sums], "of totals not used")
        remarks.warn_of(rows[keep & doubts], "used that may be a total, being the sum of the rest")
        keep &= ~sums
    present = {at: ~_flags(cells[at].is_null(nan_is_null=True)) for at in used}
    for at in used:
        bad = keep & present[at] & np.isnan(parsed[at].values)
        _require_one_header(cells[at].filter(bad), rows[bad], header, at)
        keep &= ~_unreadable(bad, keep, rows, cells[at], header.title(at), remarks)
    for at in stacks:
        if (distinct := pc.count_distinct(cells[at].filter(keep)).as_py()) > 1:
            remarks.warnings.append(
                f"{header.title(at)} has {distinct} values: if these are stacked replications, "
                f"choose one with --where {header.names[at]}=VALUE"
            )
    columns = {at: one._replace(values=one.values[keep]) for at, one in parsed.items()}
    values, unit = _by_role(columns, header, assigned, rows[keep], spelling, remarks)
    for role in ("arrival", "time", "order_by"):
        if role in values and values[role].kind == "clock":
            several = [at for at in days if pc.count_distinct(cells[at].filter(keep)).as_py() > 1]
            _require_one_day(values[role].values, role, [header.names[at] for at in several])
    if "departure" in values and values["departure"].kind == "date":
        # Databases write the year 9999 for an end that has not come.
        values["departure"].values[values["departure"].values > _YEAR_9000] = np.nan
    return Fields(values, rows[keep], order or spelling.date_format, decimal, unit)


def _flags(array: Any) -> NDArray[np.bool_]:
    flags: NDArray[np.bool_] = array.fill_null(False).to_numpy(zero_copy_only=False)
    return flags


def _matching(
    column: Any, value: str, title: str, decimal: str, remarks: Remarks
) -> NDArray[np.bool_]:
    """The rows that hold the value: as text, else in another letter case, else as a number."""
    text, value = column.cast(pa.string()).fill_null(""), value.strip()
    distinct = pc.unique(text)
    wanted = numbers.parse(
        numbers.cleaned(pa.chunked_array([[value]])), "," if "," in value else "."
    )[0]
    same = _flags(pc.equal(distinct, value))
    same = same | (numbers.parse(distinct, decimal) == wanted) & (abs(wanted) < 2**53)
    alike = _flags(pc.equal(pc.utf8_lower(distinct), value.lower()))
    if same.any() and (others := distinct.filter(alike & ~same).to_pylist()):
        remarks.warnings.append(f"--where leaves out the rows with {others[0]!r} in {title}")
    for found in (same, alike):
        if found.any():
            return _flags(pc.is_in(text, distinct.filter(found)))
    raise InputError(
        f"no row has {value!r} in {title}; {suggest(value, distinct[:200].to_pylist())}"
    )


def _minutes_first(read: Times, column: Any) -> Times:
    """Under a header that says mm:ss, only a cell with three parts has hours."""
    if not numbers.is_text(column):
        return read
    short = _flags(pc.equal(pc.count_substring(column, ":"), 1))
    return read._replace(values=np.where(short, read.values / 60, read.values))


def _require_one_header(unread: Any, rows: Integers, header: Header, at: int) -> None:
    """Files that were joined may have their columns in different orders."""
    if numbers.is_text(unread):
        others = pa.array(set(header.names) - {header.names[at]}, pa.string())
        if (found := _flags(pc.is_in(unread, others))).any():
            raise InputError(
                f"a header with the columns in another order stands in {listed(rows[found])}"
            )


def _unreadable(
    bad: NDArray[np.bool_],
    keep: NDArray[np.bool_],
    rows: Integers,
    column: Any,
    title: str,
    remarks: Remarks,
) -> NDArray[np.bool_]:
    if not bad.any():
        return bad
    example = repr(shorten(str(column[int(np.argmax(bad))].as_py()), 40))
    if bad.sum() > max(2, _MOST_UNREADABLE * keep.sum()) or bad.sum() == keep.sum():
        raise InputError(
            f"{title} holds {bad.sum():,} cells that are no number or time, such as {example}, in "
            f"{listed(rows[bad])}. Is it the right column? --decimal and --date-format "
            "say how it is spelt."
        )
    remarks.warn_of(rows[bad], f"not used, since {title} is unreadable ({example})")
    return bad


def _require_one_day(seconds: Floats, role: str, days: list[str]) -> None:
    """Times of day alone would fold several days onto one."""
    steps = np.diff(seconds[np.isfinite(seconds)])
    wraps = (steps < -43_200).any() and (steps >= 0).mean() > 0.7
    if days or wraps:
        flag = f"--{role.replace('_', '-')} {days[0] if days else 'DATE'}+TIME"
        raise InputError(f"the times of day span several days: join them to a date, as in {flag}")


def _by_role(
    columns: Mapping[int, Times],
    header: Header,
    assigned: Roles,
    rows: Integers,
    spelling: Spelling,
    remarks: Remarks,
) -> tuple[dict[str, Times], str | None]:
    """Each role's columns added, a duration to its arrival, and the unit that the header states."""
    parts = dict(assigned.columns)
    units = {at: roles.unit_in(header.names[at]) for at in columns}
    if lengths := parts.pop("duration", []):
        parts["departure"] = parts["arrival"] + lengths
    if len(lengths) > 1:
        negative = np.any([columns[at].values < 0 for at in lengths], axis=0)
        remarks.warn_of(rows[negative], "with a negative term in the duration")
    lead = parts[{"stays": "arrival", "counts": "time", "series": "value"}[assigned.kind]][0]
    plain = all(one.kind == "number" for one in columns.values())
    stated = units[lead] if columns[lead].kind == "number" else None
    if lengths and not plain and all(columns[at].kind == "number" for at in parts["arrival"]):
        raise InputError("the arrivals are plain numbers, so the duration must be one too")
    if spelling.duration_unit and lengths and plain and not units[lead]:
        raise InputError("--duration-unit needs dates, or a unit in the arrivals' header")
    if spelling.duration_unit:
        units |= dict.fromkeys(lengths if plain else units, spelling.duration_unit)
    if plain and not units[lead] and (unit := next(filter(None, map(units.get, lengths)), None)):
        # Times that start far from zero are likely to be a computer's or a spreadsheet's dates.
        known = columns[lead].values[np.isfinite(columns[lead].values)]
        said = remarks.warnings if len(known) and known.min() > np.ptp(known) else remarks.notes
        said.append(
            f"{header.title(lead)} is taken to be in {unit}, like the duration: if it is not, "
            "put its unit in its header"
        )

    values = {}
    for role, own in parts.items():
        # Numbers take the unit of the arrivals, or else the first that is stated.
        first = [lead, *own] if role == "departure" else own
        common = next(filter(None, map(units.get, first)), None)
        terms = [(columns[at], units[at], header.title(at)) for at in own]
        values[role] = _added(terms, common)
    return values, stated


def _added(terms: list[tuple[Times, str | None, str]], common: str | None) -> Times:
    """Numbers added in a common unit, or a date with times of day and lengths of time.

    Each term comes with its unit and its title.
    """
    kinds = [term.kind for term, _, _ in terms]
    if kinds.count("date") > 1:
        raise InputError("two dates cannot be added: a duration must be a length of time")
    if set(kinds) == {"number"}:
        scaled = [
            term.values * SECONDS[unit] / SECONDS[common]
            if unit and common and unit != common
            else term.values
            for term, unit, _ in terms
        ]
        return Times("number", _exact_sum(scaled) if len(scaled) > 1 else scaled[0])
    total = np.zeros(len(terms[0][0].values))
    for term, own, title in terms:
        if (unit := own if term.kind == "number" else "seconds") is None:
            raise InputError(f"give --duration-unit, to add the numbers in {title} to times")
        total += term.values * SECONDS[unit]
    offset = next((term.offset for term, _, _ in terms if term.offset is not None), None)
    return Times("date" if "date" in kinds else "clock", total, offset)


def _exact_sum(parts: list[Floats]) -> Floats:
    """Decimal numbers add as written, so that 0.1 + 0.2 ties with 0.3."""
    total: Floats = np.sum(parts, axis=0)
    largest = np.abs(total[np.isfinite(total)]).max(initial=1)
    places = 14 - math.ceil(math.log10(largest))
    short = places > 0 and all(
        np.array_equal(np.round(part, places), part, equal_nan=True) for part in parts
    )
    return np.round(total, places) if short else total
