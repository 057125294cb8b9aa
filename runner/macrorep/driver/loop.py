"""Keep a cluster supplied with blocks, and store what comes back."""

import functools
import itertools
import sys
from collections.abc import Callable

from macrorep.clusters.base import Cluster
from macrorep.driver.batching import Batch, TaskBatcher, TaskPlan
from macrorep.driver.dispatch import Dispatcher, PendingTask
from macrorep.driver.eta import EtaEstimator
from macrorep.driver.probes import OnResults, Probe, ProbeQueue
from macrorep.driver.tasks import TaskFactory
from macrorep.driver.work import Backlog, Work
from macrorep.replication.answers import Failure
from macrorep.replication.records import Recorder
from macrorep.store.writing import Writer
from macrorep.study.spec import Scenario
from macrorep.support import interrupts
from macrorep.support.events import Observer, Progress
from macrorep.worker.block import BlockResult
from macrorep_core.data.arrays import Integers

_MAX_LOSSES = 8


class Driver:
    """The driver runs a backlog on a cluster. It calls `stored` once the writer has each result."""

    def __init__(
        self,
        writer: Writer,
        backlog: Backlog,
        cluster: Cluster,
        observer: Observer,
        stored: Callable[[Scenario, Integers, BlockResult], None] | None = None,
    ) -> None:
        self._writer, self._backlog, self._cluster = writer, backlog, cluster
        self._observer, self._stored = observer, stored
        self._tasks = TaskFactory(writer.store.study, writer.store.folder.store, writer.scratch)
        self._batcher = TaskBatcher(any_done=backlog.any_done)
        self._probes = ProbeQueue(self._tasks)
        self._eta = EtaEstimator(writer.store.study, observer)
        self._dispatch = Dispatcher(cluster, self._tasks.context.run_id, self._eta.report_slow)
        self.done = self.total = self.failed = 0
        self.computing = 0.0

    @property
    def stopped_early(self) -> bool:
        return self._batcher.stopped_early

    def probe(self, probe: Probe, on_result: OnResults) -> None:
        """Queue a probe ahead of the work. `run` waits for it."""
        self._probes.add(probe, on_result)

    def run(self, works: list[Work]) -> None:
        """Compute `works`, and what the backlog adds. Whatever happens, save what arrived."""
        with interrupts.deferred() as interrupted:
            try:
                with self._dispatch:
                    self._enqueue(works)
                    while self._step() and not interrupted():
                        self._dispatch.pause()
                    if interrupted():
                        self._writer.save()
                        self._dispatch.drain(keep_waiting=lambda: interrupted() < 2)
                    self._report()
            finally:
                self._observer.progress(None)
                self._writer.save()

    def _enqueue(self, works: list[Work]) -> None:
        samples = self._eta.add(works) if works else set()
        for work in works:
            self._batcher.add(work, sample=work in samples)
            self.total += len(work.pending)
            self._observer.added(work.scenario.name, len(work.pending))

    def _step(self) -> bool:
        """Receive results and submit tasks once, and return whether any work is left."""
        dispatch = self._dispatch
        if dispatch.poll(self._wanted):
            self._report()
        dispatch.receive()
        if not self.stopped_early:
            self._enqueue(self._backlog.next_round())
        workers = max(dispatch.workers, self._cluster.expected)
        plan = functools.partial(self._batcher.next_plan, workers, in_rounds=self._backlog.may_grow)
        work_tasks = map(self._pending_task, iter(plan, None))
        tasks = itertools.chain(self._probes.pending_tasks(), work_tasks)
        dispatch.submit(itertools.islice(tasks, dispatch.free_slots))
        self._writer.save_if_due()
        return bool(dispatch.in_flight or self._probes)

    def _wanted(self) -> int:
        if self._backlog.may_grow:
            return sys.maxsize
        return self._dispatch.in_flight + len(self._probes) + self._batcher.tasks_left()

    def _report(self) -> None:
        workers = self._dispatch.workers
        left = None if self._backlog.may_grow else self._eta.seconds_left(workers)
        self._observer.progress(Progress(self.done, self.total, self.failed, workers, left))

    def _pending_task(self, plan: TaskPlan) -> PendingTask:
        scenarios = [batch.work.scenario for batch in plan.batches]
        blocks = [
            self._tasks.block(work.scenario, work.analyses, replications, work.kept, work.kept_runs)
            for work, replications in plan.batches
        ]
        task = self._tasks.task(blocks, plan.seconds, scenarios)
        return PendingTask(
            task._replace(supervised=task.supervised or plan.suspect),
            [scenario.name for scenario in scenarios],
            "retry" if plan.suspect else "keep" if plan.batches[0].work.kept else "run",
            functools.partial(self._receive, plan),
        )

    def _receive(self, plan: TaskPlan, results: list[BlockResult] | None) -> None:
        for index, batch in enumerate(plan.batches):
            if results is not None:
                self._record(batch, results[index], shared=len(results) > 1)
            elif batch.work.losses < _MAX_LOSSES:
                self._batcher.record_loss(batch, alone=len(plan.batches) == 1)
            else:
                self._record(batch, _given_up(batch))

    def _record(self, batch: Batch, result: BlockResult, *, shared: bool = False) -> None:
        scenario, replications = batch.work.scenario, batch.replications[: result.done]
        if result.done:
            self._writer.add(scenario, replications, result.records)
            self._backlog.stored(scenario.name, replications)
            self._observer.computed(scenario.name, result.done, result.failed, result.cost)
        self._batcher.record_result(batch, result)
        self._eta.record_result(batch.work, result, shared=shared)
        self.done += result.done
        self.failed += result.failed
        self.computing += result.computing
        if result.done and self._stored:
            self._stored(scenario, replications, result)


def _given_up(batch: Batch) -> BlockResult:
    text = (
        f"the replication was on {_MAX_LOSSES + 1} workers as each was lost: "
        "it may need more memory or time than a worker has"
    )
    recorder = Recorder(batch.work.analyses)
    recorder.add([{"": Failure(text)} for _ in batch.work.analyses])
    return BlockResult(1, 1, 1, recorder.records(), 0, 0, cold=True)
