"""Call SLURM's commands, and parse their output."""

import logging
import os
import re
import shutil
import subprocess
import time
from collections.abc import Collection, Iterator
from typing import NamedTuple

from macrorep.clusters.slurm import environment
from macrorep.support.errors import RunError
from macrorep_core.errors import InputError

_log = logging.getLogger(__name__)
_ENDED = {
    "BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY",
    "PREEMPTED", "TIMEOUT", "FORGOTTEN",
}  # fmt: skip
_PAUSES = (1, 3)
"""These are the seconds before each retry. A busy controller refuses commands that are sound."""
_FORGOTTEN = "Invalid job id"
"""squeue gives this error for a single job that it no longer knows."""


class SlurmJob(NamedTuple):
    id: str
    cluster: str | None = None
    """Where a site has several, the id alone may be another job's."""


class JobState(NamedTuple):
    state: str = "FORGOTTEN"
    """It is SLURM's, or FORGOTTEN some minutes after the job ends, or UNKNOWN if squeue fails."""
    reason: str = ""
    comment: str = ""

    @property
    def ended(self) -> bool:
        return self.state in _ENDED

    @property
    def unknown(self) -> bool:
        return self.state == "UNKNOWN"

    def __str__(self) -> str:
        return self.state + (f" ({self.reason})" if self.reason else "")


def require_slurm() -> None:
    if not shutil.which("sbatch"):
        raise InputError("sbatch is not on the PATH: run this on the cluster's login node")


def test_submission(script: str) -> None:
    """Raise InputError if SLURM would refuse the job."""
    _sbatch(script, "--test-only")


def submit(script: str, *options: str) -> SlurmJob:
    """Submit a job. It is never retried, since an unanswered submission may have made a job."""
    printed = _sbatch(script, "--parsable", *options)
    # A whole line, so that a number in a site's greeting is not taken for the id.
    if not (found := re.findall(r"(?m)^([0-9]+)(?:;(\S+))?\s*$", printed)):
        raise RunError(f"sbatch printed no job id, but {printed.strip()!r}: look at squeue")
    number, cluster = found[-1]
    return SlurmJob(number, cluster or None)


def states(jobs: Collection[SlurmJob]) -> dict[SlurmJob, JobState]:
    found = dict.fromkeys(jobs, JobState())
    for cluster, where, ids in _by_cluster(jobs):
        options = "--noheader", "--all", "--states=all", "--format=%i|%T|%r|%k"
        try:
            listing = _call_with_retries("squeue", *where, *options, f"--jobs={','.join(ids)}")
        except RunError as error:
            if _FORGOTTEN not in str(error):
                unknown = JobState("UNKNOWN", str(error).splitlines()[-1])
                found |= {SlurmJob(job_id, cluster): unknown for job_id in ids}
            continue
        for line in listing.splitlines():
            number, *cells = line.strip().split("|", 3)
            if number in ids and len(cells) == 3:
                state, reason, comment = ("" if cell == "None" else cell for cell in cells)
                found[SlurmJob(number, cluster)] = JobState(state, reason, comment)
    return found


def node_addresses() -> list[str]:
    return _call_with_retries("sinfo", "--noheader", "--all", "--Node", "--format=%o").split()


def cancel(jobs: Collection[SlurmJob]) -> None:
    for _, where, ids in _by_cluster(jobs):
        _call_with_retries("scancel", *where, "--quiet", *ids)


def requeue_this_job() -> None:
    _call_with_retries("scontrol", "requeue", os.environ["SLURM_JOB_ID"])


def _by_cluster(jobs: Collection[SlurmJob]) -> Iterator[tuple[str | None, list[str], list[str]]]:
    """Yield each cluster, the options that name it, and the ids of its jobs."""
    for cluster in {job.cluster for job in jobs}:
        where = ["-M", cluster] if cluster else []
        yield cluster, where, [job.id for job in jobs if job.cluster == cluster]


def _sbatch(script: str, *options: str) -> str:
    try:
        return _call(("sbatch", *options), environment.for_sbatch(script), script)
    except RunError as error:
        raise InputError(f"SLURM refused the job:\n{error}") from None


def _call_with_retries(*command: str) -> str:
    for pause in _PAUSES:
        try:
            return _call(command, environment.for_queries())
        except RunError as error:
            if _FORGOTTEN in str(error):
                raise
        time.sleep(pause)
    return _call(command, environment.for_queries())


def _call(command: tuple[str, ...], variables: dict[str, str], script: str = "") -> str:
    try:
        done = subprocess.run(
            command,
            input=script,
            env=variables,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=60,
            process_group=0,  # Ctrl-C must not end an sbatch between its job and the job's id.
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise RunError(f"{command[0]} did not answer: {error}") from None
    _log.debug("%s ended with code %d: %r", command, done.returncode, done.stdout + done.stderr)
    if done.returncode:
        raise RunError(done.stderr.strip() or f"{command[0]} failed with code {done.returncode}")
    return done.stdout
