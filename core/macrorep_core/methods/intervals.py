"""Confidence intervals for a steady-state mean from one run: batch means, Moeller and Welch's
spectral method, and its successor by Heidelberger and Welch.

For a trajectory, `batch_size` and `warmup` are lengths of time; for a series, counts.
"""

import math
from collections.abc import Callable
from typing import Annotated

import numpy as np
from annotated_types import Ge, Le
from numpy.typing import ArrayLike

from macrorep_core.analysis import student
from macrorep_core.analysis.time_series import batching
from macrorep_core.analysis.time_series.periodogram import PeriodogramFit, fit_logs
from macrorep_core.data import defaults
from macrorep_core.data.arrays import Floats, Moments, as_vector, row_moments
from macrorep_core.data.options import Batches, Positive, Probability, Warmup
from macrorep_core.data.outcomes import Interval, Value
from macrorep_core.data.paths import Output, Trajectory, as_output
from macrorep_core.data.stacks import Intervals, Stack
from macrorep_core.errors import CodedWarning, InputError
from macrorep_core.methods.registry import Options, method, true_mean

# Beyond this lag-one autocorrelation of 100 batch means, coverage on M/M/1 falls well short.
_MAX_LAG1 = 0.7
_TOO_SHORT = "the run is too short for how slowly it varies, so the interval is likely too narrow"

_Runs = Trajectory | ArrayLike | Stack
_HalfWidth = tuple[float, tuple[str, ...]]
"""An interval's half-width, and its warnings."""
_WidthFromFit = Callable[[Moments, PeriodogramFit], _HalfWidth]


def _check_batching(options: Options) -> None:
    if options["batch_size"] and options["batches"]:
        raise InputError("give `batch_size` or `batches`, not both", "batches")


def _check_fit(options: Options) -> None:
    if 4 * options["points"] > options["batches"]:
        raise InputError(
            f"{options['points']} points need at least {4 * options['points']} batches", "points"
        )


def _student(
    x: _Runs, batch_size: float | None, batches: int | None, level: float, warmup: float | str
) -> Intervals:
    runs = _BatchMeans(x, warmup, batch_size, batches, default=20, min_batches=2)
    t = student.quantile(runs.batches - 1, level)

    def width(sample: Moments) -> _HalfWidth:
        correlated = student.clearly_correlated(sample)
        return t * sample.standard_error, (student.correlated_batches(),) if correlated else ()

    return runs.intervals(list(map(width, runs.samples)), level)


@method("interval", check=_check_batching, theory=true_mean, stacked=_student)
def batch_means_interval(
    x: Trajectory | ArrayLike,
    *,
    batch_size: Positive | None = None,
    batches: Batches | None = None,
    level: Probability = defaults.LEVEL,
    warmup: Warmup = defaults.WARMUP,
) -> Interval:
    """Student's interval from batch means, which must be independent. 20 batches by default.

    Args:
        x: A trajectory, or a series of numbers.
        batch_size: The length of a batch: a time for a trajectory, a count for a series.
        batches: The number of batches, in place of `batch_size`.
        level: The confidence level.
        warmup: How much to drop from the start: a time for a trajectory, a count for a series, or
            "auto" for MSER-5.

    Returns:
        The mean and its interval. With `warmup="auto"`, the term "warmup" is what was dropped.

    Examples:
        >>> import numpy as np, macrorep
        >>> rng = np.random.default_rng(1)
        >>> x = rng.normal(5, 1, 2000)
        >>> interval = macrorep.batch_means_interval(x, batches=10)
        >>> round(interval.low, 2), round(interval.high, 2)
        (4.93, 5.04)
    """
    return _student(x, batch_size, batches, level, warmup).only()


