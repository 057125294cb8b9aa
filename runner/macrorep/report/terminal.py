"""What a run leaves on the terminal: warnings, findings, one table, and where the rest is."""

import math
import os
import shlex
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator
from typing import Any

from macrorep.reduction.tables import Reduction
from macrorep.render.terminal_table import fitted
from macrorep.render.wide import WideTable
from macrorep.report.study_results import cautions, findings, problems, telling_notes
from macrorep.results import details, wide_forms
from macrorep.results.power.findings import contests
from macrorep.results.values.effects import influences
from macrorep.support.console import Console, show
from macrorep.support.text import count
from macrorep.support.wrapping import abridge

_LINES = 25
"""With three blank ones, and the last of the progress above them, they stay within 30."""
_WIDTH = 100
"""Where there is no terminal to ask."""
_MIN_TABLE = 7
_LONGEST_NOTE = 400
_HANGING: dict[str, Any] = {"subsequent_indent": "  ", "break_on_hyphens": False}


class _LineBudget:
    """The lines that are left, which go to what asks first."""

    def __init__(self, width: int) -> None:
        self.width, self.left, self.unsaid = width, _LINES, 0

    def take(self, paragraphs: Iterable[list[str]], *, least: int, spare: int = 0) -> list[str]:
        """The lines of the `least` first paragraphs, and of more while `spare` lines remain."""
        lines: list[str] = []
        for at, paragraph in enumerate(paragraphs):
            height = sum(math.ceil(len(line) / self.width) for line in paragraph)
            if at < least or height <= self.left - spare:
                self.left -= height
                lines += paragraph
            else:
                self.unsaid += 1
        return lines


def conclude(reduction: Reduction, console: Console) -> int:
    """Show a run's results, and return its exit code."""
    width = max(shutil.get_terminal_size((_WIDTH, 0)).columns, 40)
    room = _LineBudget(width)

    def notes(*kinds: str) -> list[list[str]]:
        texts = (f"{note.kind}: {note}" for note in telling_notes(reduction, *kinds))
        return [_wrapped(abridge(text, _LONGEST_NOTE), width) for text in texts]

    replay = room.take([list(_replay(reduction, width))], least=1)
    closing = room.take([list(_closing(reduction))], least=1)
    # However many there are, a doubt about the results is never left out.
    grave = [f"warning: {text}" for text in cautions(reduction)]
    grave += [f"error: {text}" for text in problems(reduction)]
    above = room.take((_wrapped(text, width) for text in grave), least=len(grave))
    above += room.take(notes("failed"), least=1, spare=_MIN_TABLE)
    said = (textwrap.wrap(f"- {text}", width, **_HANGING) for text in findings(reduction))
    listed = room.take(said, least=1)
    above += room.take(notes("warning", "not applicable"), least=1, spare=_MIN_TABLE)
    if room.unsaid:
        above += room.take([[f"... and {room.unsaid:,} more, which a report lists"]], least=1)
    table = fitted(list(_tables(reduction)), width, room.left) if room.left > 3 else []

    for line in above:
        console.note(line)
    for block in filter(None, (listed, table)):
        show("\n" + "\n".join(block))
    show()
    sys.stdout.flush()
    for line in replay:
        console.note(line)
    show("\n".join(closing))
    return int(not reduction.complete)


def _wrapped(text: str, width: int) -> list[str]:
    """In a log file a message stays on one line, where a search finds it."""
    if not (sys.stderr.isatty() or os.environ.get("COLUMNS")):
        return [text]
    lines = textwrap.wrap(text.replace("not repeatable", "not\0repeatable"), width, **_HANGING)
    return [line.replace("\0", " ") for line in lines]


def _tables(reduction: Reduction) -> Iterator[WideTable]:
    """The table that carries the findings, then briefer forms of it."""
    names, study, found = reduction.names, reduction.study, influences(reduction)
    if "solutions" in names or "ranking" in names:
        yield wide_forms.wide_table(reduction, "solutions" if study.solve else "ranking")
    elif any(one.effects for one in found):
        yield details.influence_table(reduction, found)
    elif "values" in names and wide_forms.is_what_if(reduction) and "estimates" not in names:
        yield wide_forms.wide_table(reduction, "values")
    elif strongest := next((one.strengths for one in contests(reduction) if one.strengths), None):
        yield details.strength_table(reduction, strongest)
    elif "estimates" in names and "power" not in names:
        yield wide_forms.estimates(reduction, ("bias", "rmse", "relative_error", "coverage"))
        yield wide_forms.estimates(reduction, ("bias", "rmse", "coverage"))
    elif name := next((name for name in ("power", "coverage", "values") if name in names), None):
        yield wide_forms.wide_table(reduction, name)
        if name != "values":
            yield wide_forms.bare_rates(reduction, name)


def _replay(reduction: Reduction, width: int) -> Iterator[str]:
    if failures := reduction.notes("failed"):
        folder, (scenario, replication) = reduction.store.folder, failures[0].first
        command = ["macrorep", "replay", str(folder.path), "--scenario", scenario]
        failed = count(reduction.tally.failed, "replication")
        yield from _wrapped(f"{failed} failed, and the next run tries them again.", width)
        yield f"Tracebacks are in {folder.failures}. To debug one:"
        yield f"  {shlex.join(command)} --replication {replication}"


def _closing(reduction: Reduction) -> Iterator[str]:
    folder, tally = reduction.store.folder, reduction.tally
    yield f"{tally.done:,} of {count(tally.total, 'replication')} done. Tables: {folder.tables}"
    if folder.report.exists():
        yield f"Report: {folder.report}"
