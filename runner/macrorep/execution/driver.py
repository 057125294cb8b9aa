"""Keep a cluster supplied with blocks, and store what comes back."""

import errno
import itertools
import pickle
import re
import sys
import time
import uuid
from concurrent.futures import CancelledError
from typing import Any

from distributed import Future, KilledWorker, as_completed

from macrorep import interrupts
from macrorep.clusters.base import Cluster
from macrorep.errors import RunError
from macrorep.events import Observer, Progress
from macrorep.execution.block import Block, Result
from macrorep.execution.dealing import Deal, Dealer
from macrorep.execution.task import replicate
from macrorep.execution.work import Backlog, Work
from macrorep.records import Recorder
from macrorep.replication import Failure, Job
from macrorep.store.writing import Writer
from macrorep.version import __version__

_IN_FLIGHT = 2
"""Tasks for each worker thread: one that runs, and one that hides the round trip."""
_MOST_LOSSES = 8
_TEND_EVERY = 0.25


class Driver:
    def __init__(
        self, writer: Writer, backlog: Backlog, cluster: Cluster, observer: Observer
    ) -> None:
        self._writer, self._backlog, self._cluster, self._observer = (
            writer,
            backlog,
            cluster,
            observer,
        )
        self._dealer = Dealer(any_done=backlog.any_done)
        self._arrivals = as_completed(
            loop=cluster.client.loop, with_results=True, raise_errors=False
        )
        self._flying: dict[object, tuple[Deal, Future[Any]]] = {}
        self._jobs: dict[str, bytes] = {}
        self._crashing: set[str] = set()
        self._keys = (f"{uuid.uuid4().int % 10**12}{number:09}" for number in itertools.count())
        self._tended = 0.0
        self._workers = 0
        self.done = self.total = self.failed = 0
        self.computing = 0.0

    @property
    def stopped_early(self) -> bool:
        return self._dealer.hopeless

    def run(self, works: list[Work]) -> None:
        """Compute `works`, and the backlog's later rounds. Whatever happens, save what arrived."""
        with interrupts.deferred() as interrupted:
            try:
                while works and not (interrupted() or self.stopped_early):
                    for work in works:
                        self._dealer.add(work)
                        self.total += len(work.pending)
                    while self._step() and not interrupted():
                        pass
                    works = self._backlog.next_round()
                self._report()
            finally:
                self._arrivals.clear()
                for _, future in self._flying.values():
                    future.release()
                self._observer.progress(None)
                self._writer.save()

    def _step(self) -> bool:
        """Returns whether any work is left."""
        if time.monotonic() - self._tended > _TEND_EVERY or not self._workers:
            self._tend()
        for future, outcome in self._arrivals.next_batch(block=False):
            self._receive(self._flying.pop(future.key)[0], outcome)
            # Released at once, or a lost worker's finished tasks would run again.
            future.release()
        # With no worker yet, one task waits, which is what tells an adaptive cluster to grow.
        room = max(_IN_FLIGHT * self._workers, 1) - len(self._flying)
        workers = max(self._workers, self._cluster.expected)
        deals = iter(lambda: self._dealer.deal(workers), None)
        self._submit(list(itertools.islice(deals, max(room, 0))))
        self._writer.save_if_due()
        # Also when busy, so that the next call has many tasks to share its cost.
        time.sleep(0.01 if self._workers else 0.05)
        return bool(self._flying)

    def _tend(self) -> None:
        client = self._cluster.client
        try:
            if client.status != "running":
                raise OSError(f"the client is {client.status}")
            self._workers = sum(client.nthreads().values())
        except (OSError, CancelledError) as error:
            raise RunError(f"the connection to the scheduler is lost: {error}") from None
        wanted = len(self._flying) + self._dealer.tasks_left()
        self._cluster.tend(sys.maxsize if self._backlog.may_grow else wanted, self._workers)
        self._report()
        self._tended = time.monotonic()

    def _report(self) -> None:
        seconds = self._dealer.seconds_left()
        left = seconds / self._workers if seconds is not None and self._workers else None
        self._observer.progress(Progress(self.done, self.total, self.failed, self._workers, left))

    def _submit(self, deals: list[Deal]) -> None:
        """In one call, since the scheduler's cost is mostly for each call."""
        if not deals:
            return
        keys, payloads = map(list, zip(*map(self._task, deals), strict=True))
        futures = self._cluster.client.map(
            replicate, [__version__] * len(deals), payloads, key=keys
        )
        self._flying |= {
            future.key: (deal, future) for deal, future in zip(deals, futures, strict=True)
        }
        self._arrivals.update(futures)

    def _task(self, deal: Deal) -> tuple[str, bytes]:
        work, store = deal.work, self._writer.store
        name = work.scenario.name
        if name not in self._jobs:
            if len(self._jobs) > 64:
                self._jobs.clear()
            self._jobs[name] = pickle.dumps(Job.of(store.study, work.scenario))
        block = Block(
            self._jobs[name], work.analyses, work.kept, deal.replications, deal.seconds,
            store.folder.store.absolute(), self._writer.scratch,
        )  # fmt: skip
        isolated = bool(work.losses) or name in self._crashing
        stage = "retry" if isolated else "keep" if work.kept else "run"
        key = f"{_task_name(name)}:{stage}-{next(self._keys)}"
        return key, pickle.dumps((block, isolated))

    def _receive(self, deal: Deal, outcome: Any) -> None:
        if not isinstance(outcome, Result):
            error = outcome[1] if isinstance(outcome, tuple) else outcome
            if not isinstance(error, KilledWorker):
                raise self._explained(error)
            if deal.work.losses < _MOST_LOSSES:
                self._dealer.lost(deal)
                return
            outcome = _given_up(deal)
        scenario = deal.work.scenario
        self._writer.add(scenario, deal.replications[: outcome.done], outcome.records)
        self._dealer.settle(deal, outcome.done, outcome.barren, outcome.cost)
        if outcome.crashed:
            self._crashing.add(scenario.name)
        self.done += outcome.done
        self.failed += outcome.failed
        self.computing += outcome.computing

    def _explained(self, error: BaseException) -> BaseException:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            return error
        cause = str(error) if isinstance(error, RunError) else f"a task could not run: {error!r}"
        return RunError(
            cause + (f"\nThe logs are in {self._cluster.logs}" if self._cluster.logs else "")
        )


def _given_up(deal: Deal) -> Result:
    text = (
        f"the replication was on {_MOST_LOSSES + 1} workers as each was lost: "
        "it may need more memory or time than a worker has"
    )
    recorder = Recorder(deal.work.analyses)
    recorder.add([{"": Failure(text)} for _ in deal.work.analyses])
    return Result(1, 1, 1, recorder.records(), deal.expected, 0)


def _task_name(scenario: str) -> str:
    """Dask groups tasks by what comes before a hyphen, if that starts with a letter."""
    name = re.sub(r"[^\w,=.+ -]", "_", scenario[:80]).replace("-", "\N{HYPHEN}")
    return name if name[:1].isalpha() else f"scenario {name}"
