"""Run a study from Python."""

from pathlib import Path
from typing import TYPE_CHECKING

from macrorep.actions import running
from macrorep.actions.request import USUAL, Manner, Request
from macrorep.api.results import Results
from macrorep.config import typed
from macrorep.study.keys import Workers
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
    fresh: bool = USUAL.fresh,
    accept_changes: bool = USUAL.accept_changes,
    report: bool = USUAL.report,
    progress: bool = False,
) -> Results:
    """Run a study file, or the part of it that `out` still lacks, and return its results.

    `out` is `results/<name>` by default. The work goes to `client`, a Dask client of yours, or
    else to `workers` processes on this machine. `progress` shows the dashboard's link and a
    progress bar. `accept_changes` extends the results although the code or its inputs have
    changed. Raises `InputError` for a mistake and `RunError` if the run cannot go on.
    Replications that fail are counted in the tables, with a warning.
    """
    if client is not None and workers is not None:
        raise InputError("give `client` or `workers`, not both")
    workers = typed.check("workers", Workers | None, workers)
    observer = Console() if progress else Observer()
    reduction = running.run(
        Request(study, out, replications, seed),
        Manner(fresh, report, USUAL.dashboard if progress else None, accept_changes),
        observer,
        workers=workers,
        scheduler=client,
    )
    folder = reduction.store.folder
    if failures := reduction.notes("failed"):
        first = failures[0].text.splitlines()[0]
        observer.warn(
            f"{reduction.tally.failed:,} replications failed: see {folder.failures}. {first}"
        )
    return Results(reduction)
