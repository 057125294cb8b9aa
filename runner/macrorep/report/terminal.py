"""What a run leaves on the terminal: warnings, findings, one table, and where the rest is."""

import math
import os
import shlex
import shutil
import sys
import textwrap
from collections.abc import Iterator
from typing import Any

from macrorep.report import details
from macrorep.report.findings import cautions, findings, problems
from macrorep.report.fitting import fitted
from macrorep.report.say_tests import contests
from macrorep.support.console import Console, show
from macrorep.support.folding import abridge
from macrorep.support.text import count
from macrorep.tables import views
from macrorep.tables.influences import influences
from macrorep.tables.reduction import Reduction
from macrorep.tables.wide import Wide

_LINES = 27
"""With the last of the progress above them, they stay within 30."""
_WIDTH = 100
"""Where there is no terminal to ask."""
_LEAST_TABLE = 6
_LONGEST_NOTE = 400
_MOST_NOTES = 5
_HANGING: dict[str, Any] = {"subsequent_indent": "  ", "break_on_hyphens": False}


def conclude(reduction: Reduction, console: Console) -> int:
    """Show a run's results, and return its exit code."""
    width = max(shutil.get_terminal_size((_WIDTH, 0)).columns, 40)
    replay, closing = list(_replay(reduction)), list(_closing(reduction))

    def height(lines: list[str]) -> int:
        return sum(max(math.ceil(len(line) / width), 1) for line in lines)

    # The lines go to what matters most: doubts, then failures, findings, other notes and the table.
    room = _LINES - height([*replay, *closing]) - 1
    grave = [f"warning: {text}" for text in cautions(reduction)]
    grave += [*(f"error: {text}" for text in problems(reduction)), *_notes(reduction, "failed")]
    lesser = [*_notes(reduction, "warning"), *_notes(reduction, "not applicable")]
    above, unsaid = _within([_wrapped(text, width) for text in grave], room - 1, width)
    said = [textwrap.wrap(f"- {text}", width, **_HANGING) for text in findings(reduction)]
    listed, _ = _within(said, room - height(above) - 1, width)
    room -= height([*above, *listed])
    notes = [_wrapped(text, width) for text in lesser[:_MOST_NOTES]]
    more, left = _within(notes, max(room - _LEAST_TABLE - 2, min(room - 1, 3)), width)
    if unsaid := unsaid + left + len(lesser[_MOST_NOTES:]):
        more.append(f"... and {count(unsaid, 'more note')}, which the report lists")
    room -= height(more) + 1
    table = fitted(list(_tables(reduction)), width, room) if room >= _LEAST_TABLE - 1 else []

    for line in (*above, *more):
        console.note(line)
    for block in filter(None, (listed, table)):
        show("\n" + "\n".join(block))
    show()
    sys.stdout.flush()
    for line in replay:
        console.note(line)
    show("\n".join(closing))
    return int(not reduction.complete)


def _within(paragraphs: list[list[str]], room: int, width: int) -> tuple[list[str], int]:
    """The lines of the first paragraphs that fit, and how many paragraphs are left."""
    lines: list[str] = []
    for at, paragraph in enumerate(paragraphs):
        room -= sum(math.ceil(len(line) / width) for line in paragraph)
        if room < 0:
            return lines, len(paragraphs) - at
        lines += paragraph
    return lines, 0


def _wrapped(text: str, width: int) -> list[str]:
    """In a log file a message stays on one line, where a search finds it."""
    if not (sys.stderr.isatty() or os.environ.get("COLUMNS")):
        return [text]
    lines = textwrap.wrap(text.replace("not repeatable", "not\0repeatable"), width, **_HANGING)
    return [line.replace("\0", " ") for line in lines]


def _notes(reduction: Reduction, kind: str) -> list[str]:
    notes = reduction.notes(kind)
    return [abridge(f"{kind}: {note}", _LONGEST_NOTE) for note in notes if note.matters]


def _tables(reduction: Reduction) -> Iterator[Wide]:
    """The table that carries the findings, then briefer forms of it."""
    names, study = reduction.names, reduction.study
    if "solutions" in names or "ranking" in names:
        yield views.wide_table(reduction, "solutions" if study.solve else "ranking")
    elif any(one.effects for one in influences(reduction)):
        yield details.influence_table(reduction, influences(reduction))
    elif "values" in names and views.is_what_if(reduction) and "estimates" not in names:
        yield views.wide_table(reduction, "values")
    elif strongest := next((one.strengths for one in contests(reduction) if one.strengths), None):
        yield details.strength_table(reduction, strongest)
    elif "estimates" in names and "power" not in names:
        yield views.estimates(reduction, ("bias", "rmse", "relative_error", "coverage"))
        yield views.estimates(reduction, ("bias", "rmse", "coverage"))
    elif name := next((name for name in ("power", "coverage", "values") if name in names), None):
        yield views.wide_table(reduction, name)
        if name != "values":
            yield views.bare_rates(reduction, name)


def _replay(reduction: Reduction) -> Iterator[str]:
    if failures := reduction.notes("failed"):
        folder, (scenario, replication) = reduction.store.folder, failures[0].first
        command = ["macrorep", "replay", str(folder.path), "--scenario", scenario]
        failed = count(reduction.tally.failed, "replication")
        yield f"{failed} failed, and the next run tries them again."
        yield f"Tracebacks are in {folder.failures}. To debug one:"
        yield f"  {shlex.join(command)} --replication {replication}"


def _closing(reduction: Reduction) -> Iterator[str]:
    folder, tally = reduction.store.folder, reduction.tally
    yield f"{tally.done:,} of {count(tally.total, 'replication')} done. Tables: {folder.tables}"
    if folder.report.exists():
        yield f"Report: {folder.report}"
