"""Run or plan a study from Python."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from macrorep.actions import running
from macrorep.actions.request import DEFAULT_OPTIONS, RunOptions, StudyRequest
from macrorep.api.results import Results
from macrorep.config import typed
from macrorep.reduction.diagnostics import PythonWarning
from macrorep.study import describing
from macrorep.study.keys import Workers
from macrorep.support.console import Console
from macrorep.support.events import Observer
from macrorep_core.errors import CodedWarning, InputError

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client

_MAX_PYTHON_WARNINGS = 5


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

    Replications that fail are counted in the tables, with a warning. So is a search that finds no
    solution.

    Args:
        study: A study file, or a dict with the same keys. In a dict, `model` and `method` may be
            functions, and `scenarios` a DataFrame.
        out: The results folder. The default is `results/<name>`.
        client: A Dask client of yours, whose workers do the work.
        replications: Overrides the study's.
        seed: Overrides the study's.
        workers: How many processes to start on this machine, if there is no `client`. The default
            is one for each core.
        fresh: Discard the folder's results and start over.
        accept_changes: Extend the results although the code or its inputs have changed.
        report: Write `report.html` and the figures.
        progress: Show the dashboard's link and a progress bar.

    Returns:
        The study's tables, and what is stored of each replication.

    Raises:
        InputError: The study or an argument has a mistake.
        RunError: The run cannot go on. What it has stored is kept.

    Examples:
        >>> results = macrorep.run("quickstart.yaml", replications=200)
        >>> print(results.power)
    """
    if client is not None and workers is not None:
        raise InputError("give `client` or `workers`, not both")
    workers = typed.check("workers", Workers | None, workers)
    observer = Console() if progress else Observer()
    results = running.run(
        StudyRequest(study, out, replications, seed),
        RunOptions(fresh, report, DEFAULT_OPTIONS.dashboard if progress else None, accept_changes),
        observer,
        workers=workers,
        scheduler=client,
    )
    folder = results.store.folder
    for text in (*results.warnings, *results.problems):
        observer.warn(text)
    warned = (note for note in results.diagnostics("warning") if isinstance(note, PythonWarning))
    for note in itertools.islice(warned, _MAX_PYTHON_WARNINGS):
        observer.warn(CodedWarning("python_warning", str(note), times=note.count))
    if failures := results.diagnostics("failed"):
        failed, first = results.tally.failed, failures[0].text.splitlines()[0]
        text = f"{failed:,} replications failed: see {folder.failures}. {first}"
        observer.warn(CodedWarning("replications_failed", text, failed=failed))
    return Results(results)


@dataclass(frozen=True, repr=False, eq=False)
class Plan:
    """What a run would take. Printing it gives a summary."""

    scenarios: "pd.DataFrame"
    """A row for each scenario: its name, its parameters, and the replications still to run."""
    replications: int
    workers: int
    seconds: float
    """The wall time on that many workers."""
    disk: float
    """The bytes that the results will take."""
    memory: float
    """The bytes that each worker needs."""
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

    Args:
        study: A study file, or a dict with the same keys, as for `run`.
        out: The results folder. What it already holds is left out of the plan.
        replications: Overrides the study's.
        seed: Overrides the study's.
        workers: How many workers the time is for. The default is one for each core.

    Returns:
        The replications still to run, with the time, disk and memory that they need.

    Raises:
        InputError: The study or an argument has a mistake.

    Examples:
        >>> print(macrorep.plan("quickstart.yaml", workers=8))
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
    lines = [describing.headline(resolved), *describing.summary_lines(resolved), *found.totals()]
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
