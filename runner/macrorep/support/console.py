"""Print progress and warnings to standard error, and results to standard output."""

import contextlib
import shutil
import sys
import time
from collections.abc import Sequence
from typing import Any

from macrorep.support.events import Observer, Progress
from macrorep.support.text import count, duration, printable

_MAX_ROWS = 60


class Console(Observer):
    """This observer draws a progress bar on a terminal, and prints plain lines elsewhere."""

    def __init__(self) -> None:
        self._bar: Any = None
        self._started: float | None = None
        self._printed = 0.0
        self._completed: int | None = None

    def note(self, text: str) -> None:
        # The terminal may have closed, which is no reason to lose work.
        with contextlib.suppress(OSError):
            print(printable(text), file=sys.stderr, flush=True)

    def warn(self, text: str) -> None:
        self.note(f"warning: {text}")

    def progress(self, progress: Progress | None) -> None:
        if progress is None:
            if self._bar:
                self._bar.stop()
            self._bar = None
            return
        now = time.monotonic()
        self._started = self._started or now
        done, total, failed, workers, left = progress
        parts = [f"{done:,}/{total:,} replications", *([f"{failed:,} failed"] if failed else [])]
        if done == total == self._completed:
            return
        self._completed = total if done == total else None
        if done == total:
            parts.append(f"in {duration(now - self._started)}")
        else:
            parts.append(count(workers, "worker") if workers else "waiting for workers")
            parts += [] if left is None else [f"about {duration(left)} left"]
        if sys.stderr.isatty():
            self._draw(done, total, ", ".join(parts))
        elif done == total or now - self._printed > min(max((now - self._started) / 10, 2), 300):
            self.note(", ".join(parts))
            self._printed = now

    def _draw(self, done: int, total: int, text: str) -> None:
        import rich.console
        import rich.progress

        if self._bar is None:
            self._bar = rich.progress.Progress(
                rich.progress.BarColumn(24),
                rich.progress.TextColumn("{task.description}"),
                console=rich.console.Console(stderr=True),
                redirect_stdout=False,
            )
            self._bar.add_task(text)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=done, total=total, description=text)


def show(text: str = "") -> None:
    print(printable(text))


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Format each row as a line, with the first column aligned left and the others right."""
    table = [[" ".join(cell.split()) for cell in row] for row in rows]
    first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    return [
        "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]).rstrip()
        for name, *cells in table
    ]


def show_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print aligned columns, continued below where they pass the terminal's width. None is cut."""
    table = [header, *rows[:_MAX_ROWS]]

    def lines(panel: Sequence[int]) -> list[str]:
        return aligned([[row[index] for index in (0, *panel)] for row in table])

    max_width, panels = shutil.get_terminal_size((120, 24)).columns, [[1]]
    for column in range(2, len(header)):
        if max(map(len, lines([*panels[-1], column]))) > max_width:
            panels.append([])
        panels[-1].append(column)
    for panel in panels[:4]:
        show("\n".join([*lines(panel), ""]))
    hidden = {"row": len(rows) - _MAX_ROWS, "column": sum(map(len, panels[4:]))}
    if more := [count(number, f"more {noun}") for noun, number in hidden.items() if number > 0]:
        show(f"... and {' and '.join(more)}\n")
