"""Commands that show what a results folder holds."""

from pathlib import Path
from typing import Any

import click

from macrorep.cli import options
from macrorep.store.folder import Folder
from macrorep.support.console import Console, show
from macrorep_core.errors import InputError


@click.command()
@options.folder
@click.argument("name")
@click.option(
    "--format",
    "form",
    type=click.Choice(["csv", "json", "markdown", "latex"]),
    default="csv",
    show_default=True,
    help="csv and json are tidy; markdown and latex are for people.",
)
@click.option("--transpose", is_flag=True, help="Swap rows and columns, in markdown and latex.")
def table(directory: Path, name: str, form: str, transpose: bool) -> None:
    """Print a table from what is stored.

    NAME is values, differences, ranking, estimates, solutions, power, statistics, coverage or
    curves.

    \b
    Example:
      macrorep table results/quickstart power --format latex
    """
    from macrorep.actions.opening import reduce_folder
    from macrorep.report.tidy import TidyTable
    from macrorep.results.wide_forms import wide_table

    reduction, name = reduce_folder(directory), name.removesuffix(".csv")
    tidy = TidyTable(reduction, name)
    if name not in reduction.names:
        raise InputError(f"this study has no {name} table; it has {', '.join(reduction.names)}")
    _warn(reduction)
    if form in ("csv", "json"):
        if transpose:
            Console().warn(f"--transpose has no effect on {form}: use --format markdown or latex")
        text = tidy.csv() if form == "csv" else tidy.json()
    else:
        wide = wide_table(reduction, name)
        wide = wide.transposed() if transpose else wide
        text = wide.markdown() if form == "markdown" else wide.latex()
    click.echo(text.encode(), nl=False)


@click.command()
@options.folder
def report(directory: Path) -> None:
    """Rebuild the tables, figures and report from what is stored, finished or not.

    \b
    Example:
      macrorep report results/quickstart
    """
    from macrorep.actions.opening import reduce_folder
    from macrorep.report import files
    from macrorep.report.tidy import write_tables

    folder = Folder(directory)
    reduction = reduce_folder(directory)
    _warn(reduction)
    write_tables(reduction, folder)
    files.write(reduction, Console(), always=True)
    show(str(folder.report))


def _warn(reduction: Any) -> None:
    from macrorep.report.study_results import cautions

    for text in cautions(reduction):
        Console().warn(text)
    tally = reduction.tally
    if tally.done < tally.total:
        Console().warn(
            f"the run is unfinished: {tally.done:,} of {tally.total:,} replications are done"
        )


COMMANDS = [table, report]
