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

PATIENCE = 20.0
"""Seconds for which a replication is awaited."""
_LATER_PATIENCE = 0.1
"""The part of it that others get, once one has not ended in that time."""
_LONG = 5.0
"""A replication that takes this long is timed once, unless it may have loaded libraries."""
_MAX = 200
_SECONDS = 0.3


class PilotTiming(NamedTuple):
    """For one replication."""

    seconds: float
    numbers: float
    """In its outcomes."""
    kept_bytes: float
    failure: str | None


class Pilot:
    def __init__(self, study: Study) -> None:
        self._tasks = TaskFactory(study)
        self._guard: SupervisorClient | None = None
        self._patience = PATIENCE

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._guard:
            self._guard.close(wait=True)

    def time(self, work: Work, budget: float) -> PilotTiming:
        numbers = work.pending[0] + np.arange(_MAX)
        (result,) = self._run([work], numbers[:1], math.inf)
        failure = _first_failure(result.records)
        if (result.cold or result.cost < _LONG) and not result.crashed:
            (result,) = self._run([work], numbers[1:], min(budget, _SECONDS))
            failure = failure or _first_failure(result.records)
        seconds, timeout = result.cost, self._tasks.setting.timeout or math.inf
        if result.timed_out:
            seconds += min(timeout, PATIENCE) / result.done
            if timeout > self._patience:
                failure = (
                    f"{work.scenario.name}: a replication had not ended after {self._patience:g} "
                    "s, so it was stopped, and the run may take much longer than this plan says"
                )
                self._patience = PATIENCE * _LATER_PATIENCE
        stored = sum(
            int(np.isfinite(record.fields[2:]).sum())
            + (0 if record.curves is None else int(np.isfinite(record.curves[1]).sum()))
            for terms in result.records.by_analysis.values()
            for record in terms.values()
        )
        return PilotTiming(seconds, stored / result.done, result.kept_bytes / result.done, failure)

    def after_sharing(self, works: list[Work]) -> float:
        """The part of their time that remains when these works share a task."""
        if len(works) < 2:
            return 1
        together = self._run(works, np.arange(_MAX), _SECONDS)
        apart = [self._run([work], np.arange(together[0].done), 1)[0] for work in works]
        return min(sum(one.cost for one in together) / sum(one.cost for one in apart), 1)

    def _run(self, works: list[Work], numbers: Integers, seconds: float) -> list[BlockResult]:
        blocks = [self._tasks.block(w.scenario, w.analyses, numbers, w.kept) for w in works]
        task = self._tasks.task(blocks, seconds, [work.scenario for work in works])
        if not task.guarded:
            return run_task(task)
        timeout = min(task.setting.timeout or math.inf, self._patience)
        self._guard = self._guard or SupervisorClient.spawn()
        task = task._replace(setting=task.setting._replace(timeout=timeout))
        if (answer := self._guard.carry_out(task)) is None:
            raise RunError("the process that ran the pilot was lost")
        return results_in(answer)


def _first_failure(records: Records) -> str | None:
    for terms in records.by_analysis.values():
        fields = terms[""].fields
        for note in fields[NOTE, fields[STATUS] == Status.FAILED]:
            return records.notes[int(note)].splitlines()[0]
    return None
