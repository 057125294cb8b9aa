"""Cycles in a log: its calendar, which cycles it follows, and what part of them it covers."""

import math
from typing import NamedTuple

import numpy as np

from macrorep.readers import Log
from macrorep.readers.log import SECONDS
from macrorep_core.analysis.time_series import batching, diagnostics, folding, spacing
from macrorep_core.analysis.time_series.folding import Fold
from macrorep_core.data import defaults
from macrorep_core.data.arrays import Floats
from macrorep_core.data.paths import Output, Trajectory
from macrorep_core.errors import InputError

CALENDAR = {"day": 86400, "week": 7 * 86400}
_FIRST_MONDAY = 4 * 86400
_DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_BINS, _MAX_TESTED_BINS = 28, 168
_MIN_CYCLES, _MAX_CYCLES = 3, 2000
_MAX_SHORTFALL = 0.15
"""A record may fall short of its last cycle by this share. The cycles are then squeezed to fit."""
_HARMONICS = 4
_ALPHA, _DAILY_ARRIVALS_ALPHA = 0.004, 0.025
"""Daily cycles in arrivals are tested more leniently: they are common, and few days show them."""


class Cycle(NamedTuple):
    length: float
    """The length is in the unit of the log's time axis."""
    name: str | None = None
    """A key of `CALENDAR`."""

    @property
    def flag(self) -> str:
        return f"--period {self.name or f'{self.length:.10g}'}"


def times_of(log: Log) -> Floats | None:
    """Return when a series' values were taken, or its stays began, if that is not all at once."""
    times = log.arrivals if log.times is None and log.kind == "series" else log.times
    return times if times is not None and times[-1] > times[0] else None


def positions_of(log: Log) -> Floats:
    """Return where a series' values lie on the axis of periods."""
    assert not isinstance(log.data, Trajectory)
    return np.arange(len(log.data), dtype=np.float64) if (times := times_of(log)) is None else times


def axis_unit(log: Log) -> str:
    """Return what periods are measured in."""
    if log.kind == "series" and times_of(log) is None:
        return "observations"
    return log.time_unit or "time units"


def cycle_of(period: float | str, log: Log) -> Cycle:
    """Return what --period means for this log."""
    if not isinstance(period, str):
        return next((cycle for cycle in calendar(log) if cycle.length == period), Cycle(period))
    unit = axis_unit(log)
    if unit == "time units" and log.kind != "series":
        unit = log.stated_unit or unit
    if unit not in SECONDS:
        lack = (
            "this series has no times: name them with --order-by, or give a number of values"
            if unit == "observations"
            else "these times are plain numbers: give its length in their unit"
        )
        example = CALENDAR[period] // 3600
        raise InputError(f"--period {period} needs dates, and {lack}, such as --period {example}")
    return Cycle(CALENDAR[period] / SECONDS[unit], period)


def fold_of(log: Log, length: float, bins: int) -> Fold:
    """Bin the log's axis by cycle, from midnight on a Monday with dates, and else from time 0."""
    if log.origin is None or log.time_unit is None:
        return Fold(length, bins, math.fmod(log.base, length))
    seconds = SECONDS[log.time_unit]
    phase = (log.origin - _FIRST_MONDAY) % (length * seconds) / seconds
    return Fold(length, bins, phase, log.shifts)


def label_of(share: float, cycle: Cycle, log: Log) -> str:
    """Name the moment at that share of the way through a cycle, such as `Mon 08:00`."""
    if not cycle.name:
        return f"{share * cycle.length:.6g}"
    day, second = divmod(round(share * CALENDAR[cycle.name]), 86400)
    clock = f"{second // 3600:02}:{second // 60 % 60:02}{f':{second % 60:02}' * bool(second % 60)}"
    if cycle.name == "day":
        return clock
    return f"{f'day {day + 1}' if log.origin is None else _DAYS[day]} {clock}"


def extent_of(log: Log) -> tuple[float, float]:
    """Return the window on the axis of periods. A series' last value counts for one gap."""
    if isinstance(log.data, Trajectory):
        return log.data.start, log.data.end
    if (times := times_of(log)) is None:
        return 0, len(log.data)
    return float(times[0]), float(times[-1] + (times[-1] - times[0]) / (len(times) - 1))


def whole_cycles(log: Log, length: float) -> int:
    """Count the cycles that the log covers, or all but covers."""
    times = times_of(log)
    if times is None:
        return batching.whole_cycles(log.data, length)
    start, end = extent_of(log)
    return batching.cycles_in(end - start, length, None if spacing.is_even(times) else len(times))


