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
from macrorep_core.errors import CodedWarning, InputError

BATCHES = 100
TOO_SHORT = "the run is too short for how slowly it varies, so the stated error is only rough"
_MIN_COSINES, _MAX_COSINES = 3, 20
_BATCHES_PER_COSINE = 8
_MIN_EFFECTIVE_BATCHES = 25
_SKEW_BATCHES = 20
_MAX_SHRINKING = 0.3


class RunMean(NamedTuple):
    """A run's mean, with what an interval for it needs."""

    value: float
    standard_error: float
    df: float
    skew: float = 0
    """From -1 to 1: the log of the factor that stretches an interval, upwards if positive. A run
    that missed the long excursions of a skewed process has a low mean and a low variance together,
    so the truth lies further off on that side."""
    warnings: tuple[str, ...] = ()

    def margins(self, level: float) -> tuple[float, float]:
        """How far the interval extends below the value, and above it."""
        half = student.quantile(self.df, level) * self.standard_error
        return half * _stretch(-self.skew), half * _stretch(self.skew)

    def interval(self, level: float) -> Interval:
        below, above = self.margins(level)
        value = self.value
        return Interval(value, value - below, value + above, level, warnings=self.warnings)


def mean(output: Output) -> RunMean:
    """The mean and its error, from all of a trajectory or of a series of two or more values."""
    count = BATCHES if isinstance(output, Trajectory) else min(BATCHES, len(output))
    means = batching.covering_means(output, count)
    sample = moments(means)
    if not math.isfinite(sample.mean):
        raise InputError("the values are too large to sum: rescale them")
    if sample.sd <= 4e-15 * abs(sample.mean):
        flat = CodedWarning("constant_batch_means", batching.CONSTANT_MEANS)
        return RunMean(sample.mean, 0, count - 1, warnings=(flat,))
    scaled = (means - sample.mean) / sample.sd
    lag1 = min(max(sample.lag1, 0), 0.99)
    effective = count * (1 - lag1) / (1 + lag1)
    df = max(int(effective / _BATCHES_PER_COSINE), _MIN_COSINES)
    df = min(df, _MAX_COSINES, count - 1)
    cosines = scipy.fft.dct(scaled, norm="ortho")[1 : df + 1]
    error = math.sqrt(float(np.square(cosines).mean()) / count)
    is_short = effective < _MIN_EFFECTIVE_BATCHES
    warnings = (CodedWarning("run_too_short", TOO_SHORT),) if is_short else ()
    return RunMean(sample.mean, error * sample.sd, df, _skew(scaled, error), warnings)


def difference(a: Output, b: Output, level: float) -> tuple[TestResult, Interval]:
    """Welch's test and interval for the mean of `a` minus that of `b`, which agree.

    In runs of one length the two skews cancel. The more the lengths differ, the more the shorter
    run's error is stretched on the side to which it is skewed.
    """
    first, second = mean(a), mean(b)
    shares = max(1 - extent(a) / extent(b), 0), max(1 - extent(b) / extent(a), 0)

    def towards(sign: int) -> student.StudentEstimate:
        skews = sign * first.skew, -sign * second.skew
        errors = [
            run.standard_error * math.exp(max(skew, 0) * share)
            for run, skew, share in zip((first, second), skews, shares, strict=True)
        ]
        return student.combined(gap, errors, (first.df, second.df))

    gap = first.value - second.value
    if abs(gap) <= 1e-14 * abs(first.value):
        gap = 0
    below, above = towards(-1), towards(1)
    warnings = tuple(text for text in first.warnings + second.warnings if text == TOO_SHORT)
    test = (below if gap > 0 else above).test(warnings)
    return test, Interval(gap, gap - below.half_width(level), gap + above.half_width(level), level)


def _skew(means: Floats, error: float) -> float:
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


def _stretch(skew: float) -> float:
    return math.exp(skew if skew > 0 else max(skew / 2, -_MAX_SHRINKING))
