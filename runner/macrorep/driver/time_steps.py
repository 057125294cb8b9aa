"""Before `over_time` first runs, try it: to fix its step, and to refuse what cannot work."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from macrorep.driver import forecasting
from macrorep.driver.probes import Probe, ProbeStep
from macrorep.driver.work import Work
from macrorep.replication.records import COURSE, NOTE, STATUS, Records, Status
from macrorep.store.reading import Store
from macrorep.store.reconciling import keep_steps
from macrorep.study.spec import OVER_TIME, Scenario
from macrorep.support.text import size
from macrorep.worker.block import BlockResult
from macrorep_core.errors import InputError
from macrorep_core.methods.over_time import NO_STEP

_MAX_TRIES = 10
"""So many replications of the first scenario, and then so many other scenarios, are tried."""
_MUCH_LONGER = 10
_WAIT_SECONDS = 10.0
"""A study that gives its `step` does not wait longer for a trial."""
_BYTES_A_POINT = 4
_OURS = f"the method {OVER_TIME}: "

Compute = Callable[[Probe], list[BlockResult]]


class _Seen(NamedTuple):
    step: float
    is_brief: bool
    span: float


def unsettled(store: Store) -> list[str]:
    """List the outputs whose step the store does not have."""
    keys = store.study.over_time
    return [name for name in keys.of if name not in store.study.steps] if keys else []


def settle(store: Store, works: list[Work], compute: Compute) -> None:
    """Take each step from the first replication that has the output. If that one ends after a few
    events, as an epidemic may, one of the next that lasts far longer takes its place."""
    study, names = store.study, unsettled(store)
    assert study.over_time
    given, kept = study.over_time.step, {w.scenario.name: w.kept_runs for w in works if w.kept_runs}
    seen: dict[str, list[_Seen]] = {name: [] for name in names}
    reasons: dict[str, str] = {}
    room = Room(store, works)
    first, *others = study.scenarios[: 1 + _MAX_TRIES]
    rounds = [[(first, 0)], [(first, n) for n in range(1, _MAX_TRIES)], [(s, 0) for s in others]]
    for turn, tries in enumerate(rounds):
        names = [n for n in names if not seen[n] or (turn == 1 and seen[n][0].is_brief)]
        steps = [step for pair in tries if (step := _step(*pair, names)).analyses]
        limit = _WAIT_SECONDS if given else math.inf
        results = compute(Probe(steps, limit, kept_runs=kept)) if steps else []
        for step, result in zip(steps, results, strict=False):
            room.require(step.scenario, result.records)
            for name, found in _read(step, result.records):
                if isinstance(found, str):
                    reasons.setdefault(name, found)
                else:
                    seen[name].append(found)
        if given and (len(results) < len(steps) or any(result.crashed for result in results)):
            reasons.clear()  # The output may be in a replication that there was no time for.
            break
    for name, reason in reasons.items():
        if not seen[name]:
            raise InputError(f"`over_time` cannot follow `{name}`: {reason}")
    keep_steps(store, {name: given or _chosen(own) for name, own in seen.items()})


class Room:
    """Stops a run whose curves would fill the disk, as soon as one that long is seen."""

    def __init__(self, store: Store, works: list[Work]) -> None:
        self._folder = store.folder.path
        self._free = forecasting.free_disk(self._folder)
        self._replications = sum(len(work.pending) for work in works)

    def require(self, scenario: Scenario, records: Records) -> None:
        points = sum(
            record.curves.shape[1]
            for index, terms in records.by_analysis.items()
            for record in terms.values()
            if record.curves is not None and scenario.analyses[index].method == OVER_TIME
        )
        if (need := points * self._replications * _BYTES_A_POINT) > self._free:
            raise InputError(
                f"`over_time` gives {points:,} points for a replication, which would take about "
                f"{size(need)}, and {self._folder} has {size(self._free)} free: give it a larger "
                "`step`, or an earlier `to`"
            )


def _step(scenario: Scenario, number: int, names: list[str]) -> ProbeStep:
    own = (i for i, a in enumerate(scenario.analyses) if a.method == OVER_TIME and a.of in names)
    return ProbeStep(scenario, tuple(own), number)


def _read(step: ProbeStep, records: Records) -> Iterator[tuple[str, _Seen | str]]:
    """Yield what each output's terms show of its step, or why they cannot be followed. That the
    model fails is left to the run to report."""
    for index, terms in records.by_analysis.items():
        name = step.scenario.analyses[index].of or ""
        for fields, curves, _ in terms.values():
            own = {field: float(fields[row, 0]) for field, row in COURSE.items()}
            if curves is not None and math.isnan(curves[0, 0, 0]):
                yield name, f"it ends at {own['end']:g}, before its first step: lower `step`"
            elif curves is not None:
                yield name, _Seen(own["step"], bool(own["is_brief"]), own["end"] - curves[0, 0, 0])
            elif fields[STATUS, 0] in (Status.FAILED, Status.NOT_APPLICABLE):
                text = records.notes[int(fields[NOTE, 0])].partition("\n")[0]
                if fields[STATUS, 0] == Status.NOT_APPLICABLE or text.startswith(_OURS):
                    yield name, text.removeprefix(_OURS)


def _chosen(seen: list[_Seen]) -> float:
    if not seen:
        return NO_STEP
    longest = max(seen, key=lambda own: own.span)
    replaced = seen[0].is_brief and longest.span > _MUCH_LONGER * seen[0].span
    return (longest if replaced else seen[0]).step
