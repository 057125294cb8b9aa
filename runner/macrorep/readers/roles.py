"""Assign roles to columns: as the user says, or as obvious headers do."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

from macrorep.readers.cells import is_typed, is_word
from macrorep.readers.log import Kind
from macrorep.readers.messages import ReaderMessages
from macrorep.readers.table import Header
from macrorep.support.text import suggest
from macrorep_core.errors import InputError

Shape = Kind | Literal["events"]

_SHAPES: dict[str, set[Shape]] = {
    "arrival": {"stays"}, "departure": {"stays"}, "duration": {"stays"},
    "time": {"counts", "events"}, "count": {"counts"}, "value": {"series"}, "order_by": {"series"},
    "case": {"events"}, "event": {"events"}, "opens": {"events"}, "closes": {"events"},
    "of": {"stays", "events"},
}  # fmt: skip
TIME_ROLES = ("arrival", "time", "order_by", "departure")
LABELS = ("case", "event", "run", "by")
"""The roles whose cells are names, and not amounts."""

_UNITS = {
    "nanoseconds": "ns nanos nanoseconds",
    "microseconds": "us µs μs usec micros microseconds",
    "milliseconds": "ms msec millis milliseconds",
    "seconds": "s sec secs second seconds",
    "minutes": "min mins minute minutes",
    "hours": "h hr hrs hour hours",
    "days": "d day days",
}
_NO_UNIT = re.compile(r"\b(per \w+|of (the )?(day|hour|minute))\b")
"""Neither `time of day` nor `cost per day` is in days."""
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
}
_WEAKER_WORDS = {
    "departure": "complete stop stopped done",
    "duration": "elapsed",
    "case": "case caseid caseconceptname casenumber entity entityid patient patientid customer "
    "customerid trace traceid job jobid order orderid ticket ticketid agent agentid id name",
    "event": "event eventname lifecycletransition transition lifecycle activity conceptname "
    "eventtype action step state status",
}
"""These count only where the others give no shape. The earlier a word, the likelier."""
_RUN = re.compile(
    r"(?:(?:sim|simulation|model|random|rng) ?)?"
    r"(replication|replicate|repetition|rep|run|chain|realization|realisation|seed|trial|iteration)"
    r"(?: ?(?:id|number|num|no|nr|n|index|idx))?"
)
_WEAK_RUN_WORDS = {"trial": 1, "iteration": 2, "seed": 3}
"""These come after the other words, and `iteration` is as often a step within a run."""
_SCENARIO = re.compile(r"(scenario|policy|plan|config(uration)?|treatment|variant)( ?(id|name))?")
_ADVICE = (
    "Name them: --arrival with --departure or --duration for stays, --time and --count for "
    "counts, --value for a series, or --case, --event and --time for events."
)


class Roles(NamedTuple):
    shape: Shape
    columns: dict[str, list[int]]
    """For each role, the columns that are added to make it."""
    labels: dict[str, list[int]]
    """For each role in `LABELS`, the columns that are crossed to make it."""

    def columns_of(self, *roles: str) -> set[int]:
        return {index for role in roles for index in self.columns.get(role, ())}


class AmbiguousRolesError(InputError):
    """The options that were given do not settle what to read, and others might."""

    def __init__(self, message: str, options: Mapping[str, str | None] | None = None) -> None:
        super().__init__(message)
        self.options = options
        """These are the options to add, if they are known."""


def are_compatible(first: str, second: str) -> bool:
    """Tell whether two options of `read_log` can be given at once."""
    if first not in _SHAPES or second not in _SHAPES:
        return True
    return {first, second} != {"departure", "duration"} and bool(_SHAPES[first] & _SHAPES[second])


def shapes_for(options: Iterable[str]) -> set[Shape]:
    every: set[Shape] = {"stays", "counts", "series", "events"}
    return every.intersection(*(_SHAPES[option] for option in options if option in _SHAPES))


def is_known(name: str) -> bool:
    return role_of(name) is not None or rank_as_run(name) is not None


def role_of(name: str) -> str | None:
    name_words, stem = words(name), _stem(name)
    if name_words[:3] == ["time", "in", "system"]:
        return "duration"
    if name_words and not stem:
        return "time"
    return next((role for role, known in _WORDS.items() if stem in known.split()), None)


def rank_as_run(name: str) -> int | None:
    """Rank a name as that of a column of run numbers, from 0 for the surest, or give None."""
    match = _RUN.fullmatch(" ".join(words(name)))
    return _WEAK_RUN_WORDS.get(match[1], 0) if match else None


def names_scenarios(name: str) -> bool:
    return bool(_SCENARIO.fullmatch(" ".join(words(name))))


def without_unit(name: str) -> str:
    """Strip a unit in brackets: `time` for `Time (ps)`, and `step` for NetLogo's `[step]`."""
    return re.sub(r"(?<=\S)\s*[(\[][^(\[]*[)\]]$", "", _folded(name)).strip("[]")


def spellings(unit: str) -> list[str]:
    return _UNITS[unit].split()


def unit_in(name: str) -> str | None:
    name_words = set(_NO_UNIT.sub("", " ".join(words(name))).split())
    found = [unit for unit in _UNITS if name_words.intersection(spellings(unit))]
    return found[0] if len(found) == 1 else None


