"""Record and look up the job that was submitted for a results folder."""

import json
import shutil
from pathlib import Path
from typing import Any, NamedTuple

from macrorep.clusters.slurm import commands, scripts
from macrorep.clusters.slurm.commands import JobState, SlurmJob
from macrorep.store.folder import Folder
from macrorep.support.errors import RunError
from macrorep.support.text import digest
from macrorep_core.errors import InputError


class Submission(NamedTuple):
    job: SlurmJob
    state: JobState
    log: Path
    problem: str | None
    """If the job gave up, this says why."""


def save(folder: Folder, name: str, content: dict[str, Any]) -> None:
    folder.write(_path(folder, name), json.dumps(content).encode())


def load(folder: Folder, name: str) -> dict[str, Any]:
    try:
        return dict(json.loads(_path(folder, name).read_bytes()))
    except (FileNotFoundError, NotADirectoryError):
        return {}


def find(folder: Folder) -> Submission | None:
    """Find the folder's job. Without SLURM, only the folder's lock can tell of a run."""
    record, turns = load(folder, "job"), load(folder, "turns")
    if not record:
        return None
    job, state = SlurmJob(record["id"], record.get("cluster")), JobState()
    if shutil.which("squeue"):
        state = commands.states([job])[job]
    # The id alone is not enough: the folder may be a copy, or the id reused by now.
    gone = turns.get("over") if state.unknown else state.comment != marker(folder)
    log = scripts.log_of(folder.logs, "job", job.id)
    return Submission(job, JobState() if gone else state, log, turns.get("problem"))


def active(folder: Folder) -> Submission | None:
    """Return the folder's job if it is queued or running. Raises RunError if SLURM does not say."""
    found = find(folder)
    if found and found.state.unknown:
        raise RunError(
            f"the state of job {found.job.id} is unknown, so nothing was done: "
            f"{found.state.reason}\nTry again when squeue answers. If you know that the job has "
            f"ended, remove {_path(folder, 'job')}"
        )
    return found if found and not found.state.ended else None


def marker(folder: Folder) -> str:
    """Return the SLURM comment that marks a job as this folder's."""
    return f"macrorep-{digest(str(folder.path.resolve()))}"


def require_none_active(folder: Folder) -> None:
    if found := active(folder):
        raise InputError(
            f"job {found.job.id} is {found.state} for {folder.path}: "
            "wait for it, or stop it with `macrorep cancel`"
        )


def _path(folder: Folder, name: str) -> Path:
    return folder.private / f"{name}.json"
