"""The error of one run's mean, from the slowest cosines in its batch means.

The cosine coefficients of a long run are nearly independent, each with the variance of the mean
itself. The more correlated the batch means are, the fewer of the coefficients qualify.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from macrorep_core.analysis import student
from macrorep_core.analysis.time_series import batching
from macrorep_core.data.arrays import Floats, moments
from macrorep_core.data.outcomes import Interval, TestResult
from macrorep_core.data.paths import Output, Trajectory, extent
from macrorep_core.errors import InputError

BATCHES = 100
TOO_SHORT = "the run is too short for how slowly it varies, so the stated error is only rough"
_FEWEST_COSINES, _MAX_COSINES = 3, 20
_BATCHES_PER_COSINE = 8
_FEWEST_EFFECTIVE = 25
_SKEW_BATCHES = 20
_MAX_SHRINKING = 0.3


class RunMean(NamedTuple):
    """A run's mean, with what an interval for it needs."""

    value: float
    standard_error: float
    df: float
    lean: float = 0
    """From -1 to 1: the log of the factor that stretches an interval, upwards if positive. A run
    that missed the long excursions of a skewed process has a low mean and a low variance together,
    so the truth lies further off on that side."""
    warnings: tuple[str, ...] = ()

    def reach(self, level: float) -> tuple[float, float]:
        """How far the interval extends below the value, and above it."""
        half = student.quantile(self.df, level) * self.standard_error
        return half * _stretch(-self.lean), half * _stretch(self.lean)

    def interval(self, level: float) -> Interval:
        below, above = self.reach(level)
        value = self.value
        return Interval(value, value - below, value + above, level, warnings=self.warnings)


def mean(output: Output) -> RunMean:
    """From all of a trajectory, or of a series of two or more values."""
    count = BATCHES if isinstance(output, Trajectory) else min(BATCHES, len(output))
    means = batching.covering_means(output, count)
    spread = moments(means)
    if not math.isfinite(spread.mean):
        raise InputError("the values are too large to sum: rescale them")
    if spread.sd <= 4e-15 * abs(spread.mean):
        flat = "the batch means are all equal, so the interval has no width"
        return RunMean(spread.mean, 0, count - 1, warnings=(flat,))
    scaled = (means - spread.mean) / spread.sd
    lag1 = min(max(spread.lag1, 0), 0.99)
    effective = count * (1 - lag1) / (1 + lag1)
    df = max(int(effective / _BATCHES_PER_COSINE), _FEWEST_COSINES)
    df = min(df, _MAX_COSINES, count - 1)
    cosines = scipy.fft.dct(scaled, norm="ortho")[1 : df + 1]
    error = math.sqrt(float(np.square(cosines).mean()) / count)
    warnings = (TOO_SHORT,) if effective < _FEWEST_EFFECTIVE else ()
    return RunMean(spread.mean, error * spread.sd, df, _lean(scaled, error), warnings)


def difference(a: Output, b: Output, level: float) -> tuple[TestResult, Interval]:
    """Welch's test and interval for the mean of `a` minus that of `b`, which agree.

    In runs of one length the two skews cancel. The more the lengths differ, the more the shorter
    run's error is stretched on the side to which it leans.
    """
    first, second = mean(a), mean(b)
    shares = max(1 - extent(a) / extent(b), 0), max(1 - extent(b) / extent(a), 0)

    def towards(sign: int) -> student.StudentEstimate:
        leans = sign * first.lean, -sign * second.lean
        errors = [
            one.standard_error * math.exp(max(lean, 0) * share)
            for one, lean, share in zip((first, second), leans, shares, strict=True)
        ]
        return student.combined(gap, errors, (first.df, second.df))

    gap = first.value - second.value
    if abs(gap) <= 1e-14 * abs(first.value):
        gap = 0
    below, above = towards(-1), towards(1)
    warnings = (TOO_SHORT,) if TOO_SHORT in first.warnings + second.warnings else ()
    return (
        (below if gap > 0 else above).test(warnings),
        Interval(gap, gap - below.half_width(level), gap + above.half_width(level), level),
    )


def _lean(means: Floats, error: float) -> float:
    """The skewness of longer batches, as far as it carries over to the mean of them all.

    The constants were fitted to the coverage of queues, and are not from theory. The power keeps
    the chance skewness of symmetric data from widening their intervals.
    """
    longer = batching.covering_means(means, min(_SKEW_BATCHES, len(means)))
    n, centre, sd, _ = moments(longer)
    if n < 3 or sd < 1e-9:
        return 0
    skewness = float((((longer - centre) / sd) ** 3).sum()) * n / ((n - 1) * (n - 2))
    return math.copysign(min(3 * abs(skewness) ** 1.5 * min(error / sd, 1), 1), skewness)


def _stretch(lean: float) -> float:
    return math.exp(lean if lean > 0 else max(lean / 2, -_MAX_SHRINKING))
