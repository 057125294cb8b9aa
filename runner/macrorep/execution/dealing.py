"""Cut work into blocks of replications, sized from their measured cost."""

import dataclasses
import math
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from macrorep.execution.work import Work
from macrorep_core.arrays import Integers

TASK_SECONDS = 3.0
LONGEST_TASK_SECONDS = 7.0
"""With the two seconds between saves, a crash then still loses under ten."""
_TASKS_A_SECOND = 140
"""What one scheduler takes in with ease. More workers get longer tasks, to stay within it."""
_GRACE = 1.0
_PILOT_SECONDS = 0.5
_SHORTEST = 0.1
_AT_ONCE = 16
"""Scenarios in progress together. More would scatter the driver's writes over many chunks."""
_TRIAL = 10
"""Until anything succeeds, work is set aside after this many failed replications."""


def _aim(workers: int) -> float:
    return min(max(TASK_SECONDS, workers / _TASKS_A_SECOND), LONGEST_TASK_SECONDS)


class Deal(NamedTuple):
    work: Work
    replications: Integers
    seconds: float
    """The task stops after this long, and the rest of its replications are dealt again."""
    expected: float


class Dealer:
    def __init__(self, *, any_done: bool) -> None:
        self._queue: deque[Work] = deque()
        self._aside: list[Work] = []
        self._costs: dict[str, float] = {}
        self._measured_seconds = self._dealt_seconds = 0.0
        self._unmeasured = 0
        self._guess: float | None = None
        self.any_done = any_done

    @property
    def hopeless(self) -> bool:
        """Whether work is left that was set aside because everything has failed."""
        return bool(self._aside)

    def seconds_left(self) -> float | None:
        """Worker time. Work that is not yet measured is taken to cost the mean of what is."""
        if self._guess is None:
            return None
        return max(
            self._measured_seconds + self._dealt_seconds / 2 + self._unmeasured * self._guess, 0
        )

    def tasks_left(self) -> int:
        """At most how many more workers could be given something to do."""
        measured = math.ceil(self._measured_seconds / TASK_SECONDS)
        return self._unmeasured + measured if self._queue else 0

    def add(self, work: Work) -> None:
        self._queue.append(work)
        self._account(work, 1)

    def deal(self, workers: int) -> Deal | None:
        while self._queue and not self.any_done and self._queue[0].barren >= _TRIAL:
            self._aside.append(self._queue.popleft())
        if not self._queue:
            return None
        work = self._queue.popleft()
        cost = work.cost or self._costs.get(work.scenario.name) or self._guess
        size = self._size(work, cost, workers)
        with self._changing(work):
            block, work.pending = work.pending[:size], work.pending[size:]
        if len(work.pending):
            self._queue.insert(min(_AT_ONCE - 1, len(self._queue)), work)
        seconds = _aim(workers) + _GRACE if work.cost or work.losses else _PILOT_SECONDS
        deal = Deal(work, block, seconds, len(block) * (cost or 0))
        self._dealt_seconds += deal.expected
        return deal

    def settle(self, deal: Deal, done: int, failed: int, cost: float) -> None:
        """Note that the first `done` replications came back, `failed` of them with nothing."""
        work, name = deal.work, deal.work.scenario.name
        self._dealt_seconds -= deal.expected
        if done < len(deal.replications) and not len(work.pending):
            self._queue.appendleft(work)
        with self._changing(work):
            if done < len(deal.replications):
                rest = np.concatenate([deal.replications[done:], work.pending])
                work.pending = np.sort(rest, kind="stable")
            work.cost = max(cost if work.cost is None else (work.cost + cost) / 2, 1e-7)
        self._costs[name] = work.cost
        self._guess = work.cost if self._guess is None else 0.9 * self._guess + 0.1 * work.cost
        work.barren += failed
        if failed < done:
            self.any_done = True
            self._queue.extend(self._aside)
            self._aside.clear()

    def lost(self, deal: Deal) -> None:
        """Deal the block again, as work of its own that is under suspicion."""
        self._dealt_seconds -= deal.expected
        again = dataclasses.replace(
            deal.work, pending=deal.replications, losses=deal.work.losses + 1
        )
        self.add(again)
        self._queue.rotate()

    def _size(self, work: Work, cost: float | None, workers: int) -> int:
        if work.losses > 2:
            return 1
        if cost is None:
            size = math.ceil(self._unmeasured / (2 * workers))
        else:
            # Blocks shrink towards the end, so that all workers finish together.
            share = (self.seconds_left() or 0) / (2 * workers)
            seconds = min(max(share, _SHORTEST), _aim(workers) if work.cost else _PILOT_SECONDS)
            size = max(round(seconds / cost), 1)
        return size if self.any_done else min(size, _TRIAL)

    @contextmanager
    def _changing(self, work: Work) -> Iterator[None]:
        self._account(work, -1)
        yield
        self._account(work, 1)

    def _account(self, work: Work, sign: int) -> None:
        if work.cost is None:
            self._unmeasured += sign * len(work.pending)
        else:
            self._measured_seconds += sign * len(work.pending) * work.cost
