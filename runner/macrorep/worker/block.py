"""Run blocks of replications, and write what they keep."""

import functools
import pickle
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from macrorep.replication.computing import Common, Replication
from macrorep.replication.preparation import Failure, Prepared
from macrorep.replication.records import Recorder, Records
from macrorep.study.keeping import Kept
from macrorep_core.data.arrays import Integers

_MOST_VALUES = 1_000_000
"""A task also stops once it holds this many numbers, which bounds memory on both sides."""


class Block(NamedTuple):
    """Replications of one scenario."""

    job: bytes
    """The pickled `Job`, by which a worker knows a scenario that it has already prepared."""
    analyses: tuple[int, ...]
    kept: tuple[Kept, ...]
    replications: Integers


class Task(NamedTuple):
    blocks: list[Block]
    """Several if their scenarios share random numbers, which are then drawn once for all."""
    seconds: float
    store: Path
    scratch: Path


class Result(NamedTuple):
    """Of the first `done` replications of a block."""

    done: int
    failed: int
    """Those in which any analysis failed."""
    barren: int
    """Those in which every analysis failed."""
    records: Records
    cost: float
    """Seconds for a replication."""
    computing: float
    """Seconds spent in models and methods."""
    crashed: bool = False


def run_task(task: Task, entering: Callable[[int, str], None] | None = None) -> list[Result]:
    """A result for each block. Runs at least one replication, and stops when the time is up."""
    runners = [_Runner(block, task) for block in task.blocks]
    # The longest runs first, whose draws then serve all the others.
    order = sorted(runners, key=lambda runner: -runner.prepared.length)
    # Runs are dropped after their last use, so that the next ones reuse memory that is in cache.
    needed_later = [
        {key for later in order[at + 1 :] for key in later.prepared.identities.values()}
        for at in range(len(runners))
    ]
    deadline = time.perf_counter() + task.seconds
    for number in sorted(set().union(*(runner.numbers for runner in runners))):
        common = Common() if len(runners) > 1 else None
        for runner, needed in zip(order, needed_later, strict=True):
            if number in runner.numbers:
                runner.run(number, entering and functools.partial(entering, number), common)
            if common:
                common.retain(needed)
        held = sum(runner.recorder.values for runner in runners)
        if time.perf_counter() > deadline or held > _MOST_VALUES:
            break
    return [runner.result() for runner in runners]


class _Runner:
    """Runs the replications of one block, and collects their answers."""

    def __init__(self, block: Block, task: Task) -> None:
        self._block, self._task = block, task
        self.prepared, self.recorder = _prepare(block.job), Recorder(block.analyses)
        self.numbers = set(block.replications.tolist())
        self._failed = self._barren = 0
        self._computing = self._seconds = self._first_seconds = 0.0

    def run(
        self, number: int, entering: Callable[[str], None] | None, common: Common | None
    ) -> None:
        started = time.perf_counter()
        replication = Replication(self.prepared, number, entering, common)
        answers = replication.answers(self._block.analyses)
        self._computing += time.perf_counter() - started
        self.recorder.add(answers)
        if failures := sum([isinstance(terms.get(""), Failure) for terms in answers]):
            self._failed += 1
            self._barren += failures == len(answers)
        if self._block.kept:
            self._keep(replication, number)
        self._seconds += time.perf_counter() - started
        self._first_seconds = self._first_seconds or self._seconds

    def result(self) -> Result:
        done = self.recorder.count
        # The first replication may have had to load kernels.
        cost = (self._seconds - self._first_seconds) / (done - 1) if done > 1 else self._seconds
        records = self.recorder.records()
        return Result(done, self._failed, self._barren, records, cost, self._computing)

    def _keep(self, replication: Replication, number: int) -> None:
        from macrorep.store import kept as kept_store

        for kept in self._block.kept:
            if files := kept_files(replication, kept):
                kept_store.save(self._task.store, kept.path(number), files, self._task.scratch)


def kept_files(replication: Replication, kept: Kept) -> dict[str, bytes] | None:
    """None if the model or the transform fails, which its analyses report."""
    from macrorep.store import kept as kept_store

    try:
        if kept.analysis is None:
            output = replication.output(kept.system, kept.output, kept.run or 0)
        else:
            magnitudes = replication.magnitudes(kept.analysis, kept.system, kept.bins)
    except (Exception, SystemExit):
        return None
    if kept.analysis is None:
        return kept_store.output_files(kept, *output)
    return kept_store.magnitude_files(kept, *magnitudes)


@functools.lru_cache(maxsize=64)
def _prepare(job: bytes) -> Prepared:
    return Prepared(pickle.loads(job))
