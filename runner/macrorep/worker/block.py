"""These types are sent to a worker in a task, and come back from it."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from macrorep.replication.answers import Answers
from macrorep.replication.records import Records
from macrorep.study.keeping import KeptOutput
from macrorep_core.data.arrays import Integers


class KeptRuns(NamedTuple):
    """Where a block's runs are read from, in place of running its models."""

    store: Path
    mains: tuple[KeptOutput, ...]


class Block(NamedTuple):
    """A block is some replications of one scenario."""

    spec: bytes
    """By this pickled `ScenarioSpec`, a worker knows a scenario that it has already prepared."""
    analyses: tuple[int, ...]
    kept: tuple[KeptOutput, ...]
    replications: Integers
    kept_runs: KeptRuns | None = None


class RunContext(NamedTuple):
    """All the tasks of a run have these settings in common."""

    run_id: str = ""
    """No other run has this name."""
    working_folder: str = ""
    """Users' code runs in this folder, which is the driver's working folder."""
    folder: str = ""
    inputs: tuple[str, ...] = ()
    timeout: float | None = None
    memory: int | None = None
    store: Path | None = None
    """Without a store, what would be kept is only measured."""
    scratch: Path = Path()
    cores: int = 1


class IsolationLimits(NamedTuple):
    """An isolated task runs its blocks one after another in a new child, within these limits."""

    min_replications: int
    """This many replications begin, however long they take."""
    max_seconds: float
    """The child is killed after this many seconds."""


class Task(NamedTuple):
    blocks: list[Block]
    """A task has several blocks if their scenarios share random numbers, which are drawn once."""
    seconds: float
    """No replication begins after this long."""
    context: RunContext = RunContext()
    supervised: bool = False
    """A supervised task runs in a child process."""
    isolation: IsolationLimits | None = None

    def up_to(self, number: int) -> "Task":
        """Return the task with only the replications up to `number`, and no limit on its time."""
        blocks = [
            block._replace(replications=block.replications[block.replications <= number])
            for block in self.blocks
        ]
        return self._replace(blocks=blocks, seconds=math.inf)


class BlockResult(NamedTuple):
    """A result describes the first `done` replications of a block."""

    done: int
    failed: int
    """In this many replications, at least one analysis failed."""
    all_failed: int
    """In this many replications, every analysis failed."""
    records: Records
    cost: float
    """One replication took this many seconds, on average."""
    computing: float
    """This many seconds were spent in models and methods."""
    crashed: bool = False
    """If true, a replication failed because its process died or was killed."""
    timed_out: bool = False
    cold: bool = False
    """If true, `cost` rests on a process's first replication, which may have loaded libraries."""
    audit_reports: tuple[Any, ...] = ()
    kept_bytes: int = 0
    """If there is no store, this many bytes would have been kept."""


class FinishedReplication(NamedTuple):
    """It holds the answers and the timing of one replication of one block."""

    answers: list[Answers]
    seconds: float
    computing: float
    cold: bool
    kept_bytes: int
    audit_report: Any = None


Position = tuple[int, int]
"""A position is a block's index in its task, and a replication's number."""


OnStep = Callable[[str], None]
Compute = Callable[[int, OnStep | None], FinishedReplication]
"""It computes a replication, and calls `OnStep` as each model or method is entered."""
