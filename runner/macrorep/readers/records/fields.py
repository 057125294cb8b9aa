"""The rows that the user selects, with each role's columns as numbers or as labels."""

import functools
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from macrorep.readers import roles
from macrorep.readers.cells import Mask, is_missing, to_mask
from macrorep.readers.context import ReadContext
from macrorep.readers.messages import ReaderMessages, list_rows
from macrorep.readers.records import derived_columns
from macrorep.readers.roles import Roles
from macrorep.readers.table import Header, Table
from macrorep.readers.values import column_formats, labels, numbers, placeholders, totals
from macrorep.readers.values.labels import LabelColumn
from macrorep.readers.values.times import Times
from macrorep.support.text import shorten, suggest
from macrorep_core.data.arrays import Floats, Integers
from macrorep_core.errors import InputError

_MAX_UNREADABLE = 0.05
_YEAR_9000 = 7030 * 365.25 * 86400


class Fields(NamedTuple):
    values: dict[str, Times]
    """The keys are roles. NaN is a missing cell; rows with unreadable ones are gone."""
    labels: dict[str, LabelColumn]
    rows: Integers
    date_format: str | None
    """This is the user's format, or the order of day and month that was detected."""
    decimal: str
    stated_unit: str | None
    """This is the header's unit for times, or a series' values, that are plain numbers."""


def read_fields(table: Table, context: ReadContext) -> Fields:
    header, assigned, options, messages = context
    used = sorted(assigned.columns_of(*assigned.columns))
    filters = {roles.find(header, name): value for name, value in options.where.items()}
    days, steps = _date_columns(header, used), _job_step_columns(header, assigned)
    stacking = labels.stacking_columns(header, assigned)
    named = {*filters, *days, *steps, *stacking}.union(*assigned.labels.values())
    choose_types = functools.partial(column_formats.types, named=named, context=context)
    arrays, rows, first, footer = table.load(sorted({*used, *named}), choose_types)
    sums = totals.labelled(first, footer)
    del first

    # Spellings are decided from every row, and not only from those selected.
    cells = {index: numbers.cleaned(arrays[index]) for index in used}
    written = {index: arrays[index] for index in named}
    del arrays
    parsed, date_format, decimal, absent = column_formats.read(cells, context)

    keep = np.ones(len(rows), bool)
    for index, value in filters.items():
        keep &= _matching(written[index], value, header.title(index), decimal, messages)
    if not keep.any():
        raise InputError("no row meets all of --where" if filters else "it has no rows")
    messages.notes += [f"--where keeps {keep.sum():,} of {len(keep):,} rows"] if filters else []
    _leave_out_totals(keep, sums, parsed.values(), rows, messages)
    for index in steps:
        step = keep & to_mask(pc.match_substring(labels.as_text(written[index]), "."))
        if (keep & ~step).any():
            what = "not used, being steps of a job that has its own row"
            messages.warn_of("job_steps", rows[step], what)
            keep &= ~step
    found = {}
    for role, parts in assigned.labels.items():
        columns, title = [written[index] for index in parts], header.title(*parts)
        found[role] = labels.read(columns, role, title, keep, rows, messages)
        keep &= found[role].codes >= 0
    for index in used:
        if (bad := keep & ~absent[index] & np.isnan(parsed[index].values)).any():
            _require_one_header(cells[index].filter(bad), rows[bad], header, index)
            keep &= ~_unreadable(bad, keep, rows, cells[index], header.title(index), messages)
    labels.check_stacking({index: written[index] for index in stacking}, found, keep, context)
    dates = [header.names[index] for index in days if labels.varies(written[index], keep, found)]

    if not keep.all():
        rows, cells = rows[keep], {index: cells[index].filter(keep) for index in used}
        parsed = {index: _filter_times(column, keep) for index, column in parsed.items()}
        found = {role: column._replace(codes=column.codes[keep]) for role, column in found.items()}
    values, unit = derived_columns.by_role(parsed, rows, context)
    for role in ("arrival", "time", "order_by"):
        if role in values and values[role].kind == "clock":
            seconds = np.empty(0) if found.keys() & {"run", "by"} else values[role].values
            _require_one_day(seconds, role, dates, context)
    if "departure" in values and values["departure"].kind == "date":
        # Databases write the year 9999 for an end that has not come.
        values["departure"].values[values["departure"].values > _YEAR_9000] = np.nan
    _check_digits(values, messages)
    placeholders.check(values, parsed, cells, rows, context)
    derived_columns.wrap_past_midnight(values, parsed, rows, context)
    return Fields(values, found, rows, date_format, decimal, unit)


def _date_columns(header: Header, used: list[int]) -> list[int]:
    """Find the dates that times of day may belong to."""
    names = enumerate(header.names)
    return [index for index, name in names if name.lower() in ("date", "day") and index not in used]


def _job_step_columns(header: Header, assigned: Roles) -> list[int]:
    """Find the job IDs of `sacct`, which gives each step, such as 12.batch, a row too."""
    return [
        index
        for index, name in enumerate(header.names)
        if assigned.shape == "stays"
        and name in ("JobID", "JobIDRaw")
        and any(re.search(r"\.(batch|extern|ba?t?c?\+|ex\w*\+)$", c) for c in header.cells(index))
    ]


