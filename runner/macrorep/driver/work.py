"""Find what a store still lacks."""

import itertools
from dataclasses import dataclass

import numpy as np

from macrorep.store import kept as kept_store
from macrorep.store.reading import State, Store
from macrorep.study.keeping import Kept, kept_of
from macrorep.study.spec import Scenario, is_users
from macrorep.tables import precision
from macrorep_core.data.arrays import Integers


@dataclass(eq=False)
class Work:
    """Replications of one scenario that lack the same things."""

    scenario: Scenario
    analyses: tuple[int, ...]
    kept: tuple[Kept, ...]
    pending: Integers
    shares: bool
    """Whether it may share a task: it keeps nothing, and draws what other scenarios draw."""
    tried: bool = False
    """Whether any of it has been dealt."""
    cost: float | None = None
    """Seconds for one replication, once measured."""
    barren: int = 0
    """Replications in which everything has failed."""
    losses: int = 0
    """How often these replications were on a worker when it was lost."""


class Backlog:
    """Hands out the missing and the failed replications, each once.

    Without `precision` there is one round. With it, each round takes the scenarios that are not
    yet precise enough to their next checkpoint.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._covered = dict.fromkeys((scenario.name for scenario in store.study.scenarios), 0)
        self._open = list(store.study.scenarios)
        self.any_done = False

    @property
    def may_grow(self) -> bool:
        return bool(self._open)

    def next_round(self) -> list[Work]:
        works: list[Work] = []
        still_open = []
        for scenario in self._open:
            start, stop = self._covered[scenario.name], precision.target(self._store, scenario)
            if stop > start:
                found = self._lacking(scenario, start, stop)
                works += found
                self._covered[scenario.name] = stop
                if found and stop < self._store.study.replications:
                    still_open.append(scenario)
        self._open = still_open
        return works

    def _lacking(self, scenario: Scenario, start: int, stop: int) -> list[Work]:
        store, kept = self._store, kept_of(self._store.study, scenario)
        states = store.states(scenario, stop)[:, start:]
        undone = states != State.DONE
        self.any_done |= not undone.all()
        unkept = [kept_store.lacking(store.folder.store, one, start, stop) for one in kept]
        # Retries are work apart, so that a run which stops early still tries something new.
        lacks = np.vstack([undone, *unkept, (states == State.FAILED).any(axis=0)])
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
            analyses = tuple(at for at in range(len(undone)) if pattern[at])
            items = tuple(one for at, one in enumerate(kept, len(undone)) if pattern[at])
            works.append(
                Work(scenario, analyses, items, np.concatenate(runs), shares and not items)
            )
        return works
