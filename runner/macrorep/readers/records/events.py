"""Pair the rows of an event log into stays."""

import itertools
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from macrorep.readers import roles
from macrorep.readers.cells import Mask
from macrorep.readers.context import ReadContext
from macrorep.readers.messages import ReaderMessages
from macrorep.readers.values.labels import Codes, LabelColumn, normalize_name
from macrorep.support.text import count, suggest
from macrorep_core.data.arrays import Floats, Integers
from macrorep_core.errors import InputError

_OBVIOUS = {
    "opens": (
        "arrival arrive arrives arrived arriving enter enters entered entry in admit admitted "
        "admission checkin",
        "create created open opened submit submitted",
        "start starts started begin begins began",
    ),
    "closes": (
        "departure depart departs departed departing leave leaves left exit exits exited out "
        "discharge discharged checkout",
        "close closed dispose disposed",
        "complete completes completed completion end ends ended finish finishes finished done stop",
    ),
}
"""An earlier line wins: a case arrives before its service starts, and leaves after that ends."""


_FAULTS = {
    "stay_not_opened": "not used, closing a stay that was not opened",
    "stay_reopened": "not used, opening a stay that opens again without having closed",
    "overlapping_stays": "opening a stay while its case has one open, so both count, and which "
    "ends first is a guess (--case A+B keeps activities apart)",
}
"""What can be wrong with an event, by the code of its warning."""


class PairedEvents(NamedTuple):
    opening: Integers
    """Each stay has the index of its opening event. They are in the order of the file."""
    ends: Floats
    """The end is NaN for a stay that never closes."""


def are_obvious(names: Sequence[str]) -> bool:
    """Tell whether these events show by their names which opens a stay and which closes it."""
    return all(_obvious_event(names, option) for option in _OBVIOUS)


def _obvious_event(names: Sequence[str], option: str) -> str | None:
    for known in _OBVIOUS[option]:
        if found := [name for name in names if "".join(roles.words(name)) in known.split()]:
            return found[0] if len({name.lower() for name in found}) == 1 else None
    return None


def stays(
    cases: Codes, events: LabelColumn, times: Floats, rows: Integers, context: ReadContext
) -> PairedEvents:
    order, messages = np.lexsort((times, cases)), context.messages
    names, cases, times = events.names.to_pylist(), cases[order], times[order]
    codes = events.codes[order]
    opens, closes = _boundaries(names, codes, cases, context)
    boundaries = np.flatnonzero((opens | closes)[codes])
    used = opens[codes[boundaries]]
    closing, orphans, reopened, overlapping = _pair(cases[boundaries], used, times[boundaries])
    for code, found in zip(_FAULTS, (orphans, reopened, overlapping), strict=True):
        messages.warn_of(code, rows[order[boundaries[found]]], _FAULTS[code])
    used[reopened] = False
    first, last = boundaries[used], np.where(closing[used] < 0, -1, boundaries[closing[used]])
    _check_other_ends(names, codes, cases, first[last < 0], messages)
    messages.notes.append(f"{count(len(first), 'stay')} from {count(len(codes), 'event')}")
    in_file = np.argsort(order[first])
    return PairedEvents(order[first][in_file], np.where(last < 0, np.nan, times[last])[in_file])


def _boundaries(
    names: list[str], codes: Codes, cases: Codes, context: ReadContext
) -> tuple[Mask, Mask]:
    """Tell which of the names open a stay, and which close one."""
    present = [names[index] for index in np.flatnonzero(np.bincount(codes))]
    given = {"opens": context.options.opens, "closes": context.options.closes}
    wanted = {key: given[key] or [*filter(None, [_obvious_event(present, key)])] for key in given}
    if not all(wanted.values()):
        changes = np.flatnonzero(cases[1:] != cases[:-1])
        ends = {"opens": codes[np.append(0, changes + 1)], "closes": codes[np.append(changes, -1)]}
        likely = {o: names[np.bincount(ends[o]).argmax()] for o in wanted if not wanted[o]}
        problem = "it is not clear which events open and close a stay: give --opens and --closes"
        raise roles.AmbiguousRolesError(f"{problem}; {suggest('', present)}", likely)
    found = []
    for option, events in wanted.items():
        for name in events:
            if _folded(name) not in map(_folded, present):
                raise InputError(f"there is no event {name!r}; {suggest(name, present)}")
        folded = {*map(_folded, events)}
        found.append(np.array([_folded(name) in folded for name in names]))
        how = "" if given[option] else " (chosen from the events)"
        context.messages.notes.append(f"{option}: `{'` or `'.join(events)}`{how}")
    if (found[0] & found[1]).any():
        raise InputError("--opens and --closes name the same event")
    return found[0], found[1]


def _folded(name: str) -> str:
    return normalize_name(name.strip().casefold())


def _pair(
    cases: Codes, opens: Mask, times: Floats
) -> tuple[Integers, list[int], list[int], list[int]]:
    """For events in order of case and time, find the index at which each closes, or -1.

    Also list the events that close nothing, those that are opened again in place of being closed,
    and those that open within another stay.
    """
    follows = np.append(False, cases[1:] == cases[:-1])
    closing = np.where(np.append(follows[1:], False), np.arange(1, len(cases) + 1), -1)
    # Nearly all cases open and close by turns, and need no more than that.
    out_of_turn = opens == (follows & np.roll(opens, 1))
    orphans: list[int] = []
    reopened: list[int] = []
    overlapping: list[int] = []
    irregular = np.flatnonzero(np.isin(cases, cases[out_of_turn]))
    closing[irregular] = -1
    for _, indices in itertools.groupby(irregular.tolist(), cases.__getitem__):
        pending: list[int] = []
        within: dict[int, int] = {}
        latest = -1
        for _, tied in itertools.groupby(indices, times.__getitem__):
            # Rows of one time may be in any order: what is open closes first.
            both = list(tied)
            ends = [index for index in both if not opens[index]]
            while ends and pending:
                closing[pending.pop()] = ends.pop()
            for latest in (index for index in both if opens[index]):
                within |= {latest: pending[-1]} if pending else {}
                pending.append(latest)
                if ends:
                    closing[pending.pop()] = ends.pop()
            orphans += ends
        reopened += [index for index in pending if index != latest]
        overlapping += [index for index, outer in within.items() if closing[outer] >= 0]
    return closing, orphans, reopened, overlapping


def _check_other_ends(
    names: list[str], codes: Codes, cases: Codes, unclosed: Integers, messages: ReaderMessages
) -> None:
    """Warn of an event such as `renege` that comes last in unclosed stays, and nowhere else."""
    ends = np.searchsorted(cases, cases[unclosed], side="right") - 1
    everywhere = np.bincount(codes)
    for code, times in Counter(codes[ends[ends > unclosed]].tolist()).most_common():
        if times == everywhere[code]:
            messages.warn(
                "other_closing_event",
                f"{count(times, 'stay')} never closed, and the last event is `{names[code]}`: if "
                "that ends a stay too, repeat --closes for each event that does",
                stays=times,
            )
            return
