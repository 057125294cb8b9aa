"""What the commands on users' files share: the flags for reading, and how an answer is shown."""

import functools
import itertools
import json
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from macrorep.cli import options
from macrorep.support import processes
from macrorep.support.console import Console, show
from macrorep_core.errors import InputError

if TYPE_CHECKING:
    from macrorep.datafiles.answer import Answer, NamedLog

_LARGE_FILE = 2**24
_UNITS = click.Choice(["seconds", "minutes", "hours", "days"])
_READ_OPTIONS: dict[str, dict[str, Any]] = {
    "arrival": {"metavar": "COL", "help": "Stays: when each began."},
    "departure": {"metavar": "COL", "help": "Stays: when each ended. Missing means still there."},
    "duration": {"metavar": "COL", "help": "Stays: how long each lasted."},
    "time": {"metavar": "COL", "help": "Counts: when each began to hold."},
    "count": {"metavar": "COL", "help": "Counts: the number present."},
    "case": {"metavar": "COL", "help": "Events: whose each is."},
    "event": {"metavar": "COL", "help": "Events: what happened. --time says when."},
    "opens": {"metavar": "EVENT", "multiple": True, "help": "Events: one that begins a stay."},
    "closes": {"metavar": "EVENT", "multiple": True, "help": "Events: one that ends it."},
    "of": {"type": click.Choice(["stays"]), "help": "Their lengths, not the number present."},
    "value": {"metavar": "COL", "help": "A series: its values."},
    "order_by": {"metavar": "COL", "help": "A series: what orders it."},
    "where": {"metavar": "COL=VALUE", "multiple": True, "help": "Use only these rows. Repeatable."},
    "run": {"metavar": "COL", "help": "Each of its values is a replication."},
    "by": {"metavar": "COL", "help": "Give one answer for each of its values."},
    "missing": {
        "metavar": "VALUE",
        "multiple": True,
        "help": "A placeholder, such as -1. Repeatable.",
    },
    "start": {"metavar": "TIME", "help": "Where the window opens."},
    "end": {"metavar": "TIME", "help": "Where it closes."},
    "unit": {"type": _UNITS, "help": "Of time, for files with dates. [default: hours]"},
    "duration_unit": {"type": _UNITS, "help": "Of numbers that are added to dates."},
    "duration_format": {"type": click.Choice(["hh:mm", "mm:ss"]), "help": "What 4:30 means."},
    "date_format": {"metavar": "FORMAT", "help": "dmy, mdy, ymd or a strptime pattern."},
    "decimal": {"type": click.Choice([".", ","]), "help": "The decimal mark."},
    "encoding": {"metavar": "NAME", "help": "Such as cp1251."},
    "sheet": {"metavar": "NAME", "help": "Of a workbook."},
}
_COLUMNS_HELP = (
    "COL is a header in any letter case, or a position from 1. A+B joins a date and a time, "
    "or adds numbers."
)
_SIDES_HELP = (
    " Each option for reading has two more forms, such as --a-where for the first file alone "
    "and --b-where for the rest."
)


_plot = click.option(
    "--plot", metavar="FILE", type=options.PATH, help="Save a figure: .png, .pdf or .svg."
)


def reads_logs(
    *, sides: bool, one_record_first: bool = False
) -> Callable[[Callable[..., "Answer"]], click.Command]:
    """Make a command of a function from logs, and its own options, to an answer.

    With `one_record_first`, a shared --run needs no column in the first file.
    """

    prefixes = ("", "a_", "b_") if sides else ("",)

    def decorate(function: Callable[..., "Answer"]) -> click.Command:
        @functools.wraps(function)
        def command(as_json: bool, plot: Path | None, **given: Any) -> None:
            options.require_folder_for(plot, "--plot")
            if plot and plot.suffix.lower() not in (".png", ".pdf", ".svg"):
                raise click.BadParameter("give a .png, .pdf or .svg file", param_hint="--plot")
            reading = {side: _take_options(given, side) for side in prefixes}
            paths = [given.pop("first"), *_as_tuple(given.pop("rest", None))]
            if len(paths) == 1 and any(reading.get("b_", {}).values()):
                raise click.UsageError("the --b- options are for a second file: give one")
            _tune_allocators(paths)
            logs = _read(paths, reading, one_record_first)
            _present(function(logs, **given), logs, as_json, plot)

        built = click.command(epilog=_COLUMNS_HELP + _SIDES_HELP * sides)(command)
        for side, (name, settings) in itertools.product(prefixes, _READ_OPTIONS.items()):
            flag = f"--{side}{name}".replace("_", "-")
            built.params.append(click.Option([flag], hidden=bool(side), **settings))
        _plot(built)
        return options.as_json(built)

    return decorate


def _take_options(given: dict[str, Any], side: str) -> dict[str, Any]:
    """Remove one side's options for reading from `given`, and return those that are set."""
    taken = {key: given.pop(side + key) for key in _READ_OPTIONS}
    return {key: value for key, value in taken.items() if value not in (None, ())}


def _as_tuple(paths: Path | tuple[Path, ...] | None) -> tuple[Path, ...]:
    return (paths,) if isinstance(paths, Path) else paths or ()


def _tune_allocators(paths: Sequence[Path]) -> None:
    if "pyarrow" not in sys.modules:  # Its own allocator would keep 100 MB that it has freed.
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    large = any(path.is_file() and path.stat().st_size > _LARGE_FILE for path in paths)
    if large and processes.is_ours():
        processes.keep_freed_memory()  # Or each block of the file would come as fresh pages.
        processes.grow_heap_in_strides()


def _read(
    paths: Sequence[Path], reading: dict[str, Any], one_record_first: bool
) -> list["NamedLog"]:
    from macrorep.datafiles.answer import NamedLog
    from macrorep.readers import read_log
    from macrorep.readers.roles import are_compatible

    logs = []
    for index, path in enumerate(paths):
        shared, own = reading[""], reading.get("b_" if index else "a_", {})
        # One side's own columns set aside the shared ones that cannot go with them.
        shared = {k: v for k, v in shared.items() if all(are_compatible(k, key) for key in own)}
        where = _conditions(shared.get("where", ())) | _conditions(own.get("where", ()))
        chosen = shared | own | {"where": where}
        name = str(path) if paths.count(path) == 1 else f"{path} ({'B' if index else 'A'})"
        try:
            log = read_log(path, **chosen)
        except InputError:
            if index or not one_record_first or "run" not in shared or "run" in own:
                raise
            del chosen["run"]
            log = read_log(path, **chosen)
        logs.append(NamedLog(name, log))
    return logs


def _conditions(texts: Sequence[str]) -> dict[str, str]:
    conditions = {text.partition("=")[0]: text.partition("=")[2] for text in texts}
    if len(conditions) < len(texts) or not all("=" in text for text in texts):
        raise click.BadParameter("give COL=VALUE, and each column once", param_hint="--where")
    return conditions


def _present(answer: "Answer", logs: list["NamedLog"], as_json: bool, plot: Path | None) -> None:
    console, warnings = Console(), list(dict.fromkeys(answer.warnings))
    if as_json:
        show(json.dumps(answer.facts | {"warnings": warnings}, indent=2, allow_nan=False))
    else:
        show("\n".join(answer.lines))
    for name, log in logs if "notes" not in answer.facts else ():
        console.note(f"read {name} as {log.kind}: {'; '.join(log.notes)}")
    for warning in warnings:
        console.warn(warning)
    if plot:
        from macrorep.render import canvas

        with canvas.styled():
            plot.write_bytes(canvas.render(answer.draw(), plot.suffix.lower()[1:]))
