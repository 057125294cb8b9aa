"""Means and differences across independent replications. NaN marks one that has no value."""

import math
from typing import NamedTuple

import numpy as np

from macrorep_core.analysis.replications.summaries import describe_sorted
from macrorep_core.analysis.student import StudentEstimate, welch
from macrorep_core.data.arrays import Floats, Moments


class PairedDifference(NamedTuple):
    estimate: StudentEstimate
    pairs: int
    variance_ratio: float
    """The variance of the difference if the two were independent, over what it is."""


def mean(values: Floats) -> StudentEstimate:
    """The mean, whose error and degrees of freedom are NaN with fewer than two values."""
    return _estimate(moments(values))


def bounds(estimate: StudentEstimate, level: float = 0.95) -> tuple[float, float]:
    """Student's interval, or NaN where there is no standard error."""
    half = estimate.half_width(level)
    return estimate.value - half, estimate.value + half


def paired(a: Floats, b: Floats) -> PairedDifference:
    """The mean of `a` minus `b`, over the positions at which both have a value."""
    a, b = a[: len(b)], b[: len(a)]
    sample = moments(a - b)
    independent_sd = math.hypot(*(side.sd for side in moments_of_pairs(a, b)))
    ratio = independent_sd / sample.sd if sample.sd else math.inf if independent_sd else math.nan
    return PairedDifference(_estimate(sample), sample.n, ratio * ratio)


def unpaired(a: Floats, b: Floats) -> StudentEstimate:
    """The mean of `a` minus that of `b`, with Welch's standard error."""
    first, second = moments(a), moments(b)
    if min(first.n, second.n) < 2:
        return StudentEstimate(first.mean - second.mean, math.nan, math.nan)
    return welch(first, second)


def level_for(comparisons: int, level: float = 0.95) -> float:
    """The level for each of several intervals at which all hold with `level` (Bonferroni)."""
    return 1 - (1 - level) / max(comparisons, 1)


def moments(values: Floats) -> Moments:
    """Those of the values that are there, to the bit as the tables give them."""
    count = len(values) - int(np.count_nonzero(np.isnan(values)))
    if not count:
        return Moments(0, math.nan, math.nan, 0.0)
    found = describe_sorted(np.sort(np.asarray(values, float))[:count])  # NaN sorts last.
    return Moments(count, found.mean, found.sd, 0.0)


def moments_of_pairs(a: Floats, b: Floats) -> tuple[Moments, Moments]:
    """The moments of `a` and of `b`, over the positions at which both have a value."""
    return moments(np.where(np.isnan(b), np.nan, a)), moments(np.where(np.isnan(a), np.nan, b))


def _estimate(sample: Moments) -> StudentEstimate:
    if sample.n < 2:
        return StudentEstimate(sample.mean, math.nan, math.nan)
    return StudentEstimate(sample.mean, sample.standard_error, sample.n - 1)
