"""SLURM's commands."""

import shutil
import subprocess
from collections.abc import Collection
from typing import NamedTuple

from macrorep.support.errors import RunError
from macrorep_core.errors import InputError

_ENDED = {
    "BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY",
    "PREEMPTED", "TIMEOUT", "UNKNOWN",
}  # fmt: skip


class JobState(NamedTuple):
    state: str = "UNKNOWN"
    """SLURM forgets a job some minutes after it ends."""
    reason: str = "None"

    @property
    def ended(self) -> bool:
        return self.state in _ENDED

    def __str__(self) -> str:
        return self.state + (f" ({self.reason})" if self.reason != "None" else "")


def require_slurm() -> None:
    if not shutil.which("sbatch"):
        raise InputError("sbatch is not on the PATH: run this on the cluster's login node")


def call(*command: str, script: str | None = None) -> str:
    try:
        done = subprocess.run(
            command, input=script or "", capture_output=True, text=True, timeout=60
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise RunError(f"{command[0]} did not answer: {error}") from None
    if done.returncode:
        raise RunError(done.stderr.strip() or f"{command[0]} failed with code {done.returncode}")
    return done.stdout


def states(jobs: Collection[str]) -> dict[str, JobState]:
    found = dict.fromkeys(jobs, JobState())
    try:
        listing = call(
            "squeue", "--noheader", "--states=all", "--format=%i|%T|%r", f"--jobs={','.join(jobs)}"
        )
    except RunError as error:
        if "Invalid job id" in str(error):  # How it answers for a single job that it has forgotten.
            return found
        raise
    rows = (line.strip().split("|", 2) for line in listing.splitlines() if line.count("|") >= 2)
    return found | {job: JobState(state, reason) for job, state, reason in rows if job in found}


def cancel(jobs: Collection[str]) -> None:
    if jobs:
        call("scancel", "--quiet", *jobs)
