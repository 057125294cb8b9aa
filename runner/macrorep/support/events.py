"""A run reports its progress, notes and warnings to an observer."""

import warnings
from typing import NamedTuple


class Progress(NamedTuple):
    done: int
    total: int
    """This run has to compute this many replications."""
    failed: int
    workers: int
    seconds_left: float | None


class Observer:
    """The base observer shows only warnings. `Console` shows everything."""

    def note(self, text: str) -> None:
        pass

    def warn(self, text: str) -> None:
        warnings.warn(text, stacklevel=2)

    def progress(self, progress: Progress | None) -> None:
        """Show the progress, or stop showing it if it is None."""

    def added(self, scenario: str, replications: int) -> None:
        """A scenario has this many more replications to compute, or fewer if negative."""

    def computed(self, scenario: str, replications: int, failed: int, cost: float) -> None:
        """This many more are stored, `failed` of them as failures. Each took `cost` seconds."""
