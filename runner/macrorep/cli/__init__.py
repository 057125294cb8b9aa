"""The command line. Each command imports what it needs when it runs, so `--help` is instant."""

import sys
from typing import Any

import click

from macrorep.cli import datafiles, jobs, replay, results, studies
from macrorep.cli.exits import exit_codes
from macrorep.support import processes
from macrorep.version import __version__


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="backslashreplace")
        with exit_codes():
            return super().invoke(ctx)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_Commands,
    commands=[
        *studies.COMMANDS,
        *jobs.COMMANDS,
        *results.COMMANDS,
        replay.replay,
        *datafiles.COMMANDS,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="macrorep")
def main() -> None:
    """Run simulation studies, and analyse simulation output or your own logs.

    \b
    Example:
      macrorep new quickstart
      macrorep run quickstart.yaml
    """


def launch() -> None:
    """The `macrorep` program."""
    processes.claim()
    main(prog_name="macrorep")
