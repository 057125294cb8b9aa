"""Commands that show what a results folder holds."""

from pathlib import Path
from typing import Any

import click

from macrorep.cli import options
from macrorep.store.folder import Folder
from macrorep.support.console import Console, show
from macrorep_core.errors import InputError

_PAGE = 95
"""Characters across a page with narrow margins."""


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
    from macrorep.actions.opening import reduce_folder
    from macrorep.tables.tidy import Tidy
    from macrorep.tables.wide import Wide

    reduction, name = reduce_folder(directory), name.removesuffix(".csv")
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
    from macrorep.actions.opening import reduce_folder
    from macrorep.report import files
    from macrorep.tables.tidy import write_tables

    folder = Folder(directory)
    reduction = reduce_folder(directory)
    _warn_if_unfinished(reduction)
    write_tables(reduction, folder)
    files.write(reduction, Console(), always=True)
    show(str(folder.report))


def _warn_if_unfinished(reduction: Any) -> None:
    tally = reduction.tally
    if tally.done < tally.total:
        Console().warn(
            f"the run is unfinished: {tally.done:,} of {tally.total:,} replications are done"
        )


COMMANDS = [table, report]
