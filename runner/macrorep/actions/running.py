"""Run a study on local workers, a Dask cluster or SLURM jobs.

Local workers load while this process does, so all that is heavy is imported after they start.
"""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING

from macrorep.actions.request import RunOptions, StudyRequest
from macrorep.clusters import existing, local
from macrorep.clusters.base import Launcher
from macrorep.support.events import Observer

if TYPE_CHECKING:
    from distributed import Client

    from macrorep.report.study_results import StudyResults


def run(
    request: StudyRequest,
    options: RunOptions,
    observer: Observer,
    *,
    workers: int | None = None,
    scheduler: "Client | str | None" = None,
    slurm: Path | None = None,
    performance_report: Path | None = None,
) -> "StudyResults":
    """At most one of `workers`, `scheduler` and `slurm` is given."""
    with contextlib.ExitStack() as stack:
        launcher: Launcher
        if scheduler is None and slurm is None:
            launcher = stack.enter_context(local.LocalLauncher(workers))
        study, folder = request.resolve()
        from macrorep.actions.executing import run_study
        from macrorep.clusters.slurm import submission

        submission.require_none_active(folder)
        if isinstance(scheduler, str):
            scheduler = stack.enter_context(existing.connect(scheduler))
        if scheduler is not None:
            launcher = existing.ExistingCluster(scheduler)
        elif slurm is not None:
            from macrorep.clusters.slurm.launchers import WorkerJobs
            from macrorep.clusters.slurm.profile import load_profile

            launcher = WorkerJobs(load_profile(slurm))
        return run_study(
            study, folder, launcher, observer, options, performance_report=performance_report
        )
