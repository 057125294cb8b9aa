"""Keep a cluster supplied with blocks, and store what comes back."""

import functools
import itertools
import sys
from collections.abc import Callable

from macrorep.clusters.base import Cluster
from macrorep.driver.batching import Batch, TaskBatcher, TaskPlan
from macrorep.driver.dispatch import Dispatcher, PendingTask
from macrorep.driver.eta import EtaEstimator
from macrorep.driver.probes import Probe, ProbeQueue, Then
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
    """`stored` is told of each result once the writer has it."""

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
        self._dealer = TaskBatcher(any_done=backlog.any_done)
        self._probes = ProbeQueue(self._tasks)
        self._pace = EtaEstimator(writer.store.study, observer)
        self._dispatch = Dispatcher(cluster, self._tasks.setting.run, self._pace.underway)
        self.done = self.total = self.failed = 0
        self.computing = 0.0

    @property
    def stopped_early(self) -> bool:
        return self._dealer.hopeless

    def probe(self, probe: Probe, then: Then) -> None:
        """It goes ahead of the work, and `run` waits for it."""
        self._probes.add(probe, then)

    def run(self, works: list[Work]) -> None:
        """Compute `works`, and what the backlog adds. Whatever happens, save what arrived."""
        with interrupts.deferred() as interrupted:
            try:
                with self._dispatch:
                    self._take_on(works)
                    while self._step() and not interrupted():
                        self._dispatch.pause()
                    if interrupted():
                        self._writer.save()
                        self._dispatch.recall(patient=lambda: interrupted() < 2)
                    self._report()
            finally:
                self._observer.progress(None)
                self._writer.save()

    def _take_on(self, works: list[Work]) -> None:
        scouts = self._pace.add(works) if works else set()
        for work in works:
            self._dealer.add(work, scout=work in scouts)
            self.total += len(work.pending)
            self._observer.added(work.scenario.name, len(work.pending))

    def _step(self) -> bool:
        """Returns whether any work is left."""
        dispatch = self._dispatch
        if dispatch.tend(self._wanted):
            self._report()
        dispatch.receive()
        if not self.stopped_early:
            self._take_on(self._backlog.next_round())
        workers = max(dispatch.workers, self._cluster.expected)
        hands = iter(lambda: self._dealer.deal(workers, in_rounds=self._backlog.may_grow), None)
        errands = itertools.chain(self._probes.errands(), map(self._errand, hands))
        dispatch.submit(itertools.islice(errands, dispatch.room))
        self._writer.save_if_due()
        return bool(dispatch.flying or self._probes)

    def _wanted(self) -> int:
        if self._backlog.may_grow:
            return sys.maxsize
        return self._dispatch.flying + len(self._probes) + self._dealer.tasks_left()

    def _report(self) -> None:
        workers = self._dispatch.workers
        left = None if self._backlog.may_grow else self._pace.seconds_left(workers)
        self._observer.progress(Progress(self.done, self.total, self.failed, workers, left))

    def _errand(self, hand: TaskPlan) -> PendingTask:
        scenarios = [deal.work.scenario for deal in hand.deals]
        blocks = [
            self._tasks.block(work.scenario, work.analyses, replications, work.kept)
            for work, replications in hand.deals
        ]
        task = self._tasks.task(blocks, hand.seconds, scenarios)
        return PendingTask(
            task._replace(guarded=task.guarded or hand.isolated),
            [scenario.name for scenario in scenarios],
            "retry" if hand.isolated else "keep" if hand.deals[0].work.kept else "run",
            functools.partial(self._receive, hand),
        )

    def _receive(self, hand: TaskPlan, results: list[BlockResult] | None) -> None:
        for at, deal in enumerate(hand.deals):
            if results is not None:
                self._record(deal, results[at], shared=len(results) > 1)
            elif deal.work.losses < _MAX_LOSSES:
                self._dealer.lost(deal, alone=len(hand.deals) == 1)
            else:
                self._record(deal, _given_up(deal))

    def _record(self, deal: Batch, result: BlockResult, *, shared: bool = False) -> None:
        scenario, replications = deal.work.scenario, deal.replications[: result.done]
        if result.done:
            self._writer.add(scenario, replications, result.records)
            self._backlog.stored(scenario.name, replications)
            self._observer.computed(scenario.name, result.done, result.failed, result.cost)
        self._dealer.settle(deal, result)
        self._pace.note(deal.work, result, shared=shared)
        self.done += result.done
        self.failed += result.failed
        self.computing += result.computing
        if result.done and self._stored:
            self._stored(scenario, replications, result)


def _given_up(deal: Batch) -> BlockResult:
    text = (
        f"the replication was on {_MAX_LOSSES + 1} workers as each was lost: "
        "it may need more memory or time than a worker has"
    )
    recorder = Recorder(deal.work.analyses)
    recorder.add([{"": Failure(text)} for _ in deal.work.analyses])
    return BlockResult(1, 1, 1, recorder.records(), 0, 0, cold=True)
