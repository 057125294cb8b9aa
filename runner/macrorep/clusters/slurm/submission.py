"""The record of the job that was submitted for a results folder."""

import contextlib
import json
from pathlib import Path
from typing import Any, NamedTuple

from macrorep.clusters.slurm import commands, scripts
from macrorep.clusters.slurm.commands import JobState
from macrorep.store.folder import Folder
from macrorep.support.errors import RunError
from macrorep.support.text import digest
from macrorep_core.errors import InputError


class Submission(NamedTuple):
    job: str
    state: JobState
    log: Path


def save(folder: Folder, name: str, content: dict[str, Any]) -> None:
    folder.write(folder.private / f"{name}.json", json.dumps(content).encode())


def load(folder: Folder, name: str) -> dict[str, Any]:
    try:
        return dict(json.loads((folder.private / f"{name}.json").read_bytes()))
    except (FileNotFoundError, NotADirectoryError):
        return {}


def find(folder: Folder) -> Submission | None:
    """The folder's job. Its state is unknown where SLURM cannot be asked."""
    if not (job := load(folder, "job").get("id")):
        return None
    state = JobState()
    with contextlib.suppress(RunError):
        # The id alone is not enough: the folder may be a copy, or the id reused by now.
        comment = commands.call(
            "squeue", "--noheader", "--states=all", "--format=%k", f"--jobs={job}"
        )
        if comment.strip() == marker(folder):
            state = commands.states([job])[job]
    return Submission(job, state, scripts.log_of(folder.logs, "job", job))


def marker(folder: Folder) -> str:
    """The comment of the folder's job."""
    return f"macrorep-{digest(str(folder.path.resolve()))}"


def require_none_active(folder: Folder) -> None:
    if (found := find(folder)) and not found.state.ended:
        raise InputError(
            f"job {found.job} is {found.state} for {folder.path}: "
            "wait for it, or stop it with `macrorep cancel`"
        )
