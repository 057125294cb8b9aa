"""The two ways to get workers from SLURM."""

import contextlib
import json
import os
import signal
import socket
import subprocess
from collections.abc import Iterator
from pathlib import Path

from macrorep.clusters.base import LOOPBACK, Cluster, Site, require_memory
from macrorep.clusters.scheduler import Scheduler, own_scheduler
from macrorep.clusters.slurm import commands, scripts
from macrorep.clusters.slurm.profile import Profile
from macrorep.support.errors import RunError
from macrorep.support.files import write_private
from macrorep.support.processes import python_module
from macrorep.version import __version__
from macrorep_core.errors import InputError


class _Slurm:
    def __init__(self, profile: Profile) -> None:
        self._profile = profile

    def fit(self, memory: float, scenario: str) -> None:
        advice = "raise the profile's `memory`, or lower its `cores`"
        require_memory(memory, scenario, self._profile.worker_memory, advice)

    @contextlib.contextmanager
    def _scheduler(
        self, site: Site, interface: str | None, host: str | None
    ) -> Iterator[tuple[Scheduler, Path]]:
        """A scheduler, and the file of settings and keys by which nodes join it."""
        from distributed.utils import get_ip_interface

        try:
            host = (
                get_ip_interface(interface)
                if interface
                else socket.gethostbyname(host or socket.gethostname())
            )
        except (ValueError, OSError) as error:
            raise InputError(
                f"cannot listen on {interface or host or 'this host'}: {error}"
            ) from None
        site.folder.logs.mkdir(exist_ok=True)
        path = site.scratch / "keys.json"
        with own_scheduler(site, host) as scheduler:
            settings = scheduler.settings | self._profile.worker_settings()
            # The nodes' Python may be another one, with packages of its own.
            settings |= {"version": __version__} | ({"path": []} if self._profile.python else {})
            try:
                write_private(path, json.dumps(settings).encode())
                yield scheduler, path
            finally:
                path.unlink(missing_ok=True)


class WorkerJobs(_Slurm):
    """The driver stays here, and each job brings workers."""

    def fit(self, memory: float, scenario: str) -> None:
        commands.require_slurm()
        super().fit(memory, scenario)

    @contextlib.contextmanager
    def start(self, site: Site) -> Iterator[Cluster]:
        # Importing dask-jobqueue makes Ctrl-C exit with code 0.
        handler = signal.getsignal(signal.SIGINT)
        from macrorep.clusters.slurm.jobs import Jobs

        signal.signal(signal.SIGINT, handler)

        profile, logs = self._profile, site.folder.logs
        with self._scheduler(site, profile.scheduler_interface, profile.scheduler_host) as (
            scheduler,
            path,
        ):
            jobs = Jobs(
                profile,
                site,
                scheduler.client,
                scripts.worker_script(profile, site.name, logs, path),
            )
            with jobs.submitted():
                expected = profile.jobs * profile.cores
                yield Cluster(
                    scheduler.client,
                    jobs.tend,
                    expected,
                    scheduler.dashboard,
                    _tunnel(scheduler),
                    logs,
                )


class Allocation(_Slurm):
    """The driver is inside a job, and starts workers on each of its nodes."""

    @contextlib.contextmanager
    def start(self, site: Site) -> Iterator[Cluster]:
        profile, nodes = self._profile, int(os.environ["SLURM_JOB_NUM_NODES"])
        log = scripts.log_of(site.folder.logs, "job", os.environ["SLURM_JOB_ID"])
        # The scheduler is on a compute node here, so it is on the workers' network.
        with self._scheduler(site, profile.worker_interface, profile.worker_host) as (
            scheduler,
            path,
        ):
            command = [
                "srun", f"--nodes={nodes}", f"--ntasks={nodes}", f"--cpus-per-task={profile.cores}",
                "--export=ALL", "--kill-on-bad-exit=0", "--wait=0",
                *python_module(scripts.NODE, str(path)),
            ]  # fmt: skip
            step = subprocess.Popen(command, stdin=subprocess.DEVNULL)

            def tend(_wanted: int, _workers: int) -> None:
                if step.poll() is not None:
                    raise RunError(
                        f"the workers have ended (exit code {step.returncode}): see {log}"
                    )

            tunnel = _tunnel(scheduler, os.environ.get("SLURM_SUBMIT_HOST"))
            try:
                yield Cluster(
                    scheduler.client, tend, nodes * profile.cores, scheduler.dashboard, tunnel, log
                )
            except BaseException:
                step.terminate()
                raise
        # The workers leave with their scheduler.
        with contextlib.suppress(subprocess.TimeoutExpired):
            step.wait(5)


def _tunnel(scheduler: Scheduler, login: str | None = None) -> str | None:
    if not scheduler.dashboard:
        return None
    port, jump = scheduler.dashboard_port, f"-J {login} " if login else ""
    return f"ssh -N {jump}-L {port}:{LOOPBACK}:{port} {socket.gethostname()}"
