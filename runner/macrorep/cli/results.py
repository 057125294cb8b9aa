"""Commands that show what a results folder holds."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from macrorep.cli import options
from macrorep.store.folder import Folder
from macrorep.support.console import Console, show
from macrorep_core.errors import CodedWarning, InputError

if TYPE_CHECKING:
    from macrorep.report.study_results import StudyResults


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
@click.option(
    "--measure",
    "measures",
    multiple=True,
    metavar="NAME",
    help="Show this column of estimates, in markdown and latex. It may be repeated.",
)
def table(
    directory: Path, name: str, form: str, transpose: bool, measures: tuple[str, ...]
) -> None:
    """Print a table from what is stored.

    NAME is values, differences, ranking, estimates, solutions, power, statistics, coverage,
    curves, curve_differences, scorecard or findings.

    \b
    Example:
      macrorep table results/quickstart power --format latex
    """
    from macrorep.actions.opening import reduce_folder
    from macrorep.report.tidy import tidy_table

    results, name = reduce_folder(directory), name.removesuffix(".csv")
    tidy = tidy_table(results, name)
    if name not in results.names and not any(True for _ in tidy.rows()):
        raise InputError(f"this study has no {name} table; it has {', '.join(results.table_names)}")
    _warn(results)
    if form in ("csv", "json"):
        for flag in ["--transpose"] * transpose + ["--measure"] * bool(measures):
            text = f"{flag} has no effect on {form}: use --format markdown or latex"
            Console().warn(CodedWarning("unused_flag", text))
        text = tidy.csv() if form == "csv" else tidy.json()
    else:
        wide = results.wide(name, measures, turned=transpose)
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
    results = reduce_folder(directory)
    _warn(results)
    write_tables(results, folder)
    files.write(results, Console(), always=True)
    show(str(folder.report))


def _warn(results: "StudyResults") -> None:
    for text in results.warnings:
        Console().warn(text)
    total, done, _ = results.tally
    if done < total:
        text = f"the run is unfinished: {results.tally}"
        Console().warn(CodedWarning("unfinished_run", text, done=done, total=total))


COMMANDS = [table, report]