def _check_digits(values: Mapping[str, Times], messages: ReaderMessages) -> None:
    """Warn of times that lost digits as floats, as nanoseconds with gaps do in pandas."""
    ends = [values[role] for role in ("arrival", "departure") if role in values]
    sizes = (np.fmax.reduce(column.values, initial=0) for column in ends if not column.base)
    largest = max(sizes, default=0)
    if numbers.MAX_EXACT_INTEGER < largest < np.inf:
        stays = ends[1].values - ends[0].counted_from(ends[1].base)
        if (stays < 100 * np.spacing(largest)).mean() > 0.25:
            messages.warn(
                "rounded_times",
                "the times are floats, which at their size are rounded to "
                f"{np.spacing(largest):g}, and many stays are hardly longer: keep them as integers",
                spacing=np.spacing(largest),
            )


def _filter_times(column: Times, keep: Mask) -> Times:
    zones = None if column.zones is None else column.zones[keep]
    return column._replace(values=column.values[keep], zones=zones)


def _leave_out_totals(
    keep: Mask, labelled: Mask, columns: Iterable[Times], rows: Integers, messages: ReaderMessages
) -> None:
    amounts = (column.values for column in columns if column.kind == "number" and not column.base)
    sums, possible_sums = totals.summed(amounts, ~labelled)
    sums |= labelled
    if (keep & ~sums).any():  # Or else the totals are what was asked for.
        messages.warn_of("totals_left_out", rows[keep & sums], "of totals not used")
        what = "used that may be a total, being the sum of the rest"
        messages.warn_of("possible_total", rows[keep & possible_sums], what)
        keep &= ~sums


def _matching(column: Any, value: str, title: str, decimal: str, messages: ReaderMessages) -> Mask:
    """Find the rows that hold the value: as text, else in another letter case, else as a number."""
    # A value such as NA, for North America, is selected as it is written.
    column = labels.as_text(column) if is_missing(value) else numbers.cleaned(column)
    text, value = column.cast(pa.string()).fill_null(""), value.strip()
    distinct = pc.unique(text)
    wanted = numbers.parse(numbers.cleaned(pa.chunked_array([[value]])), numbers.mark_in(value))[0]
    same = to_mask(pc.equal(distinct, value))
    same = same | (numbers.parse(distinct, decimal) == wanted) & (abs(wanted) < 2**53)
    alike = to_mask(pc.equal(pc.utf8_lower(distinct), value.lower()))
    if same.any() and (others := distinct.filter(alike & ~same).to_pylist()):
        problem = f"--where leaves out the rows with {others[0]!r} in {title}"
        messages.warn("where_letter_case", problem)
    if len({*map(labels.normalize_name, pooled := distinct.filter(same).to_pylist())}) > 1:
        messages.warn(
            "where_pools_spellings",
            f"--where takes {' and '.join(map(repr, pooled[:4]))} in {title} for one number, and "
            "keeps them all: --by tells them apart",
        )
    for found in (same, alike):
        if found.any():
            return to_mask(pc.is_in(text, distinct.filter(found)))
    hint = suggest(value, distinct[:200].to_pylist())
    raise InputError(f"no row has {value!r} in {title}; {hint}")


def _require_one_header(unread: Any, rows: Integers, header: Header, index: int) -> None:
    """Raise at a later header in another order, as files that were joined may have."""
    if numbers.is_text(unread):
        others = pa.array(set(header.names) - {header.names[index]}, pa.string())
        if (found := to_mask(pc.is_in(unread, others))).any():
            where = list_rows(rows[found])
            raise InputError(f"a header with the columns in another order stands in {where}")


def _unreadable(
    bad: Mask, keep: Mask, rows: Integers, column: Any, title: str, messages: ReaderMessages
) -> Mask:
    example = repr(shorten(str(column[int(np.argmax(bad))].as_py()), 40))
    if bad.sum() > max(2, _MAX_UNREADABLE * keep.sum()) or bad.sum() == keep.sum():
        raise InputError(
            f"{title} holds {bad.sum():,} cells that are no number or time, such as {example}, in "
            f"{list_rows(rows[bad])}. Is it the right column? --decimal and --date-format "
            "say how it is spelt, and --missing names a placeholder."
        )
    alike = bad.sum() > 1 and pc.count_distinct(column.filter(bad)).as_py() == 1
    hint = ", for which there is --missing if it is a placeholder" * bool(alike)
    what = f"not used, since {title} is unreadable ({example}{hint})"
    messages.warn_of("unreadable_cells", rows[bad], what)
    return bad


def _require_one_day(seconds: Floats, role: str, days: list[str], context: ReadContext) -> None:
    """Raise if times of day span several days, which they would fold onto one."""
    steps = np.diff(seconds[np.isfinite(seconds)])
    wraps = (steps < -43_200).any() and (steps >= 0).mean() > 0.7
    if days or wraps:
        flag = f"{roles.flag(role)} {days[0] if days else 'DATE'}+TIME"
        names, columns = context.header.names, context.roles.columns
        ends = [end for end in (role, "departure") if days and end in columns]
        joined = {end: f"{days[0]}+{names[columns[end][0]]}" for end in ends}
        message = f"the times of day span several days: join them to a date, as in {flag}"
        raise roles.AmbiguousRolesError(message, joined) if joined else InputError(message)
