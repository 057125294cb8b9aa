"""Several replications at once, so that Python's share of a cheap one is paid once for many."""

from collections.abc import Hashable
from typing import Any, NamedTuple

from macrorep_core.data.arrays import Floats
from macrorep_core.data.outcomes import Interval, Value

MIN_STACK_ROWS = 4
"""Kernels take this many rows at a time, so it is the fewest worth stacking."""


class Stack:
    """A series from each of several replications, as rows of one length."""

    def __init__(self, rows: Floats) -> None:
        self.rows = rows
        self.derived: dict[Hashable, Any] = {}
        """What one method has computed from the rows, and the next may need."""


class Intervals(NamedTuple):
    """An `Interval` for each row of a stack, or for one output."""

    estimates: list[float]
    half_widths: list[float]
    warnings: list[tuple[str, ...]]
    level: float
    terms: dict[str, Value]
    """The further outcomes of a single output. A stack has none."""

    def only(self) -> Interval:
        (mean,), (half,), (warnings,), level, terms = self
        return Interval(mean, mean - half, mean + half, level, warnings=warnings, terms=terms)
