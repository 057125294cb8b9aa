"""What a run says while it works."""

import warnings
from typing import NamedTuple


class Progress(NamedTuple):
    done: int
    total: int
    """Replications that this run has to compute."""
    failed: int
    workers: int
    seconds_left: float | None


class Observer:
    """Silent but for warnings. The command line shows everything."""

    def note(self, text: str) -> None:
        pass

    def warn(self, text: str) -> None:
        warnings.warn(text, stacklevel=2)

    def progress(self, progress: Progress | None) -> None:
        """None once there is no more to show."""

    def added(self, scenario: str, replications: int) -> None:
        """A scenario has this many more replications to compute, or fewer if negative."""

    def computed(self, scenario: str, replications: int, failed: int, cost: float) -> None:
        """That many are stored, `failed` of them as failures. Each took `cost` seconds."""
