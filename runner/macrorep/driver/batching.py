"""Cut work into blocks of replications, sized from their measured cost."""

import dataclasses
import itertools
import logging
import math
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from macrorep.driver.work import Work
from macrorep.worker.block import BlockResult
from macrorep_core.data.arrays import Integers

_log = logging.getLogger(__name__)
TASK_SECONDS = 3.0
MAX_TASK_SECONDS = 7.0
"""With the two seconds between saves, a crash loses under ten seconds of work."""
_TASKS_PER_SECOND = 140
"""One scheduler handles this rate with ease. More workers get longer tasks, to stay within it."""
_GRACE_SECONDS = 1.0
_PILOT_SECONDS = 0.5
_MIN_TASK_SECONDS = 0.1
_MAX_ACTIVE = 16
"""This many scenarios are in progress at once. More would scatter writes over many chunks."""
MAX_SHARED_SECONDS = 0.3
"""One replication of all the scenarios in a task may take this long, which bounds their memory."""
_MAX_FAILURES_AT_START = 10
"""Until anything succeeds, work is set aside after this many failed replications."""


def _target_seconds(workers: int) -> float:
    return min(max(TASK_SECONDS, workers / _TASKS_PER_SECOND), MAX_TASK_SECONDS)


def _kind(work: Work) -> tuple[str, bool]:
    return work.scenario.name, bool(work.kept)


def _priority(work: Work) -> float:
    return (work.cost or 0) if work.tried else math.inf


def group_for_sharing(costs: dict[Work, float]) -> list[Work]:
    """Choose works to share a task: the first, and as many others as are cheap enough."""
    works: list[Work] = []
    total = 0.0
    for work, cost in costs.items():
        if not works or (len(works) < _MAX_ACTIVE and total + cost <= MAX_SHARED_SECONDS):
            works.append(work)
            total += cost
    return works


class Batch(NamedTuple):
    work: Work
    replications: Integers


class TaskPlan(NamedTuple):
    """A plan lists the batches of one task."""

    batches: list[Batch]
    seconds: float
    """The task stops after this long, and the rest of its replications are queued again."""
    suspect: bool