def find(header: Header, name: str) -> int:
    """Find a column by its name, in any letter case or without its unit, or by position."""
    name, named = name.strip(), [index for index, text in enumerate(header.names) if text]
    for fold, wanted in ((str, name), (_folded, _folded(name)), (without_unit, _folded(name))):
        matches = [index for index in named if fold(header.names[index]) == wanted]
        if len(matches) > 1:
            problem = f"several columns are named `{name}`: give a position."
            raise InputError(header.explain(problem))
        if matches:
            return matches[0]
    if name.isdecimal() and 1 <= int(name[:9]) <= len(header.names):
        return int(name) - 1
    hint = suggest(name, filter(None, header.names))
    ending = f"; {hint}" if hint.startswith("did") else "."
    raise InputError(header.explain(f"there is no column `{name}`{ending}"))


def assign(
    header: Header, given: Mapping[str, str], others: Iterable[str], messages: ReaderMessages
) -> Roles:
    """Assign the roles. `given` has the columns that the user names, `others` other options."""
    options = [option for option in (*given, *others) if option in _SHAPES]
    allowed = shapes_for(options)
    if not allowed or given.keys() >= {"departure", "duration"}:
        raise InputError(f"{' and '.join(map(flag, options))} do not go together. {_ADVICE}")
    columns = {role: _summed_columns(header, text) for role, text in given.items()}
    taken = {index for parts in columns.values() for index in parts}
    guesses = guess(header, taken, weakly=False)
    if not (possible := _possible_shapes(columns, guesses, allowed - {"events"})):
        guesses = guess(header, taken, weakly=True)
        possible = _possible_shapes(columns, guesses, allowed)
    if len(possible) != 1:
        problem = f"it is not clear which columns to read. {_ADVICE}"
        raise AmbiguousRolesError(header.explain(problem))
    shape, needs = possible.popitem()
    for role in (role for role in needs if role not in columns):
        if len(guesses[role]) > 1:
            choices = " or ".join(map(header.title, guesses[role]))
            problem = f"{choices} could be the {role}: choose with --{role}."
            raise AmbiguousRolesError(header.explain(problem))
        columns[role] = guesses[role]
    for role, other in (("arrival", "departure"), ("run", "by"), ("case", "event")):
        if role in columns and columns[role] == columns.get(other):
            raise InputError(f"--{role} and --{other} name the same column")
    for role, parts in columns.items():
        how = "" if role in given else " (chosen from the header)"
        messages.notes.append(f"{role.replace('_', ' ')}: {header.title(*parts)}{how}")
    labels = {role: columns.pop(role) for role in LABELS if role in columns}
    return Roles(shape, columns, labels)


def flag(option: str) -> str:
    return f"--{option.replace('_', '-')}"


def guess(header: Header, taken: set[int], *, weakly: bool) -> dict[str, list[int]]:
    """Find the columns whose headers suggest each role."""
    free = {index: name for index, name in enumerate(header.names) if index not in taken}
    found: dict[str, list[int]] = {}
    for index, name in free.items():
        if role := role_of(name):
            found.setdefault(role, []).append(index)
    if len(header.names) == 1:
        return {"value": [0]} if not found.keys() & {"arrival", "departure", "time"} else {}
    for role, candidates in found.items():
        # An empty `timestamp` beside `time` is no rival, nor is `finished` with true and false.
        timed = [index for index in candidates if any(map(_is_amount, header.cells(index)[:20]))]
        found[role] = timed or candidates
    for role, known in _WEAKER_WORDS.items() if weakly else ():
        order = known.split()
        # Process mining writes `complete` in every row of a log that has no other transition.
        ranked = sorted(
            (role == "event" and len(set(header.cells(index))) < 2, order.index(stem), index)
            for index, name in free.items()
            if (stem := "".join(words(name)) if role in LABELS else _stem(name)) in order
            and (role != "event" or any(map(is_word, header.cells(index))))
        )
        if ranked and role not in found:
            found[role] = [ranked[0][-1]]
    return found


def _is_amount(cell: str) -> bool:
    return is_typed(cell) and cell.lower() not in ("true", "false")


def _possible_shapes(
    columns: Mapping[str, list[int]], guesses: Mapping[str, list[int]], allowed: set[Shape]
) -> dict[Shape, tuple[str, ...]]:
    """Return the shapes for which there are columns, with the roles that each needs."""
    known = columns.keys() | guesses.keys()
    end = "duration" if "duration" in columns or "departure" not in known else "departure"
    needs: dict[Shape, tuple[str, ...]] = {
        "stays": ("arrival", end),
        "counts": ("time", "count"),
        "events": ("case", "event", "time"),
        "series": ("value",),
    }
    possible = {shape: needs[shape] for shape in allowed if known.issuperset(needs[shape])}
    if allowed != {"series"} and (len(possible) > 1 or "time" in known):
        possible.pop("series", None)  # Values beside times may be a series or a trajectory.
    return possible


def _summed_columns(header: Header, text: str) -> list[int]:
    whole = any(_folded(text) in (_folded(name), without_unit(name)) for name in header.names)
    return [find(header, part) for part in ([text] if whole else text.split("+"))]


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])|['’]s\b", " ", name).lower())


def _stem(name: str) -> str:
    return "".join(word for word in words(name) if word not in _FILLER)
