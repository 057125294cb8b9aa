"""Worker jobs for a driver that stays where it was started.

dask-jobqueue submits each job. The watching is ours, since its clusters only log a
rejected submission, and do not replace a lost job of several processes.
"""

import contextlib
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dask_jobqueue.slurm import SLURMJob

from macrorep.clusters.base import Site
from macrorep.clusters.slurm import commands, scripts
from macrorep.clusters.slurm.profile import Profile
from macrorep.support import interrupts
from macrorep.support.errors import RunError
from macrorep.support.text import count
from macrorep_core.errors import InputError

_POLL = 2.0
_SLOWEST_POLL = 30.0
_SLOW_START = 90.0
_NOT_ITS_FAULT = ("CANCELLED", "PREEMPTED", "NODE_FAIL", "BOOT_FAIL")


class _ScriptedJob(SLURMJob):  # type: ignore[misc]
    """The library's own script does not quote paths."""

    # Only the id, so that a number in a site's greeting is not taken for it.
    submit_command = "sbatch --parsable"
    job_id_regexp = r"(?m)^(?P<job_id>\d+)(;.*)?$"

    def __init__(self, script: str) -> None:
        super().__init__(cores=1, memory="1GB", processes=1, log_directory=None)
        self._script = script

    def job_script(self) -> str:
        return self._script


@dataclass
class _Job:
    joined: bool = False
    running_since: float | None = None


class Jobs:
    """Keeps as many jobs in the queue as the work can use."""

    def __init__(self, profile: Profile, site: Site, client: Any, script: str) -> None:
        self._profile, self._site, self._client, self._script = profile, site, client, script
        self._jobs: dict[str, _Job] = {}
        self._said: set[str] = set()
        self._failed_starts = 0
        self._ever_joined = False
        self._next_poll = self._next_submit = 0.0
        self._interval = _POLL
        self._shape = (0, 0)

    @contextlib.contextmanager
    def submitted(self) -> Iterator[None]:
        try:
            self._submit_up_to(1)
            yield
        finally:
            with interrupts.deferred():
                self._cancel(list(self._jobs))

    def tend(self, wanted: int, workers: int) -> None:
        needed = min(self._profile.jobs, max(math.ceil(wanted / self._profile.cores), 1))
        # Asking SLURM is costly for a site, so ask less often while nothing changes.
        if (needed, workers) != self._shape:
            self._shape, self._interval = (needed, workers), _POLL
            self._next_poll = min(self._next_poll, time.monotonic() + _POLL / 4)
        if time.monotonic() < self._next_poll:
            return
        self._next_poll = time.monotonic() + self._interval
        self._interval = min(self._interval * 1.2, _SLOWEST_POLL)
        tasks = self._client.run_on_scheduler(_tasks_by_job)
        for job in tasks.keys() & self._jobs.keys():
            self._jobs[job].joined = self._ever_joined = True
            self._failed_starts = 0
        if waiting := self._jobs.keys() - tasks.keys():
            self._inspect(waiting)
        idle = sorted((job for job in self._jobs if not tasks.get(job)), key=tasks.__contains__)
        if surplus := idle[: max(len(self._jobs) - needed, 0)]:
            self._cancel(surplus)
            self._site.observer.note(f"released {count(len(surplus), 'job')}")
        self._submit_up_to(needed)

    def _inspect(self, without_workers: set[str]) -> None:
        try:
            states = commands.states(without_workers)
        except RunError as error:
            self._say(f"squeue failed, and will be tried again: {error}")
            return
        for name, state in states.items():
            job, log = self._jobs[name], scripts.log_of(self._site.folder.logs, "worker", name)
            if state.ended:
                del self._jobs[name]
                if job.joined or state.state in _NOT_ITS_FAULT:
                    self._site.observer.note(
                        f"job {name} ended ({state.state}), and is replaced if needed"
                    )
                else:
                    self._failed_start(f"job {name} ended ({state}) before its workers joined", log)
            elif state.state == "PENDING" and state.reason != "None":
                self._say(f"jobs are pending: {state.reason}")
            elif state.state == "RUNNING" and not job.joined:
                job.running_since = job.running_since or time.monotonic()
                if time.monotonic() - job.running_since > _SLOW_START:
                    self._say(f"job {name} runs, but its workers have not joined: see {log}")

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
        self._site.observer.warn(message)

    def _submit_up_to(self, needed: int) -> None:
        while len(self._jobs) < needed and time.monotonic() > self._next_submit:
            try:
                with interrupts.deferred():
                    name = self._client.sync(_submit, self._script)
                    self._jobs[name] = _Job()
            except RuntimeError as error:
                refusal = f"SLURM refused the job:\n{str(error).rpartition('stderr:')[2].strip()}"
                if not self._jobs and not self._ever_joined:
                    raise InputError(refusal) from None
                # Most likely a limit on the number of jobs, so go on with those there are.
                self._say(refusal)
                self._next_submit = time.monotonic() + _SLOWEST_POLL
                return
            self._site.observer.note(f"submitted job {name}")

    def _cancel(self, names: list[str]) -> None:
        try:
            commands.cancel(names)
        except RunError as error:
            self._site.observer.warn(f"could not cancel jobs {', '.join(names)}: {error}")
        for name in names:
            del self._jobs[name]

    def _say(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self._site.observer.note(text)


async def _submit(script: str) -> str:
    job = _ScriptedJob(script)
    await job.start()
    return str(job.job_id)


def _tasks_by_job(dask_scheduler: Any) -> dict[str, int]:
    tasks: dict[str, int] = {}
    for worker in dask_scheduler.workers.values():
        job = str(worker.name).partition("-")[0]
        tasks[job] = tasks.get(job, 0) + len(worker.processing)
    return tasks
