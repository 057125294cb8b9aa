"""Each role's columns added: a date and a time, an arrival and a duration, numbers in units."""

import functools
import math
from collections.abc import Mapping

import numpy as np

from macrorep.readers import roles
from macrorep.readers.cells import Header, ReaderMessages, listed
from macrorep.readers.log import SECONDS
from macrorep.readers.roles import Roles
from macrorep.readers.values.times import Times
from macrorep_core.data.arrays import Floats, Integers
from macrorep_core.errors import InputError

_DAY = SECONDS["days"]


def by_role(
    read: Mapping[int, Times],
    header: Header,
    assigned: Roles,
    rows: Integers,
    duration_unit: str | None,
    remarks: ReaderMessages,
) -> tuple[dict[str, Times], str | None]:
    """Each role's columns added, a duration to its arrival, and the unit that the header states."""
    columns, parts = read, dict(assigned.columns)
    units = {at: roles.unit_in(header.names[at]) for at in columns}
    if lengths := parts.pop("duration", []):
        parts["departure"] = parts["arrival"] + lengths
    if len(lengths) > 1:
        negative = np.any([columns[at].values < 0 for at in lengths], axis=0)
        remarks.warn_of(
            rows[negative],
            "with a negative term in the duration, which --missing can declare a placeholder",
        )
    lead = next(parts[role][0] for role in ("arrival", "time", "value") if role in parts)
    if lengths and all(columns[at].kind == "number" for at in parts["arrival"]):
        columns = {**columns, **{at: _in_unit(columns[at], units[lead]) for at in lengths}}
        units |= {at: units[lead] for at in lengths if read[at].kind == "clock"}
    plain = all(one.kind == "number" for one in columns.values())
    stated = units[lead] if columns[lead].kind == "number" else None
    if lengths and not plain and all(columns[at].kind == "number" for at in parts["arrival"]):
        raise InputError(
            "the arrivals are plain numbers, so the duration must be one too, "
            "unless their header states a unit"
        )
    if duration_unit and lengths and plain and not units[lead]:
        raise InputError("--duration-unit needs dates, or a unit in the arrivals' header")
    if duration_unit:
        own = [at for at in (lengths if plain else units) if read[at].kind == "number"]
        units |= dict.fromkeys(own, duration_unit)
        if not own:
            remarks.notes.append("--duration-unit has no effect here: no number is added to a time")
    if plain and not units[lead] and (unit := next(filter(None, map(units.get, lengths)), None)):
        # Times that start far from zero are likely to be a computer's or a spreadsheet's dates.
        known = columns[lead].base + columns[lead].values[np.isfinite(columns[lead].values)]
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


def past_midnight(
    values: dict[str, Times],
    read: Mapping[int, Times],
    assigned: Roles,
    rows: Integers,
    remarks: ReaderMessages,
) -> None:
    """Under one date, a time out that is earlier than the time in is on the next day."""
    came, left = ({*assigned.columns.get(role, ())} for role in ("arrival", "departure"))
    clocks = [read[at] for at in came ^ left]
    if len(clocks) != 2 or not left or came < left or any(one.kind != "clock" for one in clocks):
        return
    if any((one.values > _DAY).any() for one in clocks):  # They are times elapsed.
        return
    stays = values["departure"].values - values["arrival"].values
    # A few minutes too early is likelier a slip than a stay of nearly a day.
    longest = max(2 * stays[stays > 0].max(initial=0), 20 * 3600)
    if (late := (stays < 0) & (stays + _DAY <= longest)).any():
        values["departure"].values[late] += _DAY
        remarks.notes.append(f"out earlier than in, so on the next day: {listed(rows[late])}")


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
    for term, own, title in terms:
        if (unit := own if term.kind == "number" else "seconds") is None:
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
