"""Find what a store still lacks."""

import itertools
from collections import defaultdict, deque
from dataclasses import dataclass

import numpy as np

from macrorep.driver.reuse import Reuse
from macrorep.schedules.registry import schedule_of
from macrorep.schedules.schedule import Demand, Rule
from macrorep.store import kept as kept_store
from macrorep.store.reading import State, Store
from macrorep.study.keeping import KeptOutput, kept_outputs
from macrorep.study.spec import Scenario, is_users
from macrorep.worker.block import KeptRuns
from macrorep_core.data.arrays import Integers


@dataclass(eq=False)
class Work:
    """Replications of one scenario that lack the same things."""

    scenario: Scenario
    analyses: tuple[int, ...]
    kept: tuple[KeptOutput, ...]
    pending: Integers
    shares: bool
    """Whether it may share a task: it keeps nothing, and draws what other scenarios draw."""
    kept_runs: KeptRuns | None = None
    """The runs from which it is computed, if its models need not run."""
    again: bool = False
    """Whether its models have run before."""
    tried: bool = False
    """Whether any of it has been sent in a task."""
    cost: float | None = None
    """Seconds for one replication, once measured."""
    all_failed: int = 0
    """Replications in which everything has failed."""
    losses: int = 0
    """How often these replications were on a worker when it was lost."""


@dataclass
class _PendingRange:
    """Replications of one scenario that were handed out together."""

    start: int
    stop: int
    outstanding: int


class Backlog:
    """Hands out the missing and the failed replications, each once, as the schedule asks for them.

    Each of its rules goes on as soon as what it has asked for is stored, whatever the others do.
    """

    def __init__(self, store: Store, *, to_cap: bool = False) -> None:
        self._store, self._to_cap = store, to_cap
        self.targets: dict[str, int] = {}
        """How many replications each scenario is at present going to."""
        self.reuse = Reuse(store)
        self.restart()

    def restart(self) -> None:
        """Forget what has been handed out, and begin from what the store now holds."""
        schedule = schedule_of(store := self._store)
        rules = schedule.to_the_cap()
        if not self._to_cap:
            rules = [schedule.require_terms(), *(schedule.rules() or rules)]
        self._ready: deque[tuple[Rule, Demand]] = deque((rule, []) for rule in rules)
        self._waiting: dict[str, list[tuple[Rule, Demand]]] = defaultdict(list)
        self._ranges: dict[str, list[_PendingRange]] = defaultdict(list)
        self._growing: set[Rule] = set()
        self.targets.update({scenario.name: 0 for scenario in store.study.scenarios})
        self.any_done = False

    @property
    def may_grow(self) -> bool:
        return bool(self._growing)

    def next_round(self) -> list[Work]:
        """What can be computed now, and has not been handed out."""
        works: list[Work] = []
        while self._ready:
            rule, unmet = self._ready.popleft()
            while unmet and self._is_stored(*unmet[-1]):
                unmet.pop()
            if unmet:
                self._waiting[unmet[-1][0].name].append((rule, unmet))
                continue
            self._growing.discard(rule)
            if (demand := next(rule, None)) is None:
                continue
            for scenario, stop in demand:
                works += self._extend(scenario, stop)
                if stop < self._store.study.replications:
                    self._growing.add(rule)
            self._ready.appendleft((rule, list(demand)))
        return works

    def stored(self, scenario: str, replications: Integers) -> None:
        """Note that these, in rising order, are now in the store, done or failed."""
        ranges = self._ranges[scenario]
        for pending in ranges:
            low, high = np.searchsorted(replications, (pending.start, pending.stop))
            pending.outstanding -= int(high - low)
        if not all(pending.outstanding for pending in ranges):
            ranges[:] = [pending for pending in ranges if pending.outstanding]
            self._ready += self._waiting.pop(scenario, [])

    def _is_stored(self, scenario: Scenario, stop: int) -> bool:
        return all(pending.start >= stop for pending in self._ranges[scenario.name])

    def _extend(self, scenario: Scenario, stop: int) -> list[Work]:
        if stop <= (start := self.targets[scenario.name]):
            return []
        self.targets[scenario.name] = stop
        if works := self._lacking(scenario, start, stop):
            outstanding = sum(len(work.pending) for work in works)
            self._ranges[scenario.name].append(_PendingRange(start, stop, outstanding))
        return works

    def _lacking(self, scenario: Scenario, start: int, stop: int) -> list[Work]:
        store, kept = self._store, kept_outputs(self._store.study, scenario)
        states = store.states(scenario, stop, start)
        undone = states != State.DONE
        self.any_done |= not undone.all()
        unkept = [kept_store.lacking(store, output, start, stop) for output in kept]
        # Retries are work apart, so that a run which stops early still tries something new.
        lacks = np.vstack([undone, *unkept, (states == State.FAILED).any(axis=0)])
        lacking = np.asarray(lacks.any(axis=0))
        held = self.reuse.kept(scenario, start, lacking)
        lacks = np.vstack([lacks, held, lacking & ~undone.all(axis=0)])
        # Runs of replications that lack the same, gathered by what that is.
        edges = [
            0,
            *(np.flatnonzero((lacks[:, 1:] != lacks[:, :-1]).any(axis=0)) + 1),
            stop - start,
        ]
        patterns: dict[bytes, list[Integers]] = {}
        for low, high in itertools.pairwise(edges):
            if lacks[:, low].any():
                patterns.setdefault(lacks[:, low].tobytes(), []).append(
                    np.arange(low, high) + start
                )
        builtin = any(not is_users(system.model) for system in scenario.systems.values())
        shares = builtin and store.study.seeding.scenarios and len(store.study.scenarios) > 1
        works = []
        for pattern, runs in patterns.items():
            analyses = tuple(index for index in range(len(undone)) if pattern[index])
            items = tuple(
                output for index, output in enumerate(kept, len(undone)) if pattern[index]
            )
            pending = np.concatenate(runs)
            failed, *stored, vouched = map(bool, pattern[-2 - len(held) :])
            source = None
            if any(stored):
                source = self.reuse.runs_for(
                    scenario, analyses, items, int(pending[0]), vouched=vouched, failed=failed
                )
            shared, again = shares and not (items or source), vouched or any(stored)
            # `all_failed` counts only until anything succeeds, and so far nothing before these has.
            works.append(
                Work(scenario, analyses, items, pending, shared, source, again, all_failed=start)
            )
        return works
