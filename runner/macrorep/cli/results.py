"""Commands that take a results folder."""

import json
import sys
from pathlib import Path
from typing import Any

import click

from macrorep.cli import options
from macrorep.store.folder import Folder
from macrorep.support.console import Console, show, show_table
from macrorep.support.text import count
from macrorep_core.errors import InputError

_PAGE = 95
"""Characters across a page with narrow margins."""


@click.command()
@options.folder
@options.as_json
def status(directory: Path, as_json: bool) -> None:
    """Show how far a run is, whether it is live, interrupted or finished.

    \b
    Example:
      macrorep status results/quickstart
    """
    from macrorep.actions.status import status_of

    found = status_of(Folder(directory))
    if as_json:
        show(json.dumps(found, indent=2))
        return
    show(
        f"{found['name']}: {found['state']}, {found['done']:,} of "
        f"{count(found['total'], 'replication')} done"
        + (f", {found['failed']:,} failed" if found["failed"] else "")
    )
    if job := found["job"]:
        reason = f" ({job['reason']})" if job["reason"] else ""
        show(f"job {job['id']}: {job['state']}{reason}; log: {job['log']}")
    for key in ("dashboard", "tunnel"):
        if found[key]:
            show(f"{key}: {found[key]}")
    show()
    columns = ["done", "failed", "missing", "total"]
    rows = [[one["scenario"], *(f"{one[key]:,}" for key in columns)] for one in found["scenarios"]]
    show_table(["scenario", *columns], rows)


@click.command()
@options.folder
def cancel(directory: Path) -> None:
    """Stop a submitted job. What it finished is kept.

    \b
    Example:
      macrorep cancel results/quickstart
    """
    from macrorep.actions import submitting
    from macrorep.store.reading import check_format

    check_format(Folder(directory))
    job = submitting.cancel(Folder(directory))
    show(f"Cancelled job {job}" if job else f"No job is queued or running for {directory}")


@click.command()
@options.folder
@click.argument("name")
@click.option(
    "--format",
    "form",
    type=click.Choice(["csv", "json", "markdown", "latex"]),
    default="csv",
    show_default=True,
    help="csv and json are tidy; markdown and latex are methods by scenarios.",
)
@click.option("--transpose", is_flag=True, help="Scenarios by methods, in markdown and latex.")
def table(directory: Path, name: str, form: str, transpose: bool) -> None:
    """Print a table from what is stored: power, statistics, coverage, curves or values.

    \b
    Example:
      macrorep table results/quickstart power --format latex
    """
    from macrorep.store.reading import Store
    from macrorep.tables.reduction import Reduction
    from macrorep.tables.tidy import Tidy
    from macrorep.tables.wide import Wide

    reduction, name = Reduction(Store.open(Folder(directory))), name.removesuffix(".csv")
    tidy = Tidy(reduction, name)
    if name not in reduction.names:
        raise InputError(f"this study has no {name} table; it has {', '.join(reduction.names)}")
    _warn_if_unfinished(reduction)
    if form in ("csv", "json"):
        text = tidy.csv() if form == "csv" else tidy.json()
    else:
        wide = Wide.of(reduction, name)
        wide = wide.transposed() if transpose else wide
        text = wide.markdown() if form == "markdown" else wide.latex()
        if form == "latex" and wide.width > _PAGE > wide.transposed().width:
            advice = "without" if transpose else "with"
            Console().note(f"this is wider than a page, and would fit {advice} --transpose")
    click.echo(text.encode(), nl=False)


@click.command()
@options.folder
def report(directory: Path) -> None:
    """Rebuild the tables, figures and report from what is stored, finished or not.

    \b
    Example:
      macrorep report results/quickstart
    """
    from macrorep.report import files
    from macrorep.store.reading import Store
    from macrorep.tables.reduction import Reduction
    from macrorep.tables.tidy import write_tables

    folder = Folder(directory)
    reduction = Reduction(Store.open(folder))
    _warn_if_unfinished(reduction)
    write_tables(reduction, folder)
    files.write(reduction, Console(), always=True)
    show(str(folder.report))


@click.command()
@options.folder
@click.option("--scenario", metavar="NAME", help="Needed if the study has several.")
@click.option("--replication", metavar="N", type=click.IntRange(0), required=True, help="From 0.")
@click.option("--method", metavar="LABEL", help="Run only this method.")
@click.option(
    "--trajectory", metavar="FILE", type=options.PATH, help="Write each system's output as CSV."
)
@click.option("--of", metavar="OUTPUT", help="The output to write. [default: the main one]")
@click.option("--pdb", "debug", is_flag=True, help="Enter the debugger where something raises.")
def replay(
    directory: Path,
    scenario: str | None,
    replication: int,
    method: str | None,
    trajectory: Path | None,
    of: str | None,
    debug: bool,
) -> None:
    """Run one replication again in this process, with the study and code as stored.

    \b
    Example:
      macrorep replay results/quickstart --scenario rate=0.8 --replication 3 --trajectory run.csv
    """
    options.require_folder_for(trajectory, "--trajectory")
    from macrorep.actions.replaying import Replay

    again = Replay(Folder(directory), scenario, replication)
    failed = False
    for line, error in again.outcomes(method):
        show(line)
        if error:
            failed = True
            _show_error(error, debug)
    if trajectory:
        again.write_outputs(trajectory, of)
    sys.exit(int(failed))


def _show_error(error: BaseException, debug: bool) -> None:
    import pdb
    import traceback

    sys.stdout.flush()
    traceback.print_exception(error)
    if debug:
        pdb.post_mortem(error.__traceback__)


def _warn_if_unfinished(reduction: Any) -> None:
    tally = reduction.tally
    if tally.done < tally.total:
        Console().warn(
            f"the run is unfinished: {tally.done:,} of {tally.total:,} replications are done"
        )


COMMANDS = [status, cancel, table, report, replay]
