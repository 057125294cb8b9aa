"""Run blocks of replications, and write what they keep."""

import functools
import math
import pickle
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from macrorep.replication.answers import Answers
from macrorep.replication.computing import Common, Replication
from macrorep.replication.preparation import Prepared
from macrorep.replication.records import STATUS, Recorder, Records, Status
from macrorep.study.keeping import Kept
from macrorep.study.spec import is_users
from macrorep.worker import compiling, keeping, watching
from macrorep_core.data.arrays import Integers

_MOST_VALUES = 1_000_000
"""A task also stops once it holds this many numbers, which bounds memory on both sides."""

_warm: set[frozenset[str]] = set()
"""The sets of models and methods that this process has run."""


class Block(NamedTuple):
    """Replications of one scenario."""

    job: bytes
    """The pickled `Job`, by which a worker knows a scenario that it has already prepared."""
    analyses: tuple[int, ...]
    kept: tuple[Kept, ...]
    replications: Integers


class Setting(NamedTuple):
    """What all the tasks of a run have in common."""

    run: str = ""
    """A name that no other run has."""
    working: str = ""
    """The driver's working folder."""
    folder: str = ""
    inputs: tuple[str, ...] = ()
    timeout: float | None = None
    memory: int | None = None
    store: Path | None = None
    """Without one, what would be kept is only measured."""
    scratch: Path = Path()


class Apart(NamedTuple):
    """For a task whose blocks run one after another, in a new child process."""

    least: int
    """Replications that begin however long they take."""
    limit: float
    """Seconds after which the process is ended."""


class Task(NamedTuple):
    blocks: list[Block]
    """Several if their scenarios share random numbers, which are then drawn once for all."""
    seconds: float
    """No replication begins after this long."""
    setting: Setting = Setting()
    guarded: bool = False
    """Whether it runs in a child process."""
    apart: Apart | None = None

    def through(self, number: int) -> "Task":
        """The replications up to this one, however long they take."""
        blocks = [
            block._replace(replications=block.replications[block.replications <= number])
            for block in self.blocks
        ]
        return self._replace(blocks=blocks, seconds=math.inf)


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
    """Whether any of them failed with the process that it ran in."""
    timed_out: bool = False
    cold: bool = False
    """Whether `cost` rests on a process's first replication, which may have loaded libraries."""
    facts: tuple[Any, ...] = ()
    kept_bytes: int = 0
    """What would have been kept, if there is no store."""


class Finished(NamedTuple):
    """One replication of one block."""

    answers: list[Answers]
    seconds: float
    computing: float
    cold: bool
    kept_bytes: int
    facts: Any = None


Place = tuple[int, int]
"""A block's position in its task, and a replication's number."""


Entering = Callable[[str], None]
Compute = Callable[[int, Entering | None], Finished]
"""Computes a replication, given what to tell of each model and method that it enters."""


def run_task(
    task: Task,
    stopped: Callable[[], bool] = bool,
    finish: Callable[[Place, Compute], Finished] | None = None,
) -> list[Result]:
    """A result for each block. Runs at least one replication, and stops when the time is up.

    `finish` is given each replication to compute, or to stand in for.
    """
    runners = [_Runner(at, block, task.setting) for at, block in enumerate(task.blocks)]
    compiling.listen(surely=task.setting.timeout is not None)
    deadline = time.perf_counter() + task.seconds
    least = task.apart.least if task.apart else 1
    order = _in_order if task.apart or len(runners) == 1 else _together
    for begun, (runner, number, may_stop) in enumerate(order(runners), 1):
        compute = runner.compute
        runner.tally.add(finish((runner.at, number), compute) if finish else compute(number, None))
        if not may_stop:
            continue
        full = runner.tally.recorder.values * len(runners) > _MOST_VALUES
        if ((full or time.perf_counter() > deadline) and begun >= least) or stopped():
            break
    return [runner.tally.result() for runner in runners]


def salvage(task: Task, finished: Mapping[Place, Finished]) -> list[Result]:
    """The results of a task that was cut short."""
    results = []
    for at, block in enumerate(task.blocks):
        tally = _Tally(block.analyses)
        for number in block.replications.tolist():
            if (at, number) not in finished:
                break
            tally.add(finished[at, number])
        results.append(tally.result())
    return results


