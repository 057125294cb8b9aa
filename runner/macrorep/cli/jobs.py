"""Commands that watch or stop a run."""

import json
from pathlib import Path

import click

from macrorep.cli import options
from macrorep.store.folder import Folder
from macrorep.support.console import show, show_table
from macrorep.support.text import count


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


COMMANDS = [status, cancel]
