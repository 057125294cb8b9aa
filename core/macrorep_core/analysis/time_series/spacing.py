"""Series whose values were taken at stated times, which need not be evenly spaced."""

import math
from typing import NamedTuple

import numpy as np

from macrorep_core import limits
from macrorep_core.data.arrays import Floats, moments
from macrorep_core.errors import InputError

_EVEN_TOLERANCE = 0.11
"""How far a gap may be from the mean gap. Calendar months are within it."""
_MAX_STEPS_PER_VALUE = 10


class RegularSeries(NamedTuple):
    """A series at equal steps."""

    values: Floats
    filled: int = 0
    """Steps that held no value, and were interpolated."""
    merged: int = 0
    """Values that shared their step with others, and were averaged."""


def is_even(times: Floats) -> bool:
    gaps = np.diff(times)
    return bool(np.abs(gaps - gaps.mean()).max() <= _EVEN_TOLERANCE * gaps.mean())


def median_step(times: Floats) -> float:
    """The median gap between distinct times, of which there must be two."""
    span, gaps = float(times[-1] - times[0]), np.diff(times)
    if is_even(times):
        return span / len(gaps)
    median = float(np.quantile(gaps[gaps > 0], 0.5, method="lower"))
    return max(median, span / (_MAX_STEPS_PER_VALUE * len(times)))


def regular(values: Floats, times: Floats, step: float) -> RegularSeries:
    """The mean of the values nearest to each step, and a straight line across steps with none."""
    if (steps := float(times[-1] - times[0]) / step) > limits.SAMPLES:
        raise InputError(f"that makes {steps:.3g} steps; the limit is {limits.SAMPLES:,}", "step")
    if round(steps) + 1 == len(values) and is_even(times):
        return RegularSeries(values)
    grid = np.arange(round(steps) + 1)
    firsts = np.searchsorted(times, times[0] + (grid - 0.5) * step)
    sizes = np.diff(firsts, append=len(times))
    (occupied,) = np.nonzero(sizes)
    means = np.add.reduceat(values, firsts[occupied]) / sizes[occupied]
    merged = int(sizes[sizes > 1].sum())
    return RegularSeries(np.interp(grid, occupied, means), len(grid) - len(occupied), merged)


def mean_over_time(values: Floats, times: Floats) -> float | None:
    """The mean if each value holds until the next time, where that is not the plain mean.

    It must differ by more than spacing that is unrelated to the values would explain, or by much.
    Values at one time share it, and the last hold for the usual gap.
    """
    if is_even(times):
        return None
    firsts = np.flatnonzero(np.diff(times, prepend=-math.inf))
    sizes = np.diff(firsts, append=len(times))
    spans = np.append(np.diff(times[firsts]), median_step(times))
    extra = np.repeat(spans / spans.sum() / sizes, sizes) - 1 / len(values)
    sample = moments(values)
    gap = float(extra @ (values - sample.mean))
    chance = min(3 * math.sqrt(float(extra @ extra)), 0.5) * sample.sd
    return sample.mean + gap if abs(gap) > max(chance, 0.01 * abs(sample.mean)) else None