class TaskBatcher:
    def __init__(self, *, any_done: bool) -> None:
        self._queue: deque[Work] = deque()
        self._set_aside: list[Work] = []
        self._crashing: set[str] = set()
        self._costs: dict[tuple[str, bool], float] = {}
        self._samples: deque[Work] = deque()
        self._cold: set[Work] = set()
        self._measured_seconds = 0.0
        self._unmeasured = 0
        self._guess: float | None = None
        self.any_done = any_done

    @property
    def stopped_early(self) -> bool:
        """Return whether work was set aside because everything has failed."""
        return bool(self._set_aside)

    def tasks_left(self) -> int:
        """Return an upper bound on how many more workers could be given a task."""
        measured = math.ceil(self._measured_seconds / TASK_SECONDS)
        return self._unmeasured + measured if self._queue else 0

    def add(self, work: Work, *, sample: bool = False) -> None:
        """A `sample` is measured soon, wherever it stands in the queue."""
        if work.cost is None and (cost := self._costs.get(_kind(work))):
            work.cost, work.tried = cost, True
        self._queue.append(work)
        self._account(work, 1)
        if sample:
            self._samples.append(work)

    def next_plan(self, workers: int, *, in_rounds: bool = False) -> TaskPlan | None:
        """Plan the next task. With `in_rounds` the slowest work goes first, and the rest fills
        in."""
        while (
            self._queue
            and not self.any_done
            and self._queue[0].all_failed >= _MAX_FAILURES_AT_START
        ):
            self._set_aside.append(self._queue.popleft())
        if not self._queue:
            return None
        if in_rounds and self.any_done:
            slowest = max(itertools.islice(self._queue, 4 * _MAX_ACTIVE), key=_priority)
            self._queue.remove(slowest)
            self._queue.appendleft(slowest)
        sample = self._next_sample()
        works = [sample] if sample else self._next_group()
        first = works[0]
        costs = {w: w.cost or self._known_cost(w.scenario.name) or self._guess or 0 for w in works}
        end = self._end(costs, workers)
        # Those that are behind go as far as they can alone, up to where the others are.
        if ahead := [work for work in works if work.pending[0] >= end]:
            behind = {work: cost for work, cost in costs.items() if work not in ahead}
            end = min(self._end(behind, workers), *(work.pending[0] for work in ahead))
        first.tried = True
        batches = []
        for work in works:
            if taken := int(np.searchsorted(work.pending, end)):
                batches.append(Batch(work, work.pending[:taken]))
                with self._changing(work):
                    work.pending = work.pending[taken:]
        if not (sample and len(sample.pending)):
            self._requeue(works)
        is_pilot = not (first.cost or first.losses)
        seconds = _PILOT_SECONDS if is_pilot else _target_seconds(workers) + _GRACE_SECONDS
        return TaskPlan(batches, seconds, self._is_suspect(first))

    def record_result(self, batch: Batch, result: BlockResult) -> None:
        """Record what came back, and queue the batch's unfinished replications again."""
        work, name, done = batch.work, batch.work.scenario.name, result.done
        if done < len(batch.replications) and not len(work.pending):
            self._queue.appendleft(work)
        with self._changing(work):
            if done < len(batch.replications):
                rest = np.concatenate([batch.replications[done:], work.pending])
                work.pending = np.sort(rest, kind="stable")
            if not done:  # Its task's time was up before its turn came.
                return
            self._measure(work, result)
        work.all_failed += result.all_failed
        if result.crashed:
            self._crashing.add(name)
        if result.all_failed < done:
            self.any_done = True
            self._queue.extend(self._set_aside)
            self._set_aside.clear()

    def record_loss(self, batch: Batch, *, alone: bool) -> None:
        """Queue a lost batch again, as work of its own.

        It is suspect only if it was `alone` in its task: isolating each of many batches would cost
        more than the task did.
        """
        work, pending = batch
        again = dataclasses.replace(work, pending=pending, shares=False, losses=work.losses + alone)
        _log.debug("retrying %d replications of %s", len(pending), work.scenario.name)
        self.add(again)
        self._queue.rotate()

    def _measure(self, work: Work, result: BlockResult) -> None:
        cost = max(result.cost, 1e-7)
        if result.cold:  # It will do until there is a better estimate, which then replaces it.
            if work.cost is None:
                work.cost = cost
                self._cold.add(work)
            return
        before = cost if work in self._cold else work.cost or cost
        self._cold.discard(work)
        work.cost = self._costs[_kind(work)] = (cost + before) / 2
        self._guess = work.cost if self._guess is None else 0.9 * self._guess + 0.1 * work.cost

    def _known_cost(self, scenario: str) -> float | None:
        return self._costs.get((scenario, False)) or self._costs.get((scenario, True))

    def _next_sample(self) -> Work | None:
        """Pick a sample to time, once some measurement shows that the workers are warm."""
        while self._samples and self.any_done and self._guess:
            if not (work := self._samples.popleft()).tried and work in self._queue:
                return work
        return None

    def _requeue(self, works: list[Work]) -> None:
        """Move unfinished works behind the others that are in progress, and drop finished ones."""
        for work in works:
            self._queue.remove(work)
        unfinished = [work for work in works if len(work.pending)]
        start = min(_MAX_ACTIVE - len(unfinished), len(self._queue))
        for index, work in enumerate(unfinished, start):
            self._queue.insert(index, work)

    def _unassigned_seconds(self) -> float:
        return self._measured_seconds + self._unmeasured * (self._guess or 0)

    def _is_suspect(self, work: Work) -> bool:
        return bool(work.losses) or work.scenario.name in self._crashing

    def _may_share(self, work: Work) -> bool:
        return work.shares and not self._is_suspect(work)

    def _next_group(self) -> list[Work]:
        """Return the next work, and the cheap ones in progress that draw the same random
        numbers."""
        first, *others = itertools.islice(self._queue, _MAX_ACTIVE)
        if not (self.any_done and first.cost and self._may_share(first)):
            return [first]
        # Those that could join it once measured, or that fill a place only briefly, go first.
        if untried := next((work for work in others if not work.tried), None):
            return [untried]
        measured = {w: w.cost for w in (first, *others) if w.cost and self._may_share(w)}
        return group_for_sharing(measured)

    def _end(self, costs: dict[Work, float], workers: int) -> int:
        """Return the number of the replication before which a task of these works stops."""
        size = self._size(next(iter(costs)), sum(costs.values()), workers)
        ends = [work.pending[size] for work in costs if size < len(work.pending)]
        return int(min(ends) if ends else max(work.pending[-1] for work in costs) + 1)

    def _size(self, work: Work, cost: float, workers: int) -> int:
        if work.losses:  # Small, so that in the end only one replication is given up.
            return 1 if work.losses > 2 else len(work.pending)
        if not cost:
            size = math.ceil(self._unmeasured / (2 * workers))
        else:
            # Blocks shrink towards the end, so that all workers finish together.
            share = self._unassigned_seconds() / (3 * workers)
            max_seconds = _target_seconds(workers) if work.cost else _PILOT_SECONDS
            size = max(round(min(max(share, _MIN_TASK_SECONDS), max_seconds) / cost), 1)
        # Work shares a task only once it is measured, so its first block is short.
        brief = not self.any_done or (not work.tried and self._may_share(work))
        return min(size, _MAX_FAILURES_AT_START) if brief else size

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
