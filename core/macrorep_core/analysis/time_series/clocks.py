"""The resolution of a record's clock.

Rounding a record's times nets out the events within each tick, which changes its jumps as much as
a real difference would. Two records can be compared only on one clock.
"""

import cmath
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from macrorep_core.data.arrays import Floats
from macrorep_core.data.paths import CLOCK_TOLERANCE, Trajectory, _compress
from macrorep_core.errors import CodedWarning

_MIN_GAPS = 8
_MAX_GAPS = 5000
_MIN_COHERENCE = 0.45
"""Minutes printed as hours with two decimals reach 0.54, and random times next to nothing."""
_JITTER = 0.02
"""How far from whole a number of ticks may be on an exact clock."""


class _Clock(NamedTuple):
    tick: float = 0
    between: float = 0
    """A time midway between two readings."""


def resolution(path: Trajectory) -> float:
    """The tick of the clock on which the jumps fall, or 0 if there is none."""
    return _clock(path).tick


def on_common_clock(a: Trajectory, b: Trajectory) -> tuple[Trajectory, Trajectory, tuple[str, ...]]:
    """Both records on the coarser clock, with a warning if their own differ."""
    clocks = _clock(a), _clock(b)
    fine, tick = sorted(clock.tick for clock in clocks)
    if not tick:
        return a, b, ()
    # Ticks of 2 and 3 agree only every 6.
    ratio = Fraction(tick / fine if fine else 1).limit_denominator(12)
    if fine and math.isclose(ratio, tick / fine, rel_tol=1e-3):
        tick *= ratio.denominator
    listed = " and ".join(f"{own_tick:.6g}" if own_tick else "continuous" for own_tick, _ in clocks)
    differ = f"the clocks differ in resolution ({listed})"
    alike = math.isclose(fine, tick, rel_tol=1e-3)
    if tick > min(a.duration, b.duration) / 12:
        text = f"{differ}, and the coarser has too few ticks to share"
        return a, b, () if alike else (CodedWarning("clock_too_coarse", text),)
    text = f"{differ}, so both were read every {tick:.6g}"
    warnings = () if alike else (CodedWarning("clocks_differ", text, tick=tick),)
    return _resample(a, clocks[0], tick), _resample(b, clocks[1], tick), warnings


def _resample(path: Trajectory, clock: _Clock, tick: float) -> Trajectory:
    """The path as seen at each tick. It is read between its own ticks, clear of their jitter."""
    if clock.tick and math.isclose(round(ticks := tick / clock.tick), ticks, rel_tol=1e-3):
        tick = round(ticks) * clock.tick
    origin = clock.between if clock.tick else path.start
    times = origin + tick * np.ceil((path.times - origin) / tick) - tick / 2
    times = np.clip(times, path.start, path.end)
    times[0] = path.start
    return Trajectory(*_compress(times, path.values), path.end)


def _clock(path: Trajectory) -> _Clock:
    times = path.times[1:]
    times = times[:-1] if len(times) and times[-1] == path.end else times
    if len(times) <= _MIN_GAPS:
        return _Clock()
    all_gaps = np.diff(times)
    gaps = np.sort(all_gaps[:: max(len(all_gaps) // _MAX_GAPS, 1)])
    noise = 2 * CLOCK_TOLERANCE * max(abs(path.start), abs(path.end))
    exact = _common_divisor(gaps, noise)
    exact = _refined(gaps, exact) if exact > 100 * noise else 0
    if (jittered := _jittered_clock(times, gaps)).tick > 1.01 * exact:
        return jittered
    return _Clock(exact, float(times[0]) + exact / 2)


def _jittered_clock(times: Floats, gaps: Floats) -> _Clock:
    """A coarse clock whose readings jitter, have strays, or are printed with too few digits.

    Many gaps are then about one tick long, and the jumps keep in phase with that frequency.
    """
    shortest, short = (float(gaps[int(share * len(gaps))]) for share in (0.008, 0.04))
    first = times[:400] - times[0]
    first = first[first < 2**14 * short]
    if len(first) < 50 or short > 2.2 * shortest:
        return _Clock()
    step, size = short / 16, 2 ** math.ceil(math.log2(64 * first[-1] / short))
    frequencies = np.fft.rfftfreq(size, step)
    strength = np.abs(np.fft.rfft(np.bincount(np.round(first / step).astype(int)), size))
    near = (frequencies * short > 0.3) & (frequencies * short < 1.5)
    threshold = max(_MIN_COHERENCE * len(first), 4 * len(first) ** 0.5)
    strong = np.flatnonzero(near & (strength > threshold))
    if not len(strong):
        return _Clock()
    # The lowest, and not a harmonic; but of its neighbours the highest, since cycles in the rate
    # of events put side peaks around it.
    lowest = strong[strong < 1.4 * strong[0]]
    peak = lowest[np.argmax(strength[lowest])]
    frequency, span, phase = float(frequencies[peak]), float(first[-1]), 0j
    for _ in range(3 + math.ceil(math.log((times[-1] - times[0]) / span, 4))):
        within = times[: np.searchsorted(times, times[0] + span, side="right")] - times[0]
        within = within[:: max(len(within) // 500, 1)]
        trials = frequency + np.linspace(-1, 1, 21) / span
        phases = np.exp(2j * np.pi * np.outer(trials, within)).mean(axis=1)
        best = int(np.argmax(np.abs(phases)))
        frequency, phase, span = float(trials[best]), complex(phases[best]), 4 * span
    if abs(phase) < _MIN_COHERENCE:
        return _Clock()
    between = float(times[0]) + (cmath.phase(phase) + math.pi) / (2 * math.pi * frequency)
    # Readings that stray far from the beat may not be told apart, but groups of four can.
    return _Clock((1 if abs(phase) > 0.9 else 4) / frequency, between)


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
    for max_ticks in (10, 1000, math.inf):
        if len(short := gaps[gaps < max_ticks * tick]):
            tick = float(short.sum() / max(np.round(short / tick).sum(), 1))
    counts = gaps / tick
    whole = (np.abs(counts - np.round(counts)) < _JITTER) & (counts > 0.5)
    return tick if whole.mean() > 0.99 else 0
