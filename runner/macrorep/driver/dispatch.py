"""Send tasks to a Dask cluster, and take in what comes back."""

import contextlib
import errno
import itertools
import logging
import pickle
import pkgutil
import re
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from typing import Any, NamedTuple, Self

from distributed import Future, KilledWorker

from macrorep.clusters import internals
from macrorep.clusters.base import Cluster
from macrorep.driver.tasks import results_in
from macrorep.support.errors import RunError
from macrorep.version import __version__
from macrorep.worker import task as on_worker
from macrorep.worker.block import BlockResult, Task
from macrorep.worker.sandbox.supervisor import SlowStepNotice
from macrorep_core.errors import InputError

_log = logging.getLogger(__name__)
_TASKS_PER_THREAD = 2
"""Each worker thread has one task that runs, and one that hides the round trip."""
_POLL_SECONDS = 0.25
_HALTING_SECONDS = 10

_OnSlow = Callable[[str, SlowStepNotice], None]


class PendingTask(NamedTuple):
    task: Task
    scenarios: list[str]
    """It names the scenario of each block."""
    stage: str
    """Dask's dashboard shows this word in the task's name."""
    on_result: Callable[[list[BlockResult] | None], None]
    """It is called with the results, or with None if the task's worker was lost."""


class _RemoteCall(NamedTuple):
    """Unpickling it calls `replicate`.

    So the scheduler needs no macrorep, and a worker that lacks it fails inside the task, with an
    error that comes back.
    """

    task: Task

    def __reduce__(self) -> tuple[Any, ...]:
        return on_worker.replicate, (__version__, pickle.dumps((self.task, internals.is_cancelled)))


def _always() -> bool:
    return True


