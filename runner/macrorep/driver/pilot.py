"""Time a few replications on this machine, where users' code runs as it does on a worker."""

import math
from typing import NamedTuple, Self

import numpy as np

from macrorep.driver.tasks import TaskFactory, results_in
from macrorep.driver.work import Work
from macrorep.replication.records import NOTE, STATUS, Records, Status
from macrorep.study.spec import Study
from macrorep.support.errors import RunError
from macrorep.worker.block import BlockResult
from macrorep.worker.sandbox.supervisor_client import SupervisorClient
from macrorep.worker.task_loop import run_task
from macrorep_core.data.arrays import Integers

WAIT_SECONDS = 20.0
"""The pilot waits this many seconds for a replication."""
_LATER_WAIT_SHARE = 0.1
"""Once a replication has outlasted that wait, later ones get only this share of it."""
_LONG = 5.0
"""A replication that takes this long is timed once, unless it may have loaded libraries."""
_MAX_REPLICATIONS = 200
_SECONDS = 0.3


class PilotTiming(NamedTuple):
    """It holds the mean time and size of one replication."""

    seconds: float
    numbers: float
    """The replication's outcomes hold this many numbers."""
    kept_bytes: float
    failure: str | None


class Pilot:
    def __init__(self, study: Study) -> None:
        self._tasks = TaskFactory(study)
        self._supervisor: SupervisorClient | None = None
        self._max_wait = WAIT_SECONDS

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._supervisor:
            self._supervisor.close(wait=True)

    def time(self, work: Work, budget: float) -> PilotTiming:
        numbers = work.pending[0] + np.arange(_MAX_REPLICATIONS)
        if work.kept_runs:
            numbers = np.sort(np.resize(work.pending, _MAX_REPLICATIONS)[: len(work.pending) + 1])
        (result,) = self._run([work], numbers[:1], math.inf)
        failure = _first_failure(result.records)
        if (result.cold or result.cost < _LONG) and not result.crashed:
            (result,) = self._run([work], numbers[1:], min(budget, _SECONDS))
            failure = failure or _first_failure(result.records)
        seconds, timeout = result.cost, self._tasks.context.timeout or math.inf
        if result.timed_out:
            seconds += min(timeout, WAIT_SECONDS) / result.done
            if timeout > self._max_wait:
                failure = (
                    f"{work.scenario.name}: a replication had not ended after {self._max_wait:g} "
                    "s, so it was stopped, and the run may take much longer than this plan says"
                )
                self._max_wait = WAIT_SECONDS * _LATER_WAIT_SHARE
        stored = sum(
            int(np.isfinite(record.fields[2:]).sum())
            + (0 if record.curves is None else int(np.isfinite(record.curves[1]).sum()))
            for terms in result.records.by_analysis.values()
            for record in terms.values()
        )
        return PilotTiming(seconds, stored / result.done, result.kept_bytes / result.done, failure)

    def sharing_factor(self, works: list[Work]) -> float:
        """Return the share of their time that these works still take when they share a task."""
        if len(works) < 2:
            return 1
        together = self._run(works, np.arange(_MAX_REPLICATIONS), _SECONDS)
        alone = [self._run([work], np.arange(together[0].done), 1)[0] for work in works]
        shared, separate = (sum(result.cost for result in results) for results in (together, alone))
        return min(shared / separate, 1)

    def _run(self, works: list[Work], numbers: Integers, seconds: float) -> list[BlockResult]:
        blocks = [
            self._tasks.block(w.scenario, w.analyses, numbers, w.kept, w.kept_runs) for w in works
        ]
        task = self._tasks.task(blocks, seconds, [work.scenario for work in works])
        if not task.supervised:
            return run_task(task)
        timeout = min(task.context.timeout or math.inf, self._max_wait)
        self._supervisor = self._supervisor or SupervisorClient.spawn(task.context.cores)
        task = task._replace(context=task.context._replace(timeout=timeout))
        if (answer := self._supervisor.execute(task)) is None:
            raise RunError("the process that ran the pilot was lost")
        return results_in(answer)


def _first_failure(records: Records) -> str | None:
    for terms in records.by_analysis.values():
        fields = terms[""].fields
        for note in fields[NOTE, fields[STATUS] == Status.FAILED]:
            return records.notes[int(note)].splitlines()[0]
    return None