_Turn = tuple["_Runner", int, bool]
"""A replication to compute, and whether the task may stop after it."""


def _in_order(runners: list["_Runner"]) -> Iterator[_Turn]:
    return ((runner, number, True) for runner in runners for number in runner.numbers)


def _together(runners: list["_Runner"]) -> Iterator[_Turn]:
    """Each replication in all the blocks that have it, which share what they can."""
    # The longest runs first, whose draws then serve all the others.
    order = sorted(runners, key=lambda runner: -runner.prepared.length)
    # Runs are dropped after their last use, so that the next ones reuse memory that is in cache.
    needed_later = [
        {key for later in order[at + 1 :] for key in later.prepared.identities.values()}
        for at in range(len(runners))
    ]
    for number in sorted(set().union(*(runner.numbers for runner in runners))):
        common = Common()
        last = [runner for runner in order if number in runner.numbers][-1]
        for runner, needed in zip(order, needed_later, strict=True):
            if number in runner.numbers:
                runner.common = common
                yield runner, number, runner is last
            common.retain(needed)


class _Runner:
    """Computes the replications of one block."""

    def __init__(self, at: int, block: Block, setting: Setting) -> None:
        self.at, self._block, self._setting = at, block, setting
        self.prepared, self.tally = _prepare(block.job), _Tally(block.analyses)
        self.numbers = dict.fromkeys(block.replications.tolist())
        self.common: Common | None = None
        scenario = self.prepared.job.scenario
        self._name = scenario.name
        self._own = [name for name, system in scenario.systems.items() if is_users(system.model)]
        self._uses = frozenset(
            [system.model for system in scenario.systems.values()]
            + [scenario.analyses[at].method for at in block.analyses]
        )

    def compute(self, number: int, entering: Entering | None) -> Finished:
        started = compiling.clock()
        replication = Replication(self.prepared, number, entering, self.common)
        answers = replication.answers(self._block.analyses)
        seconds = computing = compiling.clock() - started
        kept_bytes = 0
        for kept in self._block.kept:
            if store := self._setting.store:
                keeping.keep(replication, kept, number, store, self._setting.scratch)
            else:
                kept_bytes += keeping.size_of(replication, kept)
            seconds = compiling.clock() - started
        for system in self._own:
            if runs := replication.simulated().get(system):
                watching.saw(self._name, system, runs)
        if cold := self._uses not in _warm:
            _warm.add(self._uses)
        return Finished(answers, seconds, computing, cold, kept_bytes)


class _Tally:
    """Collects the replications of one block."""

    def __init__(self, analyses: tuple[int, ...]) -> None:
        self.recorder = Recorder(analyses)
        self._kept_bytes = 0
        self._computing = self._seconds = 0.0
        self._cold: list[float] = []
        self._facts: list[Any] = []

    def add(self, finished: Finished) -> None:
        answers, seconds, computing, cold, kept_bytes, facts = finished
        self.recorder.add(answers)
        if cold:
            self._cold.append(seconds)
        else:
            self._seconds += seconds
        self._computing += computing
        self._kept_bytes += kept_bytes
        if facts is not None:
            self._facts.append(facts)

    def result(self) -> Result:
        done, records = self.recorder.count, self.recorder.records()
        statuses = [terms[""].fields[STATUS] for terms in records.by_analysis.values()]
        failures = np.sum(np.equal(statuses, Status.FAILED), axis=0)
        warm = done - len(self._cold)
        return Result(
            done,
            int(np.count_nonzero(failures)),
            int(np.count_nonzero(failures == len(statuses))) if statuses else 0,
            records,
            self._seconds / warm if warm else min(self._cold, default=0),
            self._computing,
            cold=not warm,
            facts=tuple(self._facts),
            kept_bytes=self._kept_bytes,
        )


@functools.lru_cache(maxsize=64)
def _prepare(job: bytes) -> Prepared:
    return Prepared(pickle.loads(job))
