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
    """The data that `read_log` found, and how they were read. Only `read_log` makes one.

    Attributes:
        data: A `Trajectory` for stays and counts, and an array for a series. If the log is split
            into `runs` or `groups`, only those have data.
        kind: "stays", "counts" or "series". Events give stays, and lengths of stays are a series.
        rows: The number of rows used. Of an event log, only those that open a stay count.
        start: Where the window opens: a number, or ISO 8601 where the file has dates.
        end: Where the window closes.
        unit: The trajectory's unit of time, where the file has dates or times of day. Dates count
            from the first.
        notes: How the file was read.
        warnings: What is odd in the file. Those about runs and groups are here, not with them.
        stated_unit: The unit that a header gives to plain numbers: times, or a series' values.
        runs: The replications, by their value of `run`, in order of first appearance.
        groups: The groups, by their value of `by`. With both options, each group has the runs.
        arrivals: When the stays began, in order. A trajectory also has those outside its window.
        stays: How long each of those stays lasted, or NaN if it has not ended.
        times: A series' values of `order_by`, in order.
        time_unit: The unit of `arrivals` and `times`, where the file has dates or times of day.
        origin: With dates, time 0 in seconds from the start of 1970, on the first row's clock.
        offset: The first row's seconds east of UTC, if the times have zones.
        shifts: When the zone changes, and how far the clock is then ahead of the first row's.
        base: What was subtracted from times that have more digits than a float holds.
        quantity: What `data` holds, in words or by its header.
        grouped_by: The header of the column `by`.
        end_given: Whether the end of the window was chosen, rather than found in the file.

    Examples:
        >>> import pandas as pd
        >>> from macrorep import read_log
        >>> log = read_log(pd.DataFrame({"rep": [1, 1, 2], "wait": [3, 5, 2]}), run="rep")
        >>> log.kind, log.rows, log.runs["1"].data.tolist()
        ('series', 3, [3.0, 5.0])
    """

    data: Output = field(repr=False)
    kind: Kind
    rows: int
    start: float | str
    end: float | str
    unit: str | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    stated_unit: str | None = None
    runs: dict[str, "Log"] = field(default_factory=Parts, repr=False)
    groups: dict[str, "Log"] = field(default_factory=Parts, repr=False)
    arrivals: Floats | None = field(default=None, repr=False)
    stays: Floats | None = field(default=None, repr=False)
    times: Floats | None = field(default=None, repr=False)
    time_unit: str | None = field(default=None, repr=False)
    origin: float | None = field(default=None, repr=False)
    offset: float | None = field(default=None, repr=False)
    shifts: tuple[tuple[float, float], ...] = field(default=(), repr=False)
    base: int = field(default=0, repr=False)
    quantity: str = field(default="the value", repr=False)
    grouped_by: str | None = field(default=None, repr=False)
    end_given: bool = field(default=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "warnings", tuple(map(str, self.warnings)))  # Not `CodedWarning`s.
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
        """List the logs that have data.

        Returns:
            This log alone or, if it is split, every run or group that is not split further.

        Examples:
            >>> import pandas as pd
            >>> from macrorep import read_log
            >>> log = read_log(pd.DataFrame({"rep": [1, 1, 2], "wait": [3, 5, 2]}), run="rep")
            >>> [run.rows for run in log.leaves()]
            [2, 1]
        """
        parts = self.groups or self.runs
        return [leaf for part in parts.values() for leaf in part.leaves()] if parts else [self]

    def show(self, time: float) -> float | str:
        """Write a time as `start` and `end` are written.

        Args:
            time: A time on the axis of `data`.

        Returns:
            A date in ISO 8601 where the file has dates, and else the file's own number.

        Examples:
            >>> import pandas as pd
            >>> from macrorep import read_log
            >>> read_log(pd.DataFrame({"in": ["2024-03-01"], "out": ["2024-03-02"]})).show(1.5)
            '2024-03-01T01:30:00'
        """
        if self.origin is None or self.time_unit is None:
            return self.base + int(time) if self.base and time % 1 == 0 else self.base + time
        return show_date(self.origin + time * SECONDS[self.time_unit], self.offset)


def show_date(reading: float, offset: float | None) -> str:
    """Write a clock's reading, in seconds from the start of 1970, in ISO 8601."""
    try:
        moment = EPOCH + datetime.timedelta(seconds=round(reading, 6))
    except OverflowError:
        raise InputError("a time lies outside the years 1 to 9999: is its unit right?") from None
    zone = None if offset is None else datetime.timezone(datetime.timedelta(seconds=offset))
    return moment.replace(tzinfo=zone).isoformat()
