"""Run a study from Python."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from macrorep.actions.running import folder_for, run_study
from macrorep.api.results import Results
from macrorep.clusters.base import DASHBOARD
from macrorep.clusters.existing import Existing
from macrorep.clusters.local import Local
from macrorep.clusters.slurm import submission
from macrorep.config import typed
from macrorep.study.keys import Workers
from macrorep.study.loading import load_study
from macrorep.support.console import Console
from macrorep.support.events import Observer
from macrorep_core.errors import InputError

if TYPE_CHECKING:
    from distributed import Client


def run(
    study: str | Path,
    out: str | Path | None = None,
    client: "Client | None" = None,
    *,
    replications: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    fresh: bool = False,
    report: bool = True,
    progress: bool = False,
) -> Results:
    """Run a study file, or the part of it that `out` still lacks, and return its results.

    `out` is `results/<name>` by default. The work goes to `client`, a Dask client of yours, or
    else to `workers` processes on this machine. `progress` shows the dashboard's link and a
    progress bar. Raises `InputError` for a mistake and `RunError` if the run cannot go on.
    Replications that fail are counted in the tables, with a warning.
    """
    if client is not None and workers is not None:
        raise InputError("give `client` or `workers`, not both")
    workers = typed.check("workers", Workers | None, workers)
    dashboard = DASHBOARD if progress else None
    with Local(workers) if client is None else nullcontext(Existing(client)) as launcher:
        resolved = load_study(study, replications=replications, seed=seed)
        folder, observer = folder_for(resolved, out), Console() if progress else Observer()
        submission.require_none_active(folder)
        reduction = run_study(
            resolved, folder, launcher, observer, fresh=fresh, dashboard=dashboard, report=report
        )
    if failures := reduction.notes("failed"):
        first = failures[0].text.splitlines()[0]
        observer.warn(
            f"{reduction.tally.failed:,} replications failed: see {folder.failures}. {first}"
        )
    return Results(reduction)
