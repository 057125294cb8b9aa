"""Submit and replace the worker jobs of a driver that stays where it was started."""

import contextlib
import math
import time
from collections import Counter, deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from macrorep.clusters import internals
from macrorep.clusters.base import ClusterContext, JobSummary
from macrorep.clusters.slurm import commands, scripts
from macrorep.clusters.slurm.commands import JobState, SlurmJob
from macrorep.clusters.slurm.profile import Profile
from macrorep.clusters.slurm.renewal import warn_of_idle_turn
from macrorep.support import interrupts
from macrorep.support.errors import RunError
from macrorep.support.text import count
from macrorep_core.errors import CodedWarning, InputError

_POLL = 2.0
_SLOWEST_POLL = 30.0
_SLOW_START = 90.0
_EXTERNAL_ENDINGS = ("CANCELLED", "PREEMPTED", "NODE_FAIL", "BOOT_FAIL")
_PENDING = JobState("PENDING")


@dataclass
class _TrackedJob:
    turn: int
    """When it was submitted, this many rounds of jobs had timed out without a result."""
    state: JobState = _PENDING
    workers: int = 0
    joined_at: float | None = None
    empty_since: float | None = None
    """The job has been running without workers since this time."""


class JobManager:
    """The manager keeps as many jobs in the queue as the work can use."""

    def __init__(self, profile: Profile, context: ClusterContext, client: Any, script: str) -> None:
        self._profile, self._client, self._script = profile, client, script
        self._observer, self._logs = context.observer, context.folder.logs
        self._jobs: dict[SlurmJob, _TrackedJob] = {}
        self._ended: deque[JobSummary] = deque(maxlen=5)
        self._noted: set[str] = set()
        self._failed_starts = self._idle_turns = 0
        self._ever_joined = False
        self._next_poll = self._next_submit = self._advanced_at = 0.0
        self._interval = _POLL
        self._last_counts = (0, 0)
        # A busy controller may take a minute to answer, in which the workers would run dry.
        self._query_thread = ThreadPoolExecutor(1)
        self._query: Future[dict[SlurmJob, JobState]] | None = None

    @contextlib.contextmanager
    def submitted(self) -> Iterator[None]:
        try:
            self._submit_up_to(1)
            yield
        finally:
            with interrupts.deferred():
                self._cancel(list(self._jobs))
                self._query_thread.shutdown(wait=False)

    def summaries(self) -> list[JobSummary]:
        return [*(_summary(job, tracked) for job, tracked in self._jobs.items()), *self._ended]

    def advanced(self) -> None:
        self._advanced_at, self._idle_turns = time.monotonic(), 0

    def poll(self, wanted: int, workers: int) -> None:
        needed = min(self._profile.jobs, max(math.ceil(wanted / self._profile.cores), 1))
        if self._query and self._query.done():
            states, self._query = self._query.result(), None
            for job in states.keys() & self._jobs.keys():
                self._update_job(job, states[job])
            self._submit_up_to(needed)
        # Asking SLURM is costly for a site, so ask less often while nothing changes.
        if (needed, workers) != self._last_counts:
            self._last_counts, self._interval = (needed, workers), _POLL
            self._next_poll = min(self._next_poll, time.monotonic() + _POLL / 4)
        if time.monotonic() >= self._next_poll:
            self._next_poll = time.monotonic() + self._interval
            self._interval = min(self._interval * 1.2, _SLOWEST_POLL)
            self._refresh(needed)

    def _refresh(self, needed: int) -> None:
        workers, tasks = Counter[str](), Counter[str]()
        for worker in self._client.run_on_scheduler(internals.workers):
            number = worker.name.partition("-")[0]
            workers[number] += 1
            tasks[number] += worker.tasks
        for job, tracked in self._jobs.items():
            tracked.workers = workers[job.id]
            if tracked.workers:
                tracked.state, tracked.empty_since = JobState("RUNNING"), None
                tracked.joined_at = tracked.joined_at or time.monotonic()
                self._ever_joined, self._failed_starts = True, 0
        idle = sorted((job for job in self._jobs if not tasks[job.id]), key=lambda j: workers[j.id])
        if surplus := idle[: max(len(self._jobs) - needed, 0)]:
            self._cancel(surplus)
            self._observer.note(f"released {count(len(surplus), 'job')}")
        if not self._query and (empty := [job for job in self._jobs if not workers[job.id]]):
            self._query = self._query_thread.submit(commands.states, empty)
        self._submit_up_to(needed)

    def _update_job(self, job: SlurmJob, state: JobState) -> None:
        tracked, log = self._jobs[job], scripts.log_of(self._logs, "worker", job.id)
        tracked.state = state
        if state.ended:
            self._ended.appendleft(_summary(job, self._jobs.pop(job))._replace(workers=0))
            if not tracked.joined_at and state.state not in _EXTERNAL_ENDINGS:
                self._failed_start(f"job {job.id} ended ({state}) before its workers joined", log)
                return
            if state.state == "TIMEOUT":
                self._timed_out(tracked)
            self._observer.note(f"job {job.id} ended ({state.state}), and is replaced if needed")
        elif state.unknown:
            self._note_once(
                f"the state of the jobs is unknown, and will be asked again: {state.reason}"
            )
        elif state.state == "PENDING" and state.reason:
            self._note_once(f"jobs are pending: {state.reason}")
        elif state.state == "RUNNING":
            tracked.empty_since = tracked.empty_since or time.monotonic()
            if time.monotonic() - tracked.empty_since > _SLOW_START:
                self._note_once(f"job {job.id} runs, but has no workers: see {log}")

    def _timed_out(self, tracked: _TrackedJob) -> None:
        """Count a turn that ended without a result. Jobs that ran side by side count as one."""
        if self._advanced_at < (tracked.joined_at or 0) and tracked.turn >= self._idle_turns:
            self._idle_turns += 1
            warn_of_idle_turn(self._idle_turns, self._profile, self._observer)

    def _failed_start(self, what: str, log: Path) -> None:
        if log.exists():
            last = log.read_text(errors="replace").strip().splitlines()[-4:]
            message = "\n  ".join([f"{what}. The end of {log}:", *last])
        else:
            message = f"{what}. It never wrote {log}: can its node see that folder?"
        self._failed_starts += 1
        # One bad node among good ones should not end the run.
        if self._failed_starts > (3 * self._profile.jobs if self._ever_joined else 1):
            raise RunError(message)
        self._observer.warn(CodedWarning("job_failed_to_start", message))

    def _submit_up_to(self, needed: int) -> None:
        while len(self._jobs) < needed and time.monotonic() > self._next_submit:
            try:
                with interrupts.deferred():
                    job = commands.submit(self._script)
                    self._jobs[job] = _TrackedJob(self._idle_turns)
            except InputError as refusal:
                if not self._jobs and not self._ever_joined:
                    raise
                # Most likely a limit on the number of jobs, so go on with those there are.
                self._note_once(str(refusal))
                self._next_submit = time.monotonic() + _SLOWEST_POLL
                return
            self._observer.note(f"submitted job {job.id}")

    def _cancel(self, jobs: list[SlurmJob]) -> None:
        try:
            commands.cancel(jobs)
        except RunError as error:
            text = f"could not cancel jobs {', '.join(job.id for job in jobs)}: {error}"
            self._observer.warn(CodedWarning("jobs_not_cancelled", text))
        for job in jobs:
            del self._jobs[job]

    def _note_once(self, text: str) -> None:
        if text not in self._noted:
            self._noted.add(text)
            self._observer.note(text)


def _summary(job: SlurmJob, tracked: _TrackedJob) -> JobSummary:
    return JobSummary(job.id, tracked.state.state, tracked.state.reason, tracked.workers)
