"""Which columns play which part: as the user says, or as obvious headers do."""

import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from macrorep.readers.cells import Header, Remarks
from macrorep.readers.log import SECONDS as SECONDS
from macrorep.readers.log import Kind
from macrorep.support.text import suggest
from macrorep_core.errors import InputError

KINDS: dict[str, Kind] = {
    "arrival": "stays", "departure": "stays", "duration": "stays",
    "time": "counts", "count": "counts", "value": "series", "order_by": "series",
}  # fmt: skip

_UNITS = {
    "nanoseconds": "ns nanos nanoseconds",
    "microseconds": "us µs μs usec micros microseconds",
    "milliseconds": "ms msec millis milliseconds",
    "seconds": "s sec secs second seconds",
    "minutes": "min mins minute minutes",
    "hours": "h hr hrs hour hours",
    "days": "d day days",
}
_FILLER = set(
    " ".join(
        ["time times date datetime timestamp stamp ts dt hh mm ss at of utc room", *_UNITS.values()]
    ).split()
)
_WORDS = {
    "arrival": "arrival arrivals arrive arrived arr start started begin in entry enter entered "
    "admit admitted admission checkin submit submitted opened created",
    "departure": "departure departures depart departed dep end ended finish finished out exit "
    "leave left discharge discharged checkout completion completed closed",
    "duration": "duration los stay lengthstay sojourn",
    "time": "t clock simulation sim",
    "count": "count counts n number system insystem numberinsystem ninsystem occupancy census "
    "queue queuelength wip level",
    "value": "value values wait waits waiting delay latency x y observation",
    "replication": "replication rep run replicate replicationid runid runnumber",
}
_ADVICE = (
    "Name them: --arrival with --departure or --duration for stays, --time and --count for "
    "counts, or --value for a series."
)


class Roles(NamedTuple):
    kind: Kind
    columns: dict[str, list[int]]
    """For each role, the columns that are added to make it."""


def go_together(one: str, other: str) -> bool:
    """Whether two options of `read_log` can be given at once."""
    if {one, other} == {"departure", "duration"}:
        return False
    return KINDS.get(one, KINDS.get(other)) == KINDS.get(other, KINDS.get(one))


def is_known(name: str) -> bool:
    return role_of(name) is not None


def role_of(name: str) -> str | None:
    words = _words(name)
    core = "".join(word for word in words if word not in _FILLER)
    if words[:3] == ["time", "in", "system"]:
        return "duration"
    if words and not core:
        return "time"
    return next((role for role, known in _WORDS.items() if core in known.split()), None)


def unit_in(name: str) -> str | None:
    found = [
        unit for unit, spellings in _UNITS.items() if set(spellings.split()) & set(_words(name))
    ]
    return found[0] if len(found) == 1 else None


def find(header: Header, name: str) -> int:
    """A column by its name in any letter case, or by its position from 1."""
    name = name.strip()
    for fold in (str, _folded):
        matches = [at for at, own in enumerate(header.names) if own and fold(own) == fold(name)]
        if len(matches) > 1:
            raise InputError(
                f"several columns are named `{name}`: give a position.\n{header.listing()}"
            )
        if matches:
            return matches[0]
    if name.isdecimal() and 1 <= int(name[:9]) <= len(header.names):
        return int(name) - 1
    hint = suggest(name, filter(None, header.names))
    raise InputError(
        "there is no column "
        f"`{name}`{f'; {hint}' if hint.startswith('did') else '.'}\n{header.listing()}"
    )


def assign(header: Header, given: Mapping[str, str], remarks: Remarks) -> Roles:
    kinds = {KINDS[role] for role in given}
    if len(kinds) > 1 or given.keys() >= {"departure", "duration"}:
        flags = " and ".join(f"--{role.replace('_', '-')}" for role in given)
        raise InputError(f"{flags} do not go together. {_ADVICE}")
    columns = {role: _sum_of(header, text) for role, text in given.items()}
    taken = {at for parts in columns.values() for at in parts}
    guesses: dict[str | None, list[int]] = {}
    for at, name in enumerate(header.names):
        if at not in taken:
            guesses.setdefault(role_of(name), []).append(at)
    if len(header.names) == 1:
        guesses = {"value": [0]} if not guesses.keys() & {"arrival", "departure", "time"} else {}

    def has(role: str) -> bool:
        return role in columns or role in guesses

    end = "duration" if "duration" in columns or not has("departure") else "departure"
    shapes: dict[Kind, tuple[str, ...]] = {
        "stays": ("arrival", end),
        "counts": ("time", "count"),
        "series": ("value",),
    }
    possible = [kind for kind, needs in shapes.items() if all(map(has, needs)) and kinds <= {kind}]
    if not kinds and "series" in possible and (len(possible) > 1 or has("time")):
        possible.remove("series")  # Values beside times may be a series or a trajectory.
    if len(possible) != 1:
        raise InputError(f"it is not clear which columns to read. {_ADVICE}\n{header.listing()}")
    for role in (role for role in shapes[possible[0]] if role not in columns):
        if len(guesses[role]) > 1:
            choices = " or ".join(map(header.title, guesses[role]))
            raise InputError(
                f"{choices} could be the {role}: choose with --{role}.\n{header.listing()}"
            )
        columns[role] = guesses[role]
    if "departure" in columns and columns["departure"] == columns["arrival"]:
        raise InputError("--arrival and --departure name the same column")
    for role, parts in columns.items():
        how = "" if role in given else " (chosen from the header)"
        remarks.notes.append(
            f"{role.replace('_', ' ')}: {' + '.join(map(header.title, parts))}{how}"
        )
    return Roles(possible[0], columns)


def _sum_of(header: Header, text: str) -> list[int]:
    whole = any(_folded(name) == _folded(text) for name in header.names)
    return [find(header, part) for part in ([text] if whole else text.split("+"))]


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])|['’]s\b", " ", name).lower())
