"""Run or plan a study from Python."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from macrorep.actions import running
from macrorep.actions.request import DEFAULT_OPTIONS, RunOptions, StudyRequest
from macrorep.api.results import Results
from macrorep.config import typed
from macrorep.report import study_results
from macrorep.study import describing
from macrorep.study.keys import Workers
from macrorep.support.console import Console
from macrorep.support.events import Observer
from macrorep_core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client


def run(
    study: str | Path | Mapping[str, Any],
    out: str | Path | None = None,
    client: "Client | None" = None,
    *,
    replications: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    fresh: bool = DEFAULT_OPTIONS.fresh,
    accept_changes: bool = DEFAULT_OPTIONS.accept_changes,
    report: bool = DEFAULT_OPTIONS.report,
    progress: bool = False,
) -> Results:
    """Run a study, or the part of it that `out` still lacks, and return its results.

    `study` is a file, or a dict with the same keys, in which `model` and `method` may be functions
    and `scenarios` a DataFrame.

    `out` is `results/<name>` by default. The work goes to `client`, a Dask client of yours, or
    else to `workers` processes on this machine. `progress` shows the dashboard's link and a
    progress bar. `accept_changes` extends the results although the code or its inputs have
    changed. Raises `InputError` for a mistake and `RunError` if the run cannot go on.
    Replications that fail are counted in the tables, with a warning. So is a search that finds
    no solution.
    """
    if client is not None and workers is not None:
        raise InputError("give `client` or `workers`, not both")
    workers = typed.check("workers", Workers | None, workers)
    observer = Console() if progress else Observer()
    reduction = running.run(
        StudyRequest(study, out, replications, seed),
        RunOptions(fresh, report, DEFAULT_OPTIONS.dashboard if progress else None, accept_changes),
        observer,
        workers=workers,
        scheduler=client,
    )
    folder = reduction.store.folder
    for text in (*study_results.cautions(reduction), *study_results.problems(reduction)):
        observer.warn(text)
    if failures := reduction.notes("failed"):
        first = failures[0].text.splitlines()[0]
        observer.warn(
            f"{reduction.tally.failed:,} replications failed: see {folder.failures}. {first}"
        )
    return Results(reduction)


@dataclass(frozen=True, repr=False, eq=False)
class Plan:
    """What a run would take. Printing it gives a summary."""

    scenarios: "pd.DataFrame"
    """A row for each: its name, its parameters, and the replications still to run."""
    replications: int
    workers: int
    seconds: float
    """On that many workers."""
    disk: float
    memory: float
    """Bytes, as for `disk`, for each worker."""
    files: int
    _text: str

    def __repr__(self) -> str:
        return self._text


def plan(
    study: str | Path | Mapping[str, Any],
    out: str | Path | None = None,
    *,
    replications: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
) -> Plan:
    """Check a study, and estimate from a short pilot what `run` would take. Nothing is written.

    The arguments are those of `run`. Raises `InputError` for a mistake.
    """
    import pandas as pd

    from macrorep.actions.planning import plan_study

    workers = typed.check("workers", Workers | None, workers)
    resolved, folder = StudyRequest(study, out, replications, seed).resolve()
    found = plan_study(resolved, folder, workers, Observer())
    table = pd.DataFrame([scenario.parameters for scenario, _ in found.scenarios])
    table = table.rename(columns={name: f"param_{name}" for name in ("scenario", "replications")})
    table.insert(0, "scenario", [scenario.name for scenario, _ in found.scenarios])
    table["replications"] = [forecast.replications for _, forecast in found.scenarios]
    lines = [describing.headline(resolved), *describing.facts(resolved), *found.totals()]
    return Plan(
        table,
        found.total.replications,
        found.workers,
        found.seconds,
        found.total.disk,
        found.memory,
        found.files,
        "\n".join(lines),
    )
