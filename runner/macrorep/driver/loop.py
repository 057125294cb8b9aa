"""Keep a cluster supplied with blocks, and store what comes back."""

import errno
import itertools
import pickle
import re
import sys
import time
import uuid
from collections import deque
from concurrent.futures import CancelledError
from typing import Any

from distributed import Future, KilledWorker

from macrorep.clusters.base import Cluster
from macrorep.driver.dealing import Deal, Dealer, Hand
from macrorep.driver.work import Backlog, Work
from macrorep.replication.preparation import Failure, Job
from macrorep.replication.records import Recorder
from macrorep.store.writing import Writer
from macrorep.support import interrupts
from macrorep.support.errors import RunError
from macrorep.support.events import Observer, Progress
from macrorep.version import __version__
from macrorep.worker.block import Block, Result, Task
from macrorep.worker.task import replicate
from macrorep_core.errors import InputError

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
        self._arrivals: deque[tuple[Future[Any], Any]] = deque()
        self._flying: dict[object, tuple[Hand, Future[Any]]] = {}
        self._jobs: dict[str, bytes] = {}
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
                for _, future in self._flying.values():
                    future.release()
                self._observer.progress(None)
                self._writer.save()

    def _step(self) -> bool:
        """Returns whether any work is left."""
        if time.monotonic() - self._tended > _TEND_EVERY or not self._workers:
            self._tend()
        for _ in range(len(self._arrivals)):
            future, outcome = self._arrivals.popleft()
            self._receive(self._flying.pop(future.key)[0], outcome)
            # Released at once, or a lost worker's finished tasks would run again.
            future.release()
        # With no worker yet, one task waits, which is what tells an adaptive cluster to grow.
        room = max(_IN_FLIGHT * self._workers, 1) - len(self._flying)
        workers = max(self._workers, self._cluster.expected)
        hands = iter(lambda: self._dealer.deal(workers), None)
        self._submit(list(itertools.islice(hands, max(room, 0))))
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

    def _submit(self, hands: list[Hand]) -> None:
        """In one call, since the scheduler's cost is mostly for each call."""
        if not hands:
            return
        keys, payloads = list(map(self._key, hands)), list(map(self._payload, hands))
        futures = self._cluster.client.map(
            replicate, [__version__] * len(hands), payloads, key=keys
        )
        self._flying |= {
            future.key: (hand, future) for hand, future in zip(hands, futures, strict=True)
        }
        loop = self._cluster.client.loop
        assert loop
        for future in futures:
            loop.add_callback(self._fetch, future)

    async def _fetch(self, future: "Future[Any]") -> None:
        """Runs in the client's loop. Dask's `as_completed` never yields a task that fails after
        its result was lost, as happens when all the workers of a job go at once."""
        try:
            outcome = await self._cluster.client.gather(future, asynchronous=True)
        except Exception as error:
            outcome = error
        self._arrivals.append((future, outcome))

    def _key(self, hand: Hand) -> str:
        stage = "retry" if hand.isolated else "keep" if hand.deals[0].work.kept else "run"
        name = _task_name([deal.work.scenario.name for deal in hand.deals])
        return f"{name}:{stage}-{next(self._keys)}"

    def _payload(self, hand: Hand) -> bytes:
        store, blocks = self._writer.store, []
        if len(self._jobs) > 64:
            self._jobs.clear()
        for work, replications, _ in hand.deals:
            if (name := work.scenario.name) not in self._jobs:
                self._jobs[name] = pickle.dumps(Job.of(store.study, work.scenario))
            blocks.append(Block(self._jobs[name], work.analyses, work.kept, replications))
        task = Task(blocks, hand.seconds, store.folder.store.absolute(), self._writer.scratch)
        return pickle.dumps((task, hand.isolated))

    def _receive(self, hand: Hand, outcome: Any) -> None:
        if isinstance(outcome, list):
            for deal, result in zip(hand.deals, outcome, strict=True):
                self._record(deal, result)
            return
        if not isinstance(outcome, KilledWorker):
            raise self._explained(outcome)
        for deal in hand.deals:
            if deal.work.losses < _MOST_LOSSES:
                self._dealer.lost(deal, alone=len(hand.deals) == 1)
            else:
                self._record(deal, _given_up(deal))

    def _record(self, deal: Deal, result: Result) -> None:
        if result.done:
            self._writer.add(deal.work.scenario, deal.replications[: result.done], result.records)
        self._dealer.settle(deal, result)
        self.done += result.done
        self.failed += result.failed
        self.computing += result.computing

    def _explained(self, error: BaseException) -> BaseException:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            return error
        ours = isinstance(error, RunError | InputError)
        cause = str(error) if ours else f"a task could not run: {error!r}"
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


def _task_name(scenarios: list[str]) -> str:
    """Dask groups tasks by what comes before a hyphen, if that starts with a letter."""
    text = " + ".join(scenarios)
    if len(text) > 80:
        text = scenarios[0][:80] + f" + {len(scenarios) - 1} more" * (len(scenarios) > 1)
    name = re.sub(r"[^\w,=.+ -]", "_", text).replace("-", "\N{HYPHEN}")
    return name if name[:1].isalpha() else f"scenario {name}"
