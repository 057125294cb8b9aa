"""Stays from a log with a row for each event."""

import itertools
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from macrorep.readers import roles
from macrorep.readers.cells import Mask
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


class PairedEvents(NamedTuple):
    opening: Integers
    """Each one's place among the events, in the order of the file."""
    ends: Floats
    """NaN for those that never close."""


def obvious_event(names: Sequence[str], option: str) -> str | None:
    for known in _OBVIOUS[option]:
        if found := [name for name in names if "".join(roles.words(name)) in known.split()]:
            return found[0] if len({name.lower() for name in found}) == 1 else None
    return None


def stays(
    cases: Codes,
    events: LabelColumn,
    times: Floats,
    rows: Integers,
    chosen: tuple[Sequence[str], Sequence[str]],
    messages: ReaderMessages,
) -> PairedEvents:
    """`chosen` are the events that open and close a stay, or none if they are obvious."""
    order = np.lexsort((times, cases))
    names, cases, times = events.names.to_pylist(), cases[order], times[order]
    codes = events.codes[order]
    opens, closes = _boundaries(names, codes, cases, chosen, messages)
    boundaries = np.flatnonzero((opens | closes)[codes])
    closing, orphans, reopened, overlapping = _pair(
        cases[boundaries], opens[codes[boundaries]], times[boundaries]
    )
    messages.warn_of(
        "stay_not_opened",
        rows[order[boundaries[orphans]]],
        "not used, closing a stay that was not opened",
    )
    messages.warn_of(
        "stay_reopened",
        rows[order[boundaries[reopened]]],
        "not used, opening a stay that opens again without having closed",
    )
    messages.warn_of(
        "overlapping_stays",
        rows[order[boundaries[overlapping]]],
        "opening a stay while its case has one open, so both count, and which ends first is a "
        "guess (--case A+B keeps activities apart)",
    )
    used = opens[codes[boundaries]]
    used[reopened] = False
    first, last = boundaries[used], np.where(closing[used] < 0, -1, boundaries[closing[used]])
    _check_other_ends(names, codes, cases, first, last, messages)
    messages.notes.append(f"{count(len(first), 'stay')} from {count(len(codes), 'event')}")
    in_file = np.argsort(order[first])
    return PairedEvents(order[first][in_file], np.where(last < 0, np.nan, times[last])[in_file])


def _boundaries(
    names: list[str],
    codes: Codes,
    cases: Codes,
    chosen: tuple[Sequence[str], Sequence[str]],
    messages: ReaderMessages,
) -> tuple[Mask, Mask]:
    """Which of the names open a stay, and which close one."""
    present = [names[index] for index in np.flatnonzero(np.bincount(codes))]
    wanted = {
        option: [*given] or [*filter(None, [obvious_event(present, option)])]
        for option, given in zip(_OBVIOUS, chosen, strict=True)
    }
    if not all(wanted.values()):
        changes = np.flatnonzero(cases[1:] != cases[:-1])
        ends = {"opens": codes[np.append(0, changes + 1)], "closes": codes[np.append(changes, -1)]}
        likely = {o: names[np.bincount(ends[o]).argmax()] for o in wanted if not wanted[o]}
        raise roles.AmbiguousRolesError(
            "it is not clear which events open and close a stay: give --opens and --closes; "
            + suggest("", present),
            likely,
        )
    found = []
    for (option, events), given in zip(wanted.items(), chosen, strict=True):
        folded = [_folded(name) for name in events]
        for name, fold in zip(events, folded, strict=True):
            if fold not in map(_folded, present):
                raise InputError(f"there is no event {name!r}; {suggest(name, present)}")
        found.append(np.array([_folded(name) in folded for name in names]))
        how = "" if given else " (chosen from the events)"
        messages.notes.append(f"{option}: {' or '.join(f'`{name}`' for name in events)}{how}")
    if (found[0] & found[1]).any():
        raise InputError("--opens and --closes name the same event")
    return found[0], found[1]


def _folded(name: str) -> str:
    return normalize_name(name.strip().casefold())


def _pair(
    cases: Codes, opens: Mask, times: Floats
) -> tuple[Integers, list[int], list[int], list[int]]:
    """For events in order of case and time: the place at which each closes, or -1.

    Also those that close nothing, that are opened again in place of being closed, and that open
    within another stay.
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
    names: list[str],
    codes: Codes,
    cases: Codes,
    first: Integers,
    last: Integers,
    messages: ReaderMessages,
) -> None:
    """An event such as `renege` comes last in stays that never close, and in no other place."""
    unclosed = first[last < 0]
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
