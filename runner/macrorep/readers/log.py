"""What reading a file gives."""

import datetime
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from macrorep.support.text import count
from macrorep_core.data.arrays import Floats
from macrorep_core.data.paths import Output
from macrorep_core.errors import InputError

Kind = Literal["stays", "counts", "series"]
SECONDS = {
    "nanoseconds": 1e-9, "microseconds": 1e-6, "milliseconds": 1e-3,
    "seconds": 1, "minutes": 60, "hours": 3600, "days": 86400,
}  # fmt: skip
EPOCH = datetime.datetime(1970, 1, 1)


class Parts(dict[str, "Log"]):
    """Logs by a column's value, as text. A number finds its equal, however that is spelt."""

    def __missing__(self, value: object) -> "Log":
        for name, log in self.items():
            if name == str(value) or _float_or_nan(name) == _float_or_nan(value):
                return log
        raise KeyError(value)


def _float_or_nan(value: object) -> float:
    try:
        return float(str(value).replace(",", "."))
    except ValueError:
        return float("nan")


@dataclass(frozen=True)
class Log:
    """What `read_log` found."""

    data: Output = field(repr=False)
    """A `Trajectory` for stays and counts, and an array for a series. Of a file that is split into
    `runs` or `groups`, only those have data."""
    kind: Kind
    """An event log gives stays, and the lengths of stays are a series."""
    rows: int
    """Those used. Of an event log, those that open a stay."""
    start: float | str
    end: float | str
    """The window: numbers, or ISO 8601 where the file has dates."""
    unit: str | None
    """The trajectory's unit of time where the file has dates or times of day. Dates count from the
    first."""
    notes: tuple[str, ...]
    """How the file was read."""
    warnings: tuple[str, ...]
    """Those about runs and groups stand here too, and not with them."""
    stated_unit: str | None = None
    """That which a header gives to plain numbers: the times, or a series' values."""
    runs: dict[str, "Log"] = field(default_factory=Parts, repr=False)
    """The replications, by their value of `run`, in order of first appearance."""
    groups: dict[str, "Log"] = field(default_factory=Parts, repr=False)
    """Likewise by `by`. With both options, each group has the runs."""
    arrivals: Floats | None = field(default=None, repr=False)
    """When the stays began, in order. Of a trajectory, also those outside its window."""
    stays: Floats | None = field(default=None, repr=False)
    """How long each of them lasted, or NaN if it has not ended."""
    times: Floats | None = field(default=None, repr=False)
    """A series' values of `order_by`, in order."""
    time_unit: str | None = field(default=None, repr=False)
    """That of `arrivals` and `times`, where the file has dates or times of day."""
    origin: float | None = field(default=None, repr=False)
    """With dates, time 0 in seconds from the start of 1970, as the first row's clock reads."""
    offset: float | None = field(default=None, repr=False)
    """The first row's seconds east of UTC, if the times have zones."""
    shifts: tuple[tuple[float, float], ...] = field(default=(), repr=False)
    """When the zone changes, and how far the clock is then ahead of the first row's."""
    base: int = field(default=0, repr=False)
    """What was taken from times that are numbers with more digits than a float holds."""
    quantity: str = field(default="the value", repr=False)
    """What `data` holds, in words or by its header."""
    grouped_by: str | None = field(default=None, repr=False)
    """The header of `by`."""
    end_given: bool = field(default=False, repr=False)

    def __post_init__(self) -> None:
        if self.runs or self.groups:
            object.__delattr__(self, "data")

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name != "data":
                raise AttributeError(f"'Log' object has no attribute {name!r}")
            noun, parts = ("group", self.groups) if self.groups else ("run", self.runs)
            raise InputError(
                f"this log has {count(len(parts), noun)}, each with data of its own: take one "
                f"from .{noun}s, as in .{noun}s[{next(iter(parts))!r}]"
            )

    def leaves(self) -> list["Log"]:
        """The logs that have data: this one, or those that it is split into."""
        parts = self.groups or self.runs
        return [leaf for part in parts.values() for leaf in part.leaves()] if parts else [self]

    def show(self, time: float) -> float | str:
        """A time on the axis of `data`, as `start` and `end` are given."""
        if self.origin is None or self.time_unit is None:
            return self.base + int(time) if self.base and time % 1 == 0 else self.base + time
        return show_date(self.origin + time * SECONDS[self.time_unit], self.offset)


def show_date(reading: float, offset: float | None) -> str:
    """ISO 8601 for a clock's reading, in seconds from the start of 1970."""
    try:
        moment = EPOCH + datetime.timedelta(seconds=round(reading, 6))
    except OverflowError:
        raise InputError("a time lies outside the years 1 to 9999: is its unit right?") from None
    zone = None if offset is None else datetime.timezone(datetime.timedelta(seconds=offset))
    return moment.replace(tzinfo=zone).isoformat()
