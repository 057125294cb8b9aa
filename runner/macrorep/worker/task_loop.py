"""Run a task, and choose the order in which the replications of its blocks are computed."""

import itertools
import time
from collections.abc import Callable, Iterator, Mapping

from macrorep.replication.computing import SharedRuns
from macrorep.replication.stacking import StackedReplications
from macrorep.worker import compiling
from macrorep.worker.block import BlockResult, Compute, FinishedReplication, Position, Task
from macrorep.worker.runner import BlockCollector, BlockRunner
from macrorep_core.data.stacks import MIN_STACK_ROWS

_MAX_RESULT_VALUES = 1_000_000
"""A task also stops once it holds this many numbers, which bounds memory on both sides."""
_MAX_STACK_VALUES = 2**20
"""A larger stack would not fit in the processor's cache."""
_MAX_TOTAL_VALUES = 6_000_000
"""This limit on all the stacks of a task bounds the draws that they keep for one another."""
_MAX_ROWS = 2048


def run_task(
    task: Task,
    stopped: Callable[[], bool] = bool,
    finish: Callable[[Position, Compute], FinishedReplication] | None = None,
) -> list[BlockResult]:
    """Return a result for each block. At least one replication runs, and more while time lasts.

    `finish` is given each replication to compute, or to stand in for.
    """
    runners = [BlockRunner(index, block, task.context) for index, block in enumerate(task.blocks)]
    compiling.listen(load=task.context.timeout is not None)
    deadline = time.perf_counter() + task.seconds
    minimum = task.isolation.min_replications if task.isolation else 1

    def one_by_one() -> Iterator[BlockRunner | None]:
        order = _in_order if task.isolation or len(runners) == 1 else _interleaved
        for runner, number, may_stop in order(runners):
            position, compute = (runner.index, number), runner.compute
            runner.collector.add(finish(position, compute) if finish else compute(number, None))
            yield runner if may_stop else None

    stacks = () if finish or task.isolation else _in_stacks(runners)
    for begun, last in enumerate(itertools.chain(stacks, one_by_one()), 1):
        if not last:
            continue
        full = last.collector.recorder.values * len(runners) > _MAX_RESULT_VALUES
        if ((full or time.perf_counter() > deadline) and begun >= minimum) or stopped():
            break
    return [runner.collector.result() for runner in runners]


def salvage(task: Task, finished: Mapping[Position, FinishedReplication]) -> list[BlockResult]:
    """Build the results of a task that was cut short, from the replications that it finished."""
    results = []
    for index, block in enumerate(task.blocks):
        collector = BlockCollector(block.analyses)
        for number in block.replications.tolist():
            if (index, number) not in finished:
                break
            collector.add(finished[index, number])
        results.append(collector.result())
    return results


_Scheduled = tuple[BlockRunner, int, bool]
"""It holds a runner, a replication's number, and whether the task may stop after that one."""


def _in_order(runners: list[BlockRunner]) -> Iterator[_Scheduled]:
    return ((runner, number, True) for runner in runners for number in runner.numbers)


def _sharing_order(runners: list[BlockRunner]) -> list[tuple[BlockRunner, set[str]]]:
    """Order the runners for sharing, and pair each with the keys of the runs that later ones
    need."""
    # The longest runs first, whose draws then serve all the others.
    order = sorted(runners, key=lambda runner: -runner.prepared.length)
    # Runs are dropped after their last use, so that the next ones reuse memory that is in cache.
    keys = [set(runner.prepared.identities.values()) for runner in order]
    return [(runner, set().union(*keys[index + 1 :])) for index, runner in enumerate(order)]


def _in_stacks(runners: list[BlockRunner]) -> Iterator[BlockRunner]:
    """Compute replications in stacks until one fails, and yield where the task may stop."""
    if not all(runner.sources for runner in runners):
        return
    models = {(r.index, s.system): s.model for r in runners for s in r.sources.values()}
    lengths = [model.length() for model in models.values()]
    rows = int(min(_MAX_STACK_VALUES / max(lengths), _MAX_TOTAL_VALUES / sum(lengths), _MAX_ROWS))
    if not (rows := rows - rows % MIN_STACK_ROWS):
        return
    order, numbers = _sharing_order(runners), sorted(set().union(*(r.numbers for r in runners)))
    for first in range(0, len(numbers), rows):
        stacks: dict[tuple[int, ...], StackedReplications] = {}
        found = []
        for runner, needed in order:
            if own := tuple(filter(runner.numbers.__contains__, numbers[first : first + rows])):
                if own not in stacks:
                    stacks[own] = StackedReplications(own)
                try:
                    found.append((runner, own, runner.compute_stack(stacks[own])))
                except Exception:
                    return
                for stacked in stacks.values():
                    stacked.retain(needed)
        for runner, own, finished in found:
            runner.collector.add_stack(*finished)
            for number in own:
                del runner.numbers[number]
        yield found[-1][0]


def _interleaved(runners: list[BlockRunner]) -> Iterator[_Scheduled]:
    """Schedule each replication in all its blocks before the next, so that they can share runs."""
    order = _sharing_order(runners)
    for number in sorted(set().union(*(runner.numbers for runner in runners))):
        shared_runs = SharedRuns()
        last = [runner for runner, _ in order if number in runner.numbers][-1]
        for runner, needed in order:
            if number in runner.numbers:
                runner.shared_runs = shared_runs
                yield runner, number, runner is last
            shared_runs.retain(needed)
