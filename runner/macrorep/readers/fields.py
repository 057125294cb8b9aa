"""The rows that the user selects, with each role's columns as numbers on one clock."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from macrorep.readers import numbers, roles, times
from macrorep.readers.cells import Remarks, Table, listed
from macrorep.readers.roles import SECONDS, Roles
from macrorep.readers.times import Times
from macrorep.text import shorten, suggest
from macrorep_core.arrays import Floats, Integers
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
    loaded = table.load(sorted({*used, *filters, *stacks, *days}))
    cells, rows = {at: numbers.cleaned(array) for at, array in loaded.arrays.items()}, loaded.rows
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

    keep = np.ones(len(rows), bool)
    for at, value in filters.items():
        keep &= _matching(cells[at], value, header.title(at), decimal)
    if not keep.any():
        raise InputError("no row meets all of --where" if filters else "it has no rows")
    remarks.notes += [f"--where keeps {keep.sum():,} of {len(keep):,} rows"] if filters else []
    present = {at: ~_flags(cells[at].is_null(nan_is_null=True)) for at in used}
    for at in used:
        keep &= ~_unreadable(
            keep & present[at] & np.isnan(parsed[at].values),
            keep,
            rows,
            cells[at],
            header.title(at),
            remarks,
        )
    for at in stacks:
        if (distinct := pc.count_distinct(cells[at].filter(keep)).as_py()) > 1:
            remarks.warnings.append(
                f"{header.title(at)} has {distinct} values: if these are stacked replications, "
                f"choose one with --where {header.names[at]}=VALUE"
            )
    columns = {at: one._replace(values=one.values[keep]) for at, one in parsed.items()}
    values = {
        role: _added([(columns[at], header.names[at]) for at in parts], spelling)
        for role, parts in assigned.columns.items()
    }
    for role in ("arrival", "time", "order_by"):
        if role in values and values[role].kind == "clock":
            several = [at for at in days if pc.count_distinct(cells[at].filter(keep)).as_py() > 1]
            _require_one_day(values[role].values, role, [header.names[at] for at in several])
    if "duration" in values:
        names = (header.names[assigned.columns[role][0]] for role in ("arrival", "duration"))
        values["departure"] = _departures(
            values["arrival"], values.pop("duration"), *names, spelling=spelling
        )
    if "departure" in values and values["departure"].kind == "date":
        # Databases write the year 9999 for an end that has not come.
        values["departure"].values[values["departure"].values > _YEAR_9000] = np.nan
    return Fields(values, rows[keep], order or spelling.date_format)


def _flags(array: Any) -> NDArray[np.bool_]:
    flags: NDArray[np.bool_] = array.fill_null(False).to_numpy(zero_copy_only=False)
    return flags


def _matching(column: Any, value: str, title: str, decimal: str) -> NDArray[np.bool_]:
    """The rows that hold the value: as text, else in another letter case, else as a number."""
    text, value = column.cast(pa.string()).fill_null(""), value.strip()
    distinct = pc.unique(text)
    wanted = numbers.parse(
        numbers.cleaned(pa.chunked_array([[value]])), "," if "," in value else "."
    )[0]
    for test in (
        lambda: (
            _flags(pc.equal(distinct, value))
            | (numbers.parse(distinct, decimal) == wanted) & (abs(wanted) < 2**53)
        ),
        lambda: _flags(pc.equal(pc.utf8_lower(distinct), value.lower())),
    ):
        if (found := test()).any():
            return _flags(pc.is_in(text, distinct.filter(found)))
    raise InputError(
        f"no row has {value!r} in {title}; {suggest(value, distinct[:200].to_pylist())}"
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


def _departures(
    arrivals: Times, stays: Times, arrival: str, duration: str, *, spelling: Spelling
) -> Times:
    """`arrival` and `duration` are the columns' names, which may give their units."""
    own, clock = spelling.duration_unit or roles.unit_in(duration), roles.unit_in(arrival)
    if stays.kind == "clock" and re.search(r"(?i)(?<!h:)mm:ss", duration):
        stays = stays._replace(values=stays.values / 60)
    if arrivals.kind == stays.kind == "number" and own and clock:
        stays = stays._replace(values=stays.values * SECONDS[own] / SECONDS[clock])
    elif arrivals.kind == "number" and spelling.duration_unit and not clock:
        raise InputError("--duration-unit needs dates, or a unit in the arrivals' header")
    return _added([(arrivals, arrival), (stays, duration)], spelling)


def _added(parts: list[tuple[Times, str]], spelling: Spelling) -> Times:
    """Numbers added, or a date with times of day and lengths of time."""
    kinds = [part.kind for part, _ in parts]
    if len(parts) == 1:
        return parts[0][0]
    if kinds.count("date") > 1:
        raise InputError("two dates cannot be added: a duration must be a length of time")
    if set(kinds) == {"number"}:
        return Times("number", _exact_sum([part.values for part, _ in parts]))
    total = np.zeros(len(parts[0][0].values))
    for part, name in parts:
        unit = "seconds" if part.kind != "number" else spelling.duration_unit or roles.unit_in(name)
        if unit is None:
            raise InputError(
                f"give --duration-unit, to add the numbers{f' in `{name}`' * bool(name)} to times"
            )
        total += part.values * SECONDS[unit]
    offset = next((part.offset for part, _ in parts if part.offset is not None), None)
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
