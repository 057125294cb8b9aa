"""The command that runs one replication again."""

import sys
from pathlib import Path

import click

from macrorep.cli import options
from macrorep.store.folder import Folder
from macrorep.support import processes
from macrorep.support.console import Console, show
from macrorep_core.errors import CodedWarning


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

    It says whether it got the stored outcome, and exits with 1 if repeatable code did not.

    \b
    Example:
      macrorep replay results/quickstart --scenario rate=0.8 --replication 3 --trajectory run.csv
    """
    options.require_folder_for(trajectory, "--trajectory")
    processes.restart_with_same_hashes()
    from macrorep.actions.replaying import replaying

    if of and not trajectory:
        Console().warn(CodedWarning("unused_flag", "--of has no effect without --trajectory"))
    # Absolute, since a model may change the working folder.
    directory, trajectory = directory.absolute(), trajectory and trajectory.absolute()
    failed = False
    with replaying(Folder(directory), scenario, replication, show) as again:
        for line, error in again.outcomes(method):
            show(line)
            if error:
                failed = True
                _show_error(error, debug)
        lines, amiss = again.verdict()
        for line in lines:
            show(line)
        if trajectory:
            again.write_outputs(trajectory, of)
    sys.exit(int(failed or amiss))


def _show_error(error: BaseException, debug: bool) -> None:
    import pdb
    import traceback

    sys.stdout.flush()
    traceback.print_exception(error)
    if debug:
        pdb.post_mortem(error.__traceback__)
