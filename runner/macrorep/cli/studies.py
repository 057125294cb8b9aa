"""Commands that take a study file."""

import shlex
import sys
from pathlib import Path

import click

from macrorep.actions.request import RunOptions, StudyRequest
from macrorep.cli import options
from macrorep.support.console import Console, show, show_table
from macrorep.support.text import duration, size

_PROFILE = "A SLURM profile, such as `macrorep new` lists."


@click.command()
@click.argument("template", required=False)
@click.argument("path", required=False, type=options.PATH)
def new(template: str | None, path: Path | None) -> None:
    """List the shipped studies and SLURM profiles, or copy one to edit.

    \b
    Example:
      macrorep new what-if my-study.yaml
    """
    from macrorep.study import shipped

    if template is None:
        for name, source in shipped.templates().items():
            show(f"{name:<21}{shipped.summary(source)}")
        return
    for written in shipped.copy(template, path):
        show(f"wrote {written}")


@click.command()
def schema() -> None:
    """Print the JSON Schema of study files, with which editors complete them.

    \b
    Example:
      macrorep schema > study.schema.json
    """
    import json

    from macrorep.study.schema import study_schema

    show(json.dumps(study_schema(), indent=1))


@click.command()
@options.study
@options.out
@options.replications
@options.seed
@options.workers
def plan(
    study: Path, out: Path | None, replications: int | None, seed: int | None, workers: int | None
) -> None:
    """Check a study, and estimate its time and disk from a short pilot. Nothing is written.

    \b
    Example:
      macrorep plan study.yaml --workers 8
    """
    from macrorep.actions.planning import plan_study
    from macrorep.study import describing

    resolved, folder = StudyRequest(study, out, replications, seed).resolve()
    found = plan_study(resolved, folder, workers, Console())
    show("\n".join([describing.headline(resolved), *describing.summary_lines(resolved), ""]))
    rows = [
        [
            s.name,
            f"{len(s.analyses):,}",
            f"{f.replications:,}",
            f"{f.tasks:,}",
            duration(f.seconds),
            size(f.disk),
        ]
        for s, f in found.scenarios
    ]
    show_table(["scenario", "methods", "to run", "tasks", "worker time", "disk"], rows)
    show("\n".join(found.totals()))


@click.command()
@options.study
@options.out
@options.replications
@options.seed
@options.workers
@click.option("--scheduler", metavar="ADDRESS", help="Use the workers of a running Dask scheduler.")
@click.option("--slurm", metavar="PROFILE", type=options.PATH, help="Use SLURM jobs as workers.")
@options.fresh
@options.accept_changes
@options.no_report
@options.dashboard
@options.no_dashboard
@click.option(
    "--performance-report", metavar="FILE", type=options.PATH, help="Save Dask's, as HTML."
)
def run(
    study: Path,
    out: Path | None,
    replications: int | None,
    seed: int | None,
    workers: int | None,
    scheduler: str | None,
    slurm: Path | None,
    fresh: bool,
    accept_changes: bool,
    no_report: bool,
    dashboard: str,
    no_dashboard: bool,
    performance_report: Path | None,
) -> None:
    """Run a study, or the part of it that its results folder still lacks.

    \b
    Example:
      macrorep run study.yaml --replications 1000
    """
    if sum(choice is not None for choice in (workers, scheduler, slurm)) > 1:
        raise click.UsageError("give only one of --workers, --scheduler and --slurm")
    options.require_folder_for(performance_report, "--performance-report")
    from macrorep.actions import running

    console = Console()
    results = running.run(
        StudyRequest(study, out, replications, seed),
        RunOptions(fresh, not no_report, None if no_dashboard else dashboard, accept_changes),
        console,
        workers=workers,
        scheduler=scheduler,
        slurm=slurm,
        performance_report=performance_report,
    )
    from macrorep.report.terminal import conclude

    sys.exit(conclude(results, console))


@click.command()
@options.study
@click.option("--slurm", metavar="PROFILE", type=options.PATH, required=True, help=_PROFILE)
@options.out
@options.replications
@options.seed
@options.fresh
@options.accept_changes
@options.no_report
@options.dashboard
@options.no_dashboard
@click.option("--dry-run", is_flag=True, help="Print the job script, and submit nothing.")
def submit(
    study: Path,
    slurm: Path,
    out: Path | None,
    replications: int | None,
    seed: int | None,
    fresh: bool,
    accept_changes: bool,
    no_report: bool,
    dashboard: str,
    no_dashboard: bool,
    dry_run: bool,
) -> None:
    """Submit a study as one SLURM job, which requeues itself until it is done.

    \b
    Example:
      macrorep submit study.yaml --slurm cluster.yaml
    """
    from macrorep.actions import submitting
    from macrorep.clusters.slurm.profile import load_profile

    resolved, folder = StudyRequest(study, out, replications, seed).resolve()
    profile = load_profile(slurm)
    if dry_run:
        click.echo(submitting.script_for(resolved, profile, folder), nl=False)
        return
    run_options = RunOptions(
        fresh, not no_report, None if no_dashboard else dashboard, accept_changes
    )
    job = submitting.submit(resolved, profile, folder, Console(), run_options)
    if job is None:
        show(f"Nothing to submit: every replication is already in {folder.path}")
    else:
        show(
            f"Submitted job {job}. Follow it with: macrorep status {shlex.quote(str(folder.path))}"
        )


COMMANDS = [new, plan, run, submit, schema]
