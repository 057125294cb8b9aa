"""Add up columns: a date and a time, an arrival and a duration, or numbers in units."""

import functools
import math
from collections.abc import Mapping

import numpy as np

from macrorep.readers import roles
from macrorep.readers.context import ReadContext
from macrorep.readers.log import SECONDS
from macrorep.readers.messages import list_rows
from macrorep.readers.values.times import Times
from macrorep_core.data.arrays import Floats, Integers
from macrorep_core.errors import InputError

_DAY = SECONDS["days"]


def by_role(
    parsed: Mapping[int, Times], rows: Integers, context: ReadContext
) -> tuple[dict[str, Times], str | None]:
    """Add up each role's columns, and a duration to its arrival. Also give the header's unit."""
    header, assigned, options, messages = context
    columns, parts = parsed, dict(assigned.columns)
    units = {index: roles.unit_in(header.names[index]) for index in columns}
    if lengths := parts.pop("duration", []):
        parts["departure"] = parts["arrival"] + lengths
    if len(lengths) > 1:
        negative = np.any([columns[index].values < 0 for index in lengths], axis=0)
        what = "with a negative term in the duration, which --missing can declare a placeholder"
        messages.warn_of("negative_duration_term", rows[negative], what)
    lead = next(parts[role][0] for role in ("arrival", "time", "value") if role in parts)
    undated = lengths and all(columns[index].kind == "number" for index in parts["arrival"])
    if undated:
        columns = {**columns, **{index: _in_unit(columns[index], units[lead]) for index in lengths}}
        units |= {index: units[lead] for index in lengths if parsed[index].kind == "clock"}
    plain = all(column.kind == "number" for column in columns.values())
    stated = units[lead] if columns[lead].kind == "number" else None
    if undated and not plain:
        raise InputError(
            "the arrivals are plain numbers, so the duration must be one too, "
            "unless their header states a unit"
        )
    if options.duration_unit:
        if lengths and plain and not units[lead]:
            raise InputError("--duration-unit needs dates, or a unit in the arrivals' header")
        addends = lengths if plain else units
        indices = [index for index in addends if parsed[index].kind == "number"]
        units |= dict.fromkeys(indices, options.duration_unit)
        if not indices:
            note = "--duration-unit has no effect here: no number is added to a time"
            messages.notes.append(note)
    if plain and not units[lead] and (unit := next(filter(None, map(units.get, lengths)), None)):
        # Times that start far from zero are likely to be a computer's or a spreadsheet's dates.
        known = columns[lead].base + columns[lead].values[np.isfinite(columns[lead].values)]
        messages.warn_or_note(
            "unit_assumed",
            f"{header.title(lead)} is taken to be in {unit}, like the duration: if it is not, "
            "put its unit in its header",
            doubtful=bool(len(known) and known.min() > np.ptp(known)),
        )

    values = {}
    for role, indices in parts.items():
        # Numbers take the unit of the arrivals, or else the first that is stated.
        first = [lead, *indices] if role == "departure" else indices
        common = next(filter(None, map(units.get, first)), None)
        terms = [(columns[index], units[index], header.title(index)) for index in indices]
        values[role] = _added(terms, common)
    return values, stated


def wrap_past_midnight(
    values: dict[str, Times], parsed: Mapping[int, Times], rows: Integers, context: ReadContext
) -> None:
    """Move a departure to the next day if its time of day is earlier than the arrival's."""
    arrival, departure = map(context.roles.columns_of, ("arrival", "departure"))
    clocks = [parsed[index] for index in arrival ^ departure]
    if len(clocks) != 2 or not departure or arrival < departure:
        return
    # Readings beyond a day are times elapsed.
    if any(clock.kind != "clock" or (clock.values > _DAY).any() for clock in clocks):
        return
    stays = values["departure"].values - values["arrival"].values
    # A few minutes too early is likelier a slip than a stay of nearly a day.
    longest = max(2 * stays[stays > 0].max(initial=0), 20 * 3600)
    if (late := (stays < 0) & (stays + _DAY <= longest)).any():
        values["departure"].values[late] += _DAY
        note = f"out earlier than in, so on the next day: {list_rows(rows[late])}"
        context.messages.notes.append(note)


def _in_unit(length: Times, unit: str | None) -> Times:
    if unit and length.kind == "clock":
        return Times("number", length.values / SECONDS[unit])
    return length


def _added(terms: list[tuple[Times, str | None, str]], common: str | None) -> Times:
    """Add numbers in a common unit, or a date to times of day and lengths of time.

    Each term comes with its unit and its title.
    """
    kinds = [term.kind for term, _, _ in terms]
    if kinds.count("date") > 1:
        raise InputError("two dates cannot be added: a duration must be a length of time")
    # One term can keep its base, if it is not scaled.
    plain = set(kinds) == {"number"}
    unscaled = (t for t, unit, _ in terms if t.kind == "date" or (plain and unit in (None, common)))
    anchor = next((term for term in unscaled if term.base), None)
    base = anchor.base if anchor else 0
    if len(terms) == 1 and not plain:
        return terms[0][0]
    addends = []
    for term, unit, title in terms:
        values = term.counted_from(base if term is anchor else 0)
        if plain and unit and common and unit != common:
            values = values * SECONDS[unit] / SECONDS[common]
        elif not plain and term.kind == "number":
            if unit is None:
                raise InputError(f"give --duration-unit, to add the numbers in {title} to times")
            values = values * SECONDS[unit]
        addends.append(values)
    if plain:
        return Times("number", _exact_sum(addends) if len(terms) > 1 else addends[0], base=base)
    total = sum(addends, np.zeros(len(addends[0])))
    zoned = next((term for term, _, _ in terms if term.offset is not None), terms[0][0])
    return Times("date" if "date" in kinds else "clock", total, zoned.offset, base, zoned.zones)


def _exact_sum(parts: list[Floats]) -> Floats:
    """Add decimal numbers as they are written, so that 0.1 + 0.2 ties with 0.3."""
    total: Floats = functools.reduce(np.add, parts)
    largest = np.abs(total).max(initial=1, where=np.isfinite(total))
    places = 14 - math.ceil(math.log10(largest))
    short = places > 0 and all(
        not ((np.round(part, places) != part) & ~np.isnan(part)).any() for part in parts
    )
    return np.round(total, places, out=total) if short else total
