"""Arguments and options that several commands share."""

import re
from pathlib import Path

import click

from macrorep.actions.request import DEFAULT_OPTIONS

PATH = click.Path(path_type=Path)

study = click.argument("study", type=PATH)
folder = click.argument("directory", metavar="DIR", type=PATH)
out = click.option(
    "--out", metavar="DIR", type=PATH, help="The results folder. [default: results/<name>]"
)
replications = click.option("--replications", metavar="N", type=int, help="Override the study's.")
seed = click.option("--seed", metavar="N", type=int, help="Override the study's.")
workers = click.option(
    "--workers",
    metavar="N",
    type=click.IntRange(1, 1024),
    help="Local workers. [default: one a core]",
)
fresh = click.option("--fresh", is_flag=True, help="Discard the folder's results and start over.")
accept_changes = click.option(
    "--accept-changes",
    is_flag=True,
    help="Extend the results although the code or its inputs have changed.",
)
no_report = click.option("--no-report", is_flag=True, help="Skip the report and its figures.")
no_dashboard = click.option("--no-dashboard", is_flag=True, help="Serve no dashboard.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def _address(_context: click.Context, _option: click.Parameter, value: str) -> str:
    """Without a host, the dashboard stays on loopback."""
    match = re.fullmatch(r"(?:([\w.-]*):)?([0-9]{1,5})", value)
    if not match or int(match[2]) > 65535:
        raise click.BadParameter("give PORT or HOST:PORT, such as 127.0.0.1:8787")
    return f"{match[1] or '127.0.0.1'}:{match[2]}"


dashboard = click.option(
    "--dashboard",
    metavar="ADDRESS",
    default=DEFAULT_OPTIONS.dashboard,
    show_default=True,
    callback=_address,
    help="Where the dashboard listens. It has no login.",
)


def require_folder_for(path: Path | None, option: str) -> None:
    """Refuse an output file that cannot be written, before the work rather than after."""
    if path is not None and (path.is_dir() or not path.absolute().parent.is_dir()):
        raise click.BadParameter(
            f"{path} is a folder, or is in none that exists", param_hint=option
        )
