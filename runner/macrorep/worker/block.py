"""What a task holds, and what it gives back."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from macrorep.replication.answers import Answers
from macrorep.replication.records import Records
from macrorep.study.keeping import KeptOutput
from macrorep_core.data.arrays import Integers


class Block(NamedTuple):
    """Replications of one scenario."""

    spec: bytes
    """The pickled `Job`, by which a worker knows a scenario that it has already prepared."""
    analyses: tuple[int, ...]
    kept: tuple[KeptOutput, ...]
    replications: Integers


class RunContext(NamedTuple):
    """What all the tasks of a run have in common."""

    run_id: str = ""
    """A name that no other run has."""
    working_folder: str = ""
    """The driver's working folder."""
    folder: str = ""
    inputs: tuple[str, ...] = ()
    timeout: float | None = None
    memory: int | None = None
    store: Path | None = None
    """Without one, what would be kept is only measured."""
    scratch: Path = Path()


class IsolationLimits(NamedTuple):
    """For a task whose blocks run one after another, in a new child process."""

    min_replications: int
    """Replications that begin however long they take."""
    max_seconds: float
    """Seconds after which the process is ended."""


class Task(NamedTuple):
    blocks: list[Block]
    """Several if their scenarios share random numbers, which are then drawn once for all."""
    seconds: float
    """No replication begins after this long."""
    context: RunContext = RunContext()
    supervised: bool = False
    """Whether it runs in a child process."""
    isolation: IsolationLimits | None = None

    def up_to(self, number: int) -> "Task":
        """The replications up to this one, however long they take."""
        blocks = [
            block._replace(replications=block.replications[block.replications <= number])
            for block in self.blocks
        ]
        return self._replace(blocks=blocks, seconds=math.inf)


class BlockResult(NamedTuple):
    """Of the first `done` replications of a block."""

    done: int
    failed: int
    """Those in which any analysis failed."""
    all_failed: int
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


class FinishedReplication(NamedTuple):
    """One replication of one block."""

    answers: list[Answers]
    seconds: float
    computing: float
    cold: bool
    kept_bytes: int
    audit_report: Any = None


Position = tuple[int, int]
"""A block's position in its task, and a replication's number."""


OnStep = Callable[[str], None]
Compute = Callable[[int, OnStep | None], FinishedReplication]
"""Computes a replication, given what to tell of each model and method that it enters."""