class Dispatcher:
    """It sends a run's tasks. On exit, the workers end the processes that they started for them."""

    def __init__(self, cluster: Cluster, run_id: str, on_slow: _OnSlow | None = None) -> None:
        self._cluster, self._run_id, self._on_slow = cluster, run_id, on_slow
        self._in_flight: dict[object, tuple[PendingTask, Future[Any]]] = {}
        self._arrivals: deque[tuple[Future[Any], Any]] = deque()
        self._arrived = threading.Event()
        self._notices: deque[Any] = deque()
        self._keys = (f"{uuid.uuid4().int % 10**12}{number:09}" for number in itertools.count())
        self._polled_at = 0.0
        self._supervised = self._halted = False
        self.workers = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._in_flight or self._supervised:
            self._halt()
        for _pending, future in self._in_flight.values():
            future.release()
        if self._supervised and self._cluster.client.status == "running":
            with contextlib.suppress(OSError):
                self._cluster.client.unsubscribe_topic(self._run_id)

    @property
    def in_flight(self) -> int:
        return len(self._in_flight)

    @property
    def free_slots(self) -> int:
        # With no worker yet, one task waits, which is what tells an adaptive cluster to grow.
        # A task to spare would start at once on a thread that was meant to stay free.
        each = _TASKS_PER_THREAD if self._cluster.threads_per_task == 1 else 1
        return max(max(each * self.workers, 1) - self.in_flight, 0)

    def poll(self, wanted: Callable[[], int]) -> bool:
        """Poll the cluster if that is due, and return whether it was. `wanted` counts usable
        workers."""
        if self.workers and time.monotonic() - self._polled_at < _POLL_SECONDS:
            return False
        client = self._cluster.client
        try:
            if client.status != "running":
                raise OSError(f"the client is {client.status}")
            threads = sum(client.nthreads().values())
            self.workers = threads and max(threads // self._cluster.threads_per_task, 1)
        except (OSError, CancelledError) as error:
            raise RunError(f"the connection to the scheduler is lost: {error}") from None
        self._cluster.poll(wanted(), self.workers)
        self._polled_at = time.monotonic()
        return True

    def submit(self, pending_tasks: Iterable[PendingTask]) -> None:
        """Submit the tasks in one call, since most of the scheduler's cost is per call."""
        if not (pending_tasks := list(pending_tasks)):
            return
        client = self._cluster.client
        if not self._supervised and any(pending.task.supervised for pending in pending_tasks):
            client.subscribe_topic(self._run_id, lambda event: self._notices.append(event[1]))
            self._supervised = True
        futures = client.map(
            pickle.loads,
            [pickle.dumps(_RemoteCall(pending.task)) for pending in pending_tasks],
            key=[f"{_task_name(p.scenarios)}:{p.stage}-{next(self._keys)}" for p in pending_tasks],
        )
        for pending, future in zip(pending_tasks, futures, strict=True):
            _log.debug("sent task %s", future.key)
            self._in_flight[future.key] = pending, future
            internals.loop_of(client).add_callback(self._fetch, future)

    def receive(self) -> None:
        """Pass the results and notices that have arrived to their callbacks."""
        for _ in range(len(self._arrivals)):
            future, outcome = self._arrivals.popleft()
            pending, _future = self._in_flight.pop(future.key)
            # Released at once, or a lost worker's finished tasks would run again.
            future.release()
            results = self._results(outcome)
            _log.debug("task %s %s", future.key, "was lost" if results is None else "returned")
            pending.on_result(results)
        while self._notices:
            key, *fields = self._notices.popleft()
            if self._on_slow and key in self._in_flight:
                notice = SlowStepNotice(*fields)
                self._on_slow(self._in_flight[key][0].scenarios[notice.block], notice)

    def pause(self) -> None:
        """Wait for a result. Wait briefly even when busy, so that many tasks share each
        `submit`."""
        time.sleep(0.01)
        if not self._arrivals:
            self._arrived.wait(0.1 if self.workers else 0.02)
        self._arrived.clear()

    def drain(self, keep_waiting: Callable[[], bool]) -> None:
        """Halt the tasks, and receive what they have finished."""
        deadline = time.monotonic() + _HALTING_SECONDS
        if not self._halt(keep_waiting):
            deadline = 0
        while True:
            # The run is stopping anyway, and the other tasks' results are worth having.
            with contextlib.suppress(RunError, InputError):
                self.receive()
            waiting = self._in_flight and time.monotonic() < deadline and keep_waiting()
            if not (waiting or self._arrivals):
                return
            self.pause()

    def _halt(self, keep_waiting: Callable[[], bool] = _always) -> bool:
        """Tell the workers to halt, and return whether any of them may have heard."""
        if self._halted:
            return False
        self._halted = True
        _log.debug("halting the workers, with %d tasks in flight", self.in_flight)
        heard = self._on_workers(on_worker.halt, self._run_id, keep_waiting)
        return heard is None or bool(heard)

    def _on_workers(
        self, function: Callable[[str], Any], argument: str, wait: Callable[[], bool] = _always
    ) -> dict[str, Any] | None:
        """Call a function on all workers. Return each one's result or error, or None on a
        timeout."""
        client, answers = self._cluster.client, []

        async def ask() -> None:
            try:
                answers.append(await client.run(function, argument, on_error="return"))
            except Exception:
                answers.append({})

        if client.status != "running":
            return {}
        internals.loop_of(client).add_callback(ask)
        deadline = time.monotonic() + _HALTING_SECONDS / 2
        while not answers and time.monotonic() < deadline and wait():
            time.sleep(0.005)
        return answers[0] if answers else None

    async def _fetch(self, future: "Future[Any]") -> None:
        """Gather a result, in the client's loop.

        Dask's `as_completed` never yields a task that fails after its result was lost, as happens
        when all the workers of a job go at once.
        """
        try:
            outcome = await self._cluster.client.gather(future, asynchronous=True)
        except Exception as error:
            outcome = error
        self._arrivals.append((future, outcome))
        self._arrived.set()

    def _results(self, outcome: Any) -> list[BlockResult] | None:
        if outcome is None or isinstance(outcome, KilledWorker):
            return None
        try:
            if isinstance(outcome, BaseException):
                raise outcome
            return results_in(outcome)
        except (Exception, CancelledError) as error:
            raise self._explained(error) from None

    def _explained(self, error: BaseException) -> BaseException:
        _log.debug("a task failed", exc_info=error)
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            return error
        logs = f"\nThe logs are in {self._cluster.logs}" if self._cluster.logs else ""
        if isinstance(error, RunError | InputError):
            return RunError(f"{error}{logs}")
        return RunError((self._missing_release(error) or f"a task could not run: {error!r}") + logs)

    def _missing_release(self, error: BaseException) -> str | None:
        """Name a worker that has no macrorep, or a release from before `replicate` was here."""
        if not (isinstance(error, ImportError) and str(error.name).startswith("macrorep")):
            return None
        found = self._on_workers(pkgutil.resolve_name, f"{on_worker.__name__}:__name__")
        lacking = [name for name, answer in (found or {}).items() if isinstance(answer, Exception)]
        worker = f"the worker at {lacking[0]}" if lacking else "a worker"
        has = "no macrorep" if error.name == "macrorep" else "another release of macrorep"
        return f"{worker} has {has}: install the same as here, {__version__}, on every worker"


def _task_name(scenarios: list[str]) -> str:
    """Dask groups tasks by what comes before a hyphen, if that starts with a letter."""
    scenarios = list(dict.fromkeys(scenarios))
    text = " + ".join(scenarios)
    if len(text) > 80:
        text = scenarios[0][:80] + f" + {len(scenarios) - 1} more" * (len(scenarios) > 1)
    name = re.sub(r"[^\w,=.+ -]", "_", text).replace("-", "\N{HYPHEN}")
    return name if name[:1].isalpha() else f"scenario {name}"
