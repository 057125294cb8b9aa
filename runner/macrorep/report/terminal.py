"""What a run leaves on the terminal: warnings, findings, one table, and where the rest is."""

import math
import os
import shlex
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator
from typing import Any

from macrorep.render.terminal_table import fitted
from macrorep.report.study_results import StudyResults
from macrorep.support.console import Console, show
from macrorep.support.text import count
from macrorep.support.wrapping import abridge

_LINES = 25
"""With three blank lines and the last line of progress, the output stays within 30."""
_WIDTH = 100
"""The width where there is no terminal to ask."""
_MIN_TABLE = 7
_LONGEST_NOTE = 700
_HANGING: dict[str, Any] = {"subsequent_indent": "  ", "break_on_hyphens": False}


class _LineBudget:
    """The lines that are left, which go to what asks first."""

    def __init__(self, width: int) -> None:
        self.width, self.left, self.omitted = width, _LINES, 0

    def take(self, paragraphs: Iterable[list[str]], *, minimum: int, spare: int = 0) -> list[str]:
        """Take the `minimum` first paragraphs, and more while `spare` lines remain."""
        lines: list[str] = []
        for index, paragraph in enumerate(paragraphs):
            height = sum(math.ceil(len(line) / self.width) for line in paragraph)
            if index < minimum or height <= self.left - spare:
                self.left -= height
                lines += paragraph
            else:
                self.omitted += 1
        return lines


def conclude(results: StudyResults, console: Console) -> int:
    """Show a run's results, and return its exit code."""
    width = max(shutil.get_terminal_size((_WIDTH, 0)).columns, 40)
    budget = _LineBudget(width)

    def notes(*kinds: str) -> list[list[str]]:
        texts = (f"{note.kind}: {note}" for note in results.significant_diagnostics(*kinds))
        return [_wrapped(abridge(text, _LONGEST_NOTE), width) for text in texts]

    replay = budget.take([list(_replay(results, width))], minimum=1)
    closing = budget.take([list(_closing(results))], minimum=1)
    # However many there are, a doubt about the results is never left out.
    serious = [f"warning: {text}" for text in results.warnings]
    serious += [f"error: {text}" for text in results.problems]
    above = budget.take((_wrapped(text, width) for text in serious), minimum=len(serious))
    above += budget.take(notes("failed"), minimum=1, spare=_MIN_TABLE)
    bullets = (textwrap.wrap(f"- {f.text}", width, **_HANGING) for f in results.findings)
    listed, shown = list[str](), 0
    for bullet in bullets:
        if shown and len(bullet) >= budget.left - 1:
            break
        listed, shown = listed + budget.take([bullet], minimum=1), shown + 1
    listed += budget.take([textwrap.wrap(results.more_findings(shown), width)], minimum=1)
    above += budget.take(notes("warning", "not applicable"), minimum=1, spare=_MIN_TABLE)
    if budget.omitted:
        above += budget.take(
            [[f"... and {budget.omitted:,} more, which a report lists"]], minimum=1
        )
    table = fitted(results.headline(), width, budget.left) if budget.left > 3 else []

    for line in above:
        console.note(line)
    for block in filter(None, (listed, table)):
        show("\n" + "\n".join(block))
    show()
    sys.stdout.flush()
    for line in replay:
        console.note(line)
    show("\n".join(closing))
    return int(not results.complete)


def _wrapped(text: str, width: int) -> list[str]:
    """In a log file a message stays on one line, where a search finds it."""
    if not (sys.stderr.isatty() or os.environ.get("COLUMNS")):
        return [text]
    lines = textwrap.wrap(text.replace("not repeatable", "not\0repeatable"), width, **_HANGING)
    return [line.replace("\0", " ") for line in lines]


def _replay(results: StudyResults, width: int) -> Iterator[str]:
    if failures := results.diagnostics("failed"):
        folder, (scenario, replication) = results.store.folder, failures[0].first
        command = ["macrorep", "replay", str(folder.path), "--scenario", scenario]
        failed = count(results.tally.failed, "replication")
        yield from _wrapped(f"{failed} failed, and the next run tries them again.", width)
        yield f"Tracebacks are in {folder.failures}. To debug one:"
        yield f"  {shlex.join(command)} --replication {replication}"


def _closing(results: StudyResults) -> Iterator[str]:
    folder, tally = results.store.folder, results.tally
    yield from results.hints
    yield f"{tally}. Tables: {folder.tables}"
    if folder.report.exists():
        yield f"Report: {folder.report}"
