"""Each role's columns added: a date and a time, an arrival and a duration, numbers in units."""

import functools
import math
from collections.abc import Mapping

import numpy as np

from macrorep.readers import roles
from macrorep.readers.log import SECONDS
from macrorep.readers.messages import ReaderMessages, list_rows
from macrorep.readers.roles import Roles
from macrorep.readers.table import Header
from macrorep.readers.values.times import Times
from macrorep_core.data.arrays import Floats, Integers
from macrorep_core.errors import InputError

_DAY = SECONDS["days"]


def by_role(
    parsed: Mapping[int, Times],
    header: Header,
    assigned: Roles,
    rows: Integers,
    duration_unit: str | None,
    messages: ReaderMessages,
) -> tuple[dict[str, Times], str | None]:
    """Each role's columns added, a duration to its arrival, and the unit that the header states."""
    columns, parts = parsed, dict(assigned.columns)
    units = {index: roles.unit_in(header.names[index]) for index in columns}
    if lengths := parts.pop("duration", []):
        parts["departure"] = parts["arrival"] + lengths
    if len(lengths) > 1:
        negative = np.any([columns[index].values < 0 for index in lengths], axis=0)
        messages.warn_of(
            "negative_duration_term",
            rows[negative],
            "with a negative term in the duration, which --missing can declare a placeholder",
        )
    lead = next(parts[role][0] for role in ("arrival", "time", "value") if role in parts)
    if lengths and all(columns[index].kind == "number" for index in parts["arrival"]):
        columns = {**columns, **{index: _in_unit(columns[index], units[lead]) for index in lengths}}
        units |= {index: units[lead] for index in lengths if parsed[index].kind == "clock"}
    plain = all(column.kind == "number" for column in columns.values())
    stated = units[lead] if columns[lead].kind == "number" else None
    if lengths and not plain and all(columns[index].kind == "number" for index in parts["arrival"]):
        raise InputError(
            "the arrivals are plain numbers, so the duration must be one too, "
            "unless their header states a unit"
        )
    if duration_unit and lengths and plain and not units[lead]:
        raise InputError("--duration-unit needs dates, or a unit in the arrivals' header")
    if duration_unit:
        indices = [
            index for index in (lengths if plain else units) if parsed[index].kind == "number"
        ]
        units |= dict.fromkeys(indices, duration_unit)
        if not indices:
            messages.notes.append(
                "--duration-unit has no effect here: no number is added to a time"
            )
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
    values: dict[str, Times],
    parsed: Mapping[int, Times],
    assigned: Roles,
    rows: Integers,
    messages: ReaderMessages,
) -> None:
    """Under one date, a time out that is earlier than the time in is on the next day."""
    arrival, departure = ({*assigned.columns.get(role, ())} for role in ("arrival", "departure"))
    clocks = [parsed[index] for index in arrival ^ departure]
    if (
        len(clocks) != 2
        or not departure
        or arrival < departure
        or any(clock.kind != "clock" for clock in clocks)
    ):
        return
    if any((clock.values > _DAY).any() for clock in clocks):  # They are times elapsed.
        return
    stays = values["departure"].values - values["arrival"].values
    # A few minutes too early is likelier a slip than a stay of nearly a day.
    longest = max(2 * stays[stays > 0].max(initial=0), 20 * 3600)
    if (late := (stays < 0) & (stays + _DAY <= longest)).any():
        values["departure"].values[late] += _DAY
        messages.notes.append(f"out earlier than in, so on the next day: {list_rows(rows[late])}")


def _in_unit(length: Times, unit: str | None) -> Times:
    return (
        Times("number", length.values / SECONDS[unit])
        if unit and length.kind == "clock"
        else length
    )


def _added(terms: list[tuple[Times, str | None, str]], common: str | None) -> Times:
    """Numbers added in a common unit, or a date with times of day and lengths of time.

    Each term comes with its unit and its title.
    """
    kinds = [term.kind for term, _, _ in terms]
    if kinds.count("date") > 1:
        raise InputError("two dates cannot be added: a duration must be a length of time")
    # One term can keep its base, if it is not scaled.
    kept = next(
        (
            term
            for term, unit, _ in terms
            if term.base
            and (term.kind == "date" or (set(kinds) == {"number"} and unit in (None, common)))
        ),
        None,
    )
    terms = [
        (
            term._replace(values=term.values + term.base)
            if term.base and term is not kept
            else term,
            unit,
            title,
        )
        for term, unit, title in terms
    ]
    base = kept.base if kept else 0
    if len(terms) == 1 and kinds != ["number"]:
        return terms[0][0]
    if set(kinds) == {"number"}:
        scaled = [
            term.values * SECONDS[unit] / SECONDS[common]
            if unit and common and unit != common
            else term.values
            for term, unit, _ in terms
        ]
        return Times("number", _exact_sum(scaled) if len(scaled) > 1 else scaled[0], base=base)
    total = np.zeros(len(terms[0][0].values))
    for term, stated, title in terms:
        if (unit := stated if term.kind == "number" else "seconds") is None:
            raise InputError(f"give --duration-unit, to add the numbers in {title} to times")
        total += term.values * SECONDS[unit]
    zoned = next((term for term, _, _ in terms if term.offset is not None), terms[0][0])
    return Times("date" if "date" in kinds else "clock", total, zoned.offset, base, zoned.zones)


def _exact_sum(parts: list[Floats]) -> Floats:
    """Decimal numbers add as written, so that 0.1 + 0.2 ties with 0.3."""
    total: Floats = functools.reduce(np.add, parts)
    largest = np.abs(total).max(initial=1, where=np.isfinite(total))
    places = 14 - math.ceil(math.log10(largest))
    short = places > 0 and all(
        not ((np.round(part, places) != part) & ~np.isnan(part)).any() for part in parts
    )
    return np.round(total, places, out=total) if short else total