def _moeller_welch(
    x: _Runs, batch_size: float | None, batches: int | None, level: float, warmup: float | str
) -> Intervals:
    if batches is not None and batches < 8:
        raise InputError(f"the fit needs at least 8 batches, not {batches}", "batches")
    if not (batch_size or batches or isinstance(x, Trajectory)):
        batch_size = 1
    runs = _BatchMeans(x, warmup, batch_size, batches, default=1000, min_batches=8)
    z = student.quantile(math.inf, level)

    def width(sample: Moments, fit: PeriodogramFit) -> _HalfWidth:
        # The paper subtracts Euler's constant, but E[log I] is log p minus it.
        p0 = math.exp(fit.intercept + np.euler_gamma)
        return z * (fit.unit * math.sqrt(p0 / sample.n)), fit.warnings

    return runs.intervals(runs.fitted(width, min(runs.batches // 2, 100), 1, 2), level)


@method("interval", check=_check_batching, theory=true_mean, stacked=_moeller_welch)
def moeller_welch_interval(
    x: Trajectory | ArrayLike,
    *,
    batch_size: Positive | None = None,
    batches: Batches | None = None,
    level: Probability = defaults.LEVEL,
    warmup: Warmup = defaults.WARMUP,
) -> Interval:
    """Moeller and Welch's interval: p(0) from a quadratic through the log periodogram.

    The batch means may be correlated. By default a series is not batched, and a trajectory has
    1,000 batches. It covers a little less than `level`.

    Args:
        x: A trajectory, or a series of numbers.
        batch_size: The length of a batch: a time for a trajectory, a count for a series.
        batches: The number of batches, at least 8, in place of `batch_size`.
        level: The confidence level.
        warmup: How much to drop from the start: a time for a trajectory, a count for a series, or
            "auto" for MSER-5.

    Returns:
        The mean and its interval. With `warmup="auto"`, the term "warmup" is what was dropped.

    Examples:
        >>> import numpy as np, macrorep
        >>> rng = np.random.default_rng(1)
        >>> x = rng.normal(5, 1, 2000)
        >>> interval = macrorep.moeller_welch_interval(x)
        >>> round(interval.low, 2), round(interval.high, 2)
        (4.95, 5.02)
    """
    return _moeller_welch(x, batch_size, batches, level, warmup).only()


def _heidelberger_welch(
    x: _Runs, batches: int, points: int, degree: int, level: float, warmup: float | str
) -> Intervals:
    _check_fit({"points": points, "batches": batches})
    runs = _BatchMeans(x, warmup, None, batches, default=batches, min_batches=batches)

    def width(sample: Moments, fit: PeriodogramFit) -> _HalfWidth:
        s2 = 0.645 * fit.leverage
        p0 = math.exp(fit.intercept + 0.270 - s2 / 2)
        half = student.quantile(2 / math.expm1(s2), level) * (fit.unit * math.sqrt(p0 / batches))
        if sample.lag1 > _MAX_LAG1:
            return half, (*fit.warnings, CodedWarning("interval_too_narrow", _TOO_SHORT))
        return half, fit.warnings

    return runs.intervals(runs.fitted(width, points, 2, degree), level)


@method("interval", check=_check_fit, theory=true_mean, stacked=_heidelberger_welch)
def heidelberger_welch_interval(
    x: Trajectory | ArrayLike,
    *,
    batches: Batches = 100,
    points: Annotated[int, Ge(6)] = 25,
    degree: Annotated[int, Ge(0), Le(3)] = 2,
    level: Probability = defaults.LEVEL,
    warmup: Warmup = defaults.WARMUP,
) -> Interval:
    """Heidelberger and Welch's interval, the successor of Moeller and Welch's.

    It fits a polynomial to the log of `points` averaged pairs of the batch means' periodogram,
    corrects the intercept's bias, and takes Student's t for the fit's own uncertainty.

    Args:
        x: A trajectory, or a series of numbers.
        batches: The number of batches, at least four times `points`.
        points: The number of averaged pairs of periodogram ordinates to fit.
        degree: The degree of the polynomial.
        level: The confidence level.
        warmup: How much to drop from the start: a time for a trajectory, a count for a series, or
            "auto" for MSER-5.

    Returns:
        The mean and its interval. With `warmup="auto"`, the term "warmup" is what was dropped.

    Examples:
        >>> import numpy as np, macrorep
        >>> rng = np.random.default_rng(1)
        >>> x = rng.normal(5, 1, 2000)
        >>> interval = macrorep.heidelberger_welch_interval(x)
        >>> round(interval.low, 2), round(interval.high, 2)
        (4.93, 5.04)
    """
    return _heidelberger_welch(x, batches, points, degree, level, warmup).only()


class _BatchMeans:
    """The batch means of one run or of a stack after the warm-up, as a row for each run."""

    def __init__(
        self,
        x: _Runs,
        warmup: float | str,
        size: float | None,
        batches: int | None,
        *,
        default: int,
        min_batches: int,
    ) -> None:
        _check_batching({"batch_size": size, "batches": batches})
        all_values: Output
        if isinstance(x, Stack):
            if warmup == "auto":
                raise InputError("each run has a warm-up of its own", "warmup")
            output, all_values = x.rows[0], x.rows.ravel()
        else:
            output = all_values = x if isinstance(x, Trajectory) else as_vector(x, "the series")
        dropped = 0.0
        self._warnings: tuple[str, ...] = ()
        if warmup:
            as_output(all_values)
            output, dropped, self._warnings = batching.after_warmup(output, warmup)
        self._terms = {"warmup": Value(dropped)} if warmup == "auto" else {}
        if size:
            layout = batching.by_size(output, size, min_batches)
        else:
            layout = batching.by_count(output, batches or default)
        self.batches = layout.batches
        if isinstance(x, Stack):
            cut = layout._replace(skipped=dropped + layout.skipped)
            if cut not in x.derived:
                x.derived[cut] = _summarise(batching.row_means(x.rows, cut))
            summary: _BatchSummary = x.derived[cut]
        else:
            summary = _summarise(batching.batch_means(output, layout)[None])
        self._means, self.samples, self._estimates, self._constant = summary
        if layout.skipped:
            as_output(all_values)
            self._warnings += layout.warnings(output)
        # A NaN or infinity in any batch shows in the mean, which saves a pass over a sound series.
        if not all(map(math.isfinite, self._estimates)):
            as_output(all_values)
            raise InputError("the values are too large to sum: rescale them")

    def fitted(
        self, width: _WidthFromFit, points: int, bins_per_point: int, degree: int
    ) -> list[_HalfWidth]:
        """The half-widths from a fit to each run's log periodogram. A constant run's is 0."""
        means, samples = self._means, self.samples
        if self._constant:
            varied = sorted(set(range(len(samples))).difference(self._constant))
            means, samples = means[varied], [samples[row] for row in varied]
        widths = list(map(width, samples, fit_logs(means, samples, points, bins_per_point, degree)))
        for row in self._constant:
            widths.insert(row, (0.0, ()))
        return widths

    def intervals(self, widths: list[_HalfWidth], level: float) -> Intervals:
        warnings = [self._warnings + more for _, more in widths]
        for row in self._constant:
            constant = CodedWarning("constant_batch_means", batching.CONSTANT_MEANS)
            warnings[row] = (*self._warnings, constant)
        half_widths = [half for half, _ in widths]
        return Intervals(self._estimates, half_widths, warnings, level, self._terms)


_BatchSummary = tuple[Floats, list[Moments], list[float], list[int]]


def _summarise(means: Floats) -> _BatchSummary:
    """Batch means, their moments, the runs' own means, and the rows that are constant."""
    samples = row_moments(means)
    constant = [row for row, sample in enumerate(samples) if sample.sd <= 1e-15 * abs(sample.mean)]
    return means, samples, [sample.mean for sample in samples], constant
