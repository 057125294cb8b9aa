"""Commands that watch or stop a run."""

import json
from pathlib import Path
from typing import Any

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
        show(_about(job))
    if (workers := found["workers"]) is not None:
        expected = found["expected_workers"]
        show(
            f"{workers:,} of {count(expected, 'worker')}" if expected else count(workers, "worker")
        )
    for key in ("dashboard", "tunnel"):
        if found[key]:
            show(f"{key}: {found[key]}")
    show()
    columns = ["done", "failed", "missing", "total"]
    rows = [
        [counts["scenario"], *(f"{counts[key]:,}" for key in columns)]
        for counts in found["scenarios"]
    ]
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


def _about(job: dict[str, Any]) -> str:
    state = job["state"]
    if state == "UNKNOWN":
        state = "no longer listed" if job["active"] is False else "unknown, since squeue fails"
    where = f" on {job['cluster']}" if job["cluster"] else ""
    reason = f" ({job['reason']})" if job["reason"] else ""
    problem = f"\nit stopped with: {job['problem']}" if job["problem"] else ""
    return f"job {job['id']}{where}: {state}{reason}; log: {job['log']}{problem}"


COMMANDS = [status, cancel]