def followed(log: Log) -> list[Cycle]:
    """Find the day and week if the log follows them, or else its strongest other cycle."""
    series, step = _evenly_spaced(log)
    peaks = [peak for peak in diagnostics.peaks(series) if peak.share > 0.01]
    dated = [
        cycle
        for cycle in calendar(log)
        if any(abs(p.period * step / cycle.length - 1) < p.uncertainty + 0.01 for p in peaks)
        or _follows(log, cycle)
    ]
    if dated or not peaks:
        return dated
    length = _round_within(peaks[0].period * step, peaks[0].uncertainty / 2)
    return [Cycle(round(length) if axis_unit(log) == "observations" else length)]


def mean_varies(log: Log, length: float, bins: int) -> bool:
    """Test whether the mean differs between the parts of a cycle."""
    bins = min(bins, _MAX_TESTED_BINS)
    if (edges := _edges(log, length, bins)) is None:
        return False
    return folding.variation_pvalue(_levels(log, edges).reshape(-1, bins)) <= defaults.ALPHA


def calendar(log: Log) -> list[Cycle]:
    """Return the day and the week, for a log that has dates or times of day."""
    return [cycle_of(name, log) for name in CALENDAR] if axis_unit(log) in SECONDS else []


def mismatch(a: Log, b: Log, length: float) -> float:
    """Measure the share of one window that must move to cover the cycle as the other does."""
    first, second = (folding.coverage(*extent_of(log), fold_of(log, length, 168)) for log in (a, b))
    return float(np.abs(first / first.sum() - second / second.sum()).sum() / 2)


def _round_within(number: float, uncertainty: float) -> float:
    """Round the number to the digits that are known, keeping at least two."""
    rounded = (float(f"{number:.{digits}g}") for digits in range(2, 18))
    return next(candidate for candidate in rounded if abs(candidate / number - 1) <= uncertainty)


def _evenly_spaced(log: Log) -> tuple[Output, float]:
    if isinstance(log.data, Trajectory) or (times := times_of(log)) is None:
        return log.data, 1
    step = spacing.median_step(times)
    step *= math.ceil((times[-1] - times[0]) / step / diagnostics.MAX_POINTS)
    return spacing.regular(log.data, times, step).values, step


def _follows(log: Log, cycle: Cycle) -> bool:
    data, edges = log.data, _edges(log, cycle.length, _BINS)
    times = data.times[1:] if isinstance(data, Trajectory) else times_of(log)
    if edges is None or times is None:
        return False
    # Dates without a time of day put everything at midnight, which is the clock's doing.
    some = times[:: max(len(times) // 1000, 1)] - extent_of(log)[0]
    if len(np.unique(np.round(some / cycle.length * _BINS) % _BINS)) < 4:
        return False

    def oscillates(totals: Floats, alpha: float, harmonics: int = 1) -> bool:
        return folding.periodicity_pvalue(totals.reshape(-1, _BINS), harmonics) < alpha

    if not isinstance(data, Trajectory):
        return oscillates(_levels(log, edges), 2 * _ALPHA)
    if log.arrivals is None:
        rises = np.maximum(np.diff(data.values), 0)
        arrived = np.append(0, np.cumsum(rises))[np.searchsorted(times, edges)]
    else:
        arrived = np.searchsorted(log.arrivals, edges).astype(np.float64)
    alpha = _DAILY_ARRIVALS_ALPHA if cycle.name == "day" else _ALPHA
    return oscillates(np.diff(arrived), alpha, _HARMONICS) or oscillates(
        _levels(log, edges), _ALPHA
    )


def _edges(log: Log, length: float, bins: int) -> Floats | None:
    """Cut each whole cycle into bins, if there are enough cycles to test."""
    start, end = extent_of(log)
    cycles = int(min((end - start) / length + _MAX_SHORTFALL, _MAX_CYCLES))
    if cycles < _MIN_CYCLES:
        return None
    width = min(length, (end - start) / cycles) / bins
    # Just before the edges, so that rounding cannot move a regular reading from bin to bin.
    return start + width * (np.arange(cycles * bins + 1, dtype=np.float64) - 1e-6)


def _levels(log: Log, edges: Floats) -> Floats:
    """Give a trajectory's mean in each bin, or the sum of a series' deviations."""
    data, bins = log.data, len(edges) - 1
    if isinstance(data, Trajectory):
        return data._means(data.start, float(edges[-1] - edges[0]) / bins, bins)
    sums = np.append(0, np.cumsum(data - data.mean()))
    return np.diff(sums[np.searchsorted(positions_of(log), edges)])
