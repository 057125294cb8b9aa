"""Get workers from SLURM, either as jobs of their own or inside the driver's allocation."""

import contextlib
import dataclasses
import json
import os
import socket
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from macrorep.clusters.base import LOOPBACK, Cluster, ClusterContext, JobSummary, require_memory
from macrorep.clusters.scheduler import Scheduler, own_scheduler
from macrorep.clusters.slurm import commands, environment, network, scripts
from macrorep.clusters.slurm.jobs import JobManager
from macrorep.clusters.slurm.profile import Profile
from macrorep.support.errors import RunError
from macrorep.support.events import Observer
from macrorep.support.files import write_private
from macrorep.support.processes import SAME_HASHES, python_module
from macrorep.support.text import count
from macrorep.version import __version__
from macrorep_core.errors import CodedWarning, InputError

_SHORTAGE_SECONDS = 30.0
"""A job may have too few workers for this many seconds before the user is warned."""


class _Slurm:
    def __init__(self, profile: Profile) -> None:
        self._profile = self._pool = profile
        """The pool's profile has the number of workers on a node in place of its cores."""

    def fit(self, memory: float, scenario: str, cores: int) -> None:
        if cores > self._profile.cores:
            raise InputError(
                f"`cores_per_replication` is {cores:,}, and the profile has "
                f"{count(self._profile.cores, 'core')} on a node: raise its `cores`"
            )
        self._pool = dataclasses.replace(self._profile, cores=self._profile.cores // cores)
        advice = "raise the profile's `memory`, or lower its `cores`"
        require_memory(memory, scenario, self._pool.worker_memory, advice)

    @contextlib.contextmanager
    def _scheduler(self, context: ClusterContext, host: str) -> Iterator[tuple[Scheduler, Path]]:
        """Start a scheduler, and write the file of settings and keys by which nodes join it."""
        context.folder.logs.mkdir(exist_ok=True)
        path = context.scratch / "keys.json"
        with own_scheduler(context, host) as scheduler:
            settings = scheduler.settings | self._pool.worker_settings()
            # The nodes' Python may be another one, with packages of its own.
            settings |= {"version": __version__} | ({"path": []} if self._profile.python else {})
            try:
                write_private(path, json.dumps(settings).encode())
                yield scheduler, path
            finally:
                path.unlink(missing_ok=True)


class WorkerJobs(_Slurm):
    """The driver stays here, and each job brings workers."""

    def fit(self, memory: float, scenario: str, cores: int) -> None:
        commands.require_slurm()
        super().fit(memory, scenario, cores)

    @contextlib.contextmanager
    def start(self, context: ClusterContext) -> Iterator[Cluster]:
        profile, logs = self._profile, context.folder.logs
        host = network.scheduler_address(profile.scheduler_interface, profile.scheduler_host)
        with self._scheduler(context, host) as (scheduler, path):
            script = scripts.worker_script(profile, context.name, logs, path)
            jobs = JobManager(self._pool, context, scheduler.client, script)
            with jobs.submitted():
                yield Cluster(
                    scheduler.client,
                    jobs.poll,
                    profile.jobs * self._pool.cores,
                    scheduler.dashboard,
                    _tunnel(scheduler),
                    logs,
                    jobs=jobs.summaries,
                    advanced=jobs.advanced,
                )


class Allocation(_Slurm):
    """The driver is inside a job, and starts workers on each of its nodes."""

    @contextlib.contextmanager
    def start(self, context: ClusterContext) -> Iterator[Cluster]:
        profile, nodes = self._profile, int(os.environ["SLURM_JOB_NUM_NODES"])
        job = os.environ["SLURM_JOB_ID"]
        log = scripts.log_of(context.folder.logs, "job", job)
        # The scheduler is on a compute node here, so it is on the workers' network.
        host = network.scheduler_address(profile.worker_interface, profile.worker_host)
        with self._scheduler(context, host) as (scheduler, path):
            command = [
                "srun", f"--nodes={nodes}", f"--ntasks={nodes}", f"--cpus-per-task={profile.cores}",
                "--export=ALL", "--kill-on-bad-exit=0", "--wait=0",
                *python_module(scripts.NODE, str(path)),
            ]  # fmt: skip
            variables = environment.for_queries() | SAME_HASHES
            step = subprocess.Popen(command, stdin=subprocess.DEVNULL, env=variables)
            worker_count = WorkerCountCheck(nodes * self._pool.cores, context.observer)

            def poll(_wanted: int, workers: int) -> None:
                if (code := step.poll()) is not None:
                    raise RunError(f"the workers have ended (exit code {code}): see {log}")
                worker_count.count(workers, time.monotonic())

            tunnel = _tunnel(scheduler, os.environ.get("SLURM_SUBMIT_HOST"))
            try:
                yield Cluster(
                    scheduler.client,
                    poll,
                    worker_count.expected,
                    scheduler.dashboard,
                    tunnel,
                    log,
                    jobs=lambda: [JobSummary(job, "RUNNING", "", worker_count.present)],
                )
            except BaseException:
                step.terminate()
                raise
            finally:
                worker_count.conclude()
        # The workers leave with their scheduler.
        with contextlib.suppress(subprocess.TimeoutExpired):
            step.wait(5)


class WorkerCountCheck:
    """It warns when an allocation has fewer workers than it pays for."""

    def __init__(self, expected: int, observer: Observer) -> None:
        self.expected, self._observer = expected, observer
        self.present, self._reported = 0, expected
        self._since: float | None = None

    def count(self, workers: int, now: float) -> None:
        # Workers take a while to join, and one that dies is soon replaced.
        if workers != self.present or self._since is None:
            self.present, self._since = workers, now
        steady = now - self._since > _SHORTAGE_SECONDS
        if workers >= self.expected > self._reported:
            self._reported = self.expected
            self._observer.note(f"all {self.expected:,} workers are there now")
        elif steady and workers < self.expected and workers != self._reported:
            self._reported = workers
            text = (
                f"going on with {workers:,} of {self.expected:,} workers: the others have not "
                "joined, or were lost. The job's log has what their nodes said"
            )
            self._observer.warn(CodedWarning("too_few_workers", text, workers=workers))

    def conclude(self) -> None:
        if self.present < self.expected:
            self._observer.note(f"the run ends with {self.present:,} of {self.expected:,} workers")


def _tunnel(scheduler: Scheduler, login: str | None = None) -> str | None:
    if not scheduler.dashboard:
        return None
    port, jump = scheduler.dashboard_port, f"-J {login} " if login else ""
    return f"ssh -N {jump}-L {port}:{LOOPBACK}:{port} {socket.gethostname()}"
