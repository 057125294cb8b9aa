"""The resolution of a record's clock.

Rounding a record's times nets out the events within each tick, which changes its jumps as much as
a real difference would. Two records can be compared only on one clock.
"""

import math
from fractions import Fraction

import numpy as np

from macrorep_core.arrays import Floats
from macrorep_core.paths import CLOCK_TOLERANCE, Trajectory, _settle

_FEWEST_GAPS = 8
_MOST_GAPS = 5000
_JITTER = 0.02
"""How far from whole a number of ticks may be, as when minutes are printed as decimal hours."""


def resolution(path: Trajectory) -> float:
    """The tick of the clock on which all jumps fall, or 0 if there is none."""
    times = path.times[1:]
    times = times[:-1] if len(times) and times[-1] == path.end else times
    if len(times) <= _FEWEST_GAPS:
        return 0
    every = np.diff(times)
    gaps = np.sort(every[:: max(len(every) // _MOST_GAPS, 1)])
    noise = 2 * CLOCK_TOLERANCE * max(abs(path.start), abs(path.end))
    shortest = float(np.mean(gaps[gaps < gaps[0] * (1 + 2 * _JITTER)]))
    for tick in (shortest, _common_divisor(gaps, noise)):
        if tick > 100 * noise and (tick := _refined(gaps, tick)):
            return tick
    return 0


def on_one_clock(a: Trajectory, b: Trajectory) -> tuple[Trajectory, Trajectory, tuple[str, ...]]:
    """Both records on the coarser clock, with a warning if that changes either."""
    ticks = resolution(a), resolution(b)
    fine, tick = sorted(ticks)
    if math.isclose(fine, tick, rel_tol=1e-3):
        return a, b, ()
    # Ticks of 2 and 3 agree only every 6.
    ratio = Fraction(tick / fine if fine else 1).limit_denominator(12)
    if fine and math.isclose(ratio, tick / fine, rel_tol=1e-4):
        tick *= ratio.denominator
    listed = " and ".join(f"{own:.6g}" if own else "continuous" for own in ticks)
    differ = f"the clocks differ in resolution ({listed})"
    if tick > min(a.duration, b.duration) / 12:
        return a, b, (f"{differ}, and the coarser has too few ticks to put both on it",)
    a, b = (
        p if math.isclose(own, tick, rel_tol=1e-4) else _coarsened(p, tick)
        for p, own in zip((a, b), ticks, strict=True)
    )
    return a, b, (f"{differ}, so both were read every {tick:.6g}",)


def _coarsened(path: Trajectory, tick: float) -> Trajectory:
    """The path as seen at each tick, counted from its first jump so that a finer clock lines up."""
    if len(path.times) < 2:
        return path
    origin = path.times[1]
    seen = origin + tick * np.ceil((path.times - origin) / tick - 1e-6)
    seen[0] = path.start
    inside = seen <= path.end
    return Trajectory(*_settle(seen[inside], path.values[inside]), path.end)


def _common_divisor(gaps: Floats, noise: float) -> float:
    """Euclid's algorithm on the shortest gaps, as long as rounding error allows."""
    tick, error = float(gaps[0]), noise
    for gap in np.unique(gaps)[1:64].tolist():
        rest, rest_error = gap, noise
        while True:
            quotient = round(rest / tick)
            rest, rest_error = abs(rest - quotient * tick), rest_error + quotient * error
            if rest_error > tick * _JITTER:
                return 0 if rest > rest_error and quotient < 1e3 else tick
            if rest <= rest_error:
                break
            rest, tick, rest_error, error = tick, rest, error, rest_error
        # A whole number of ticks fits the first gap, which pins the tick down again.
        count = round(gaps[0] / tick)
        tick, error = float(gaps[0]) / count, noise / count
    return tick


def _refined(gaps: Floats, tick: float) -> float:
    """The tick, fitted to ever longer gaps, or 0 unless nearly all are whole numbers of it."""
    for most in (10, 1000, math.inf):
        if len(short := gaps[gaps < most * tick]):
            tick = float(short.sum() / max(np.round(short / tick).sum(), 1))
    counts = gaps / tick
    whole = (np.abs(counts - np.round(counts)) < _JITTER) & (counts > 0.5)
    return tick if whole.mean() > 0.99 else 0
