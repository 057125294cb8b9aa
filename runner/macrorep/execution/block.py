"""Run a block of replications, and write what they keep."""

import functools
import pickle
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from macrorep.records import Recorder, Records
from macrorep.replication import Failure, Prepared, Replication
from macrorep.study.keeping import Kept
from macrorep_core.arrays import Integers

_MOST_VALUES = 1_000_000
"""A block also stops once it holds this many numbers, which bounds memory on both sides."""


class Block(NamedTuple):
    job: bytes
    """The pickled `Job`, by which a worker knows a scenario that it has already prepared."""
    analyses: tuple[int, ...]
    kept: tuple[Kept, ...]
    replications: Integers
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


def run_block(block: Block, entering: Callable[[int, str], None] | None = None) -> Result:
    """Runs at least one replication, and stops when the block's time is up."""
    prepared = _prepare(block.job)
    recorder = Recorder(block.analyses)
    failed = barren = 0
    computing, started = 0.0, time.perf_counter()
    first = now = started
    for number in block.replications.tolist():
        replication = Replication(
            prepared, number, entering and functools.partial(entering, number)
        )
        answers = replication.answers(block.analyses)
        computing += time.perf_counter() - now
        recorder.add(answers)
        failures = sum(isinstance(terms.get(""), Failure) for terms in answers)
        failed += failures > 0
        barren += 0 < failures == len(answers)
        if block.kept:
            _keep(block, replication, number)
        now = time.perf_counter()
        first = now if recorder.count == 1 else first
        if now - started > block.seconds or recorder.values > _MOST_VALUES:
            break
    # The first replication may have had to load kernels.
    cost = (now - first) / (recorder.count - 1) if recorder.count > 1 else now - started
    return Result(recorder.count, failed, barren, recorder.records(), cost, computing)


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


def _keep(block: Block, replication: Replication, number: int) -> None:
    from macrorep.store import kept as kept_store

    for kept in block.kept:
        if files := kept_files(replication, kept):
            kept_store.save(block.store, kept.path(number), files, block.scratch)


@functools.lru_cache(maxsize=64)
def _prepare(job: bytes) -> Prepared:
    return Prepared(pickle.loads(job))
