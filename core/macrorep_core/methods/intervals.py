"""Confidence intervals for a steady-state mean from one run: batch means, Moeller and Welch's
spectral method, and its successor by Heidelberger and Welch.

For a trajectory, `batch_size` and `warmup` are lengths of time; for a series, counts.
"""

import functools
import math
from typing import Annotated, NamedTuple

import numpy as np
from annotated_types import Ge, Le
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from macrorep_core import batching, student
from macrorep_core.arrays import Floats, Integers, Moments, as_vector, moments, unit_of
from macrorep_core.compiled import kernel
from macrorep_core.errors import InputError, NotApplicable
from macrorep_core.methods.registry import Options, method, true_mean
from macrorep_core.options import Batches, Positive, Probability, Warmup
from macrorep_core.outcomes import Interval, Value
from macrorep_core.paths import Trajectory, as_output

# Beyond this lag-one autocorrelation of 100 batch means, coverage on M/M/1 falls well short.
_TOO_CORRELATED = 0.7


def _check_batching(options: Options) -> None:
    if options["batch_size"] and options["batches"]:
        raise InputError("give `batch_size` or `batches`, not both", "batches")


def _check_fit(options: Options) -> None:
    if 4 * options["points"] > options["batches"]:
        raise InputError(
            f"{options['points']} points need at least {4 * options['points']} batches", "points"
        )


@method("interval", check=_check_batching, theory=true_mean)
def batch_means_interval(
    x: Trajectory | ArrayLike,
    *,
    batch_size: Positive | None = None,
    batches: Batches | None = None,
    level: Probability = 0.95,
    warmup: Warmup = 0,
) -> Interval:
    """Student's interval from batch means, which must be independent. 20 batches by default."""
    run = _Batched.of(x, warmup, batch_size, batches, default=20, least=2)
    spread = run.spread
    warnings = (student.CORRELATED_BATCHES,) if student.clearly_correlated(spread) else ()
    return run.interval(spread.standard_error, spread.n - 1, level, warnings)


@method("interval", check=_check_batching, theory=true_mean)
def moeller_welch_interval(
    x: Trajectory | ArrayLike,
    *,
    batch_size: Positive | None = None,
    batches: Batches | None = None,
    level: Probability = 0.95,
    warmup: Warmup = 0,
) -> Interval:
    """Moeller and Welch's interval: p(0) from a quadratic through the log periodogram.

    The batch means may be correlated. By default a series is not batched, and a trajectory has
    1,000 batches. It covers a little less than `level`.
    """
    if batches is not None and batches < 8:
        raise InputError(f"the fit needs at least 8 batches, not {batches}", "batches")
    if not (batch_size or batches or isinstance(x, Trajectory)):
        batch_size = 1
    run = _Batched.of(x, warmup, batch_size, batches, default=1000, least=8)
    if run.constant:
        return run.interval(0, math.inf, level)
    intercept, _, unit, warnings = run.fit_log_periodogram(min(run.spread.n // 2, 100), 1, 2)
    # The paper subtracts Euler's constant, but E[log I] is log p minus it.
    p0 = math.exp(intercept + np.euler_gamma)
    return run.interval(unit * math.sqrt(p0 / run.spread.n), math.inf, level, warnings)


@method("interval", check=_check_fit, theory=true_mean)
def heidelberger_welch_interval(
    x: Trajectory | ArrayLike,
    *,
    batches: Batches = 100,
    points: Annotated[int, Ge(6)] = 25,
    degree: Annotated[int, Ge(0), Le(3)] = 2,
    level: Probability = 0.95,
    warmup: Warmup = 0,
) -> Interval:
    """Heidelberger and Welch's interval, the best choice here for one correlated run.

    It fits a polynomial to the log of `points` averaged pairs of the batch means' periodogram,
    corrects the intercept's bias, and takes Student's t for the fit's own uncertainty.
    """
    _check_fit({"points": points, "batches": batches})
    run = _Batched.of(x, warmup, None, batches, default=batches, least=batches)
    if run.constant:
        return run.interval(0, math.inf, level)
    intercept, leverage, unit, warnings = run.fit_log_periodogram(points, 2, degree)
    s2 = 0.645 * leverage
    p0 = math.exp(intercept + 0.270 - s2 / 2)
    if run.spread.lag1 > _TOO_CORRELATED:
        warnings += (
            "the run is too short for how slowly it varies, so the interval is likely too narrow",
        )
    return run.interval(unit * math.sqrt(p0 / batches), 2 / math.expm1(s2), level, warnings)


class _Fit(NamedTuple):
    intercept: float
    leverage: float
    """[(X'X)^-1]_00."""
    unit: float
    """Of the values, chosen to make their variance about 1."""
    warnings: tuple[str, ...]


class _Batched(NamedTuple):
    """The batch means of a run after its warm-up."""

    means: Floats
    spread: Moments
    warnings: tuple[str, ...]
    terms: dict[str, Value]

    @classmethod
    def of(
        cls,
        x: Trajectory | ArrayLike,
        warmup: float | str,
        size: float | None,
        batches: int | None,
        *,
        default: int,
        least: int,
    ) -> "_Batched":
        _check_batching({"batch_size": size, "batches": batches})
        whole = x if isinstance(x, Trajectory) else as_vector(x, "the series")
        output, dropped, warnings = batching.after_warmup(
            as_output(whole) if warmup else whole, warmup
        )
        if size:
            layout = batching.by_size(output, size, least)
        else:
            layout = batching.by_count(output, batches or default)
        means = batching.batch_means(output, layout)
        spread = moments(means)
        # A NaN or infinity in any batch shows in the mean, which saves a pass over a sound series.
        if layout.skipped or not math.isfinite(spread.mean):
            as_output(whole)
        terms = {"warmup": Value(dropped)} if warmup == "auto" else {}
        return cls(means, spread, warnings + layout.warnings(output), terms)

    @property
    def constant(self) -> bool:
        return self.spread.sd <= 1e-15 * abs(self.spread.mean)

    def fit_log_periodogram(self, points: int, width: int, degree: int) -> "_Fit":
        """A polynomial through the logs of I(n/N) from n = 1, averaged `width` at a time."""
        unit, logs = unit_of(self.spread.sd), np.empty(points)
        spectrum = fft.rfft((self.means - self.spread.mean) / unit)
        warnings: tuple[str, ...] = ()
        if zeros := _log_ordinates(spectrum, self.spread.n, width, logs):
            if zeros > 0.1 * points:
                raise NotApplicable(
                    "the values are periodic: their periodogram has zeros, and so no log"
                )
            warnings = (f"{zeros} zero(s) of the periodogram were left out of the fit",)
            usable = np.flatnonzero(np.isfinite(logs))
            logs, (weights, leverage) = logs[usable], _intercept_weights(usable, width, degree)
        else:
            weights, leverage = _regular_weights(points, width, degree)
        return _Fit(_dot(weights, logs), leverage, unit, warnings)

    def interval(
        self, error: float, df: float, level: float, warnings: tuple[str, ...] = ()
    ) -> Interval:
        if self.constant:
            warnings = ("the batch means are all equal, so the interval has no width",)
        mean = self.spread.mean
        half = student.quantile(df, level) * error
        warnings = self.warnings + warnings
        return Interval(mean, mean - half, mean + half, level, warnings=warnings, terms=self.terms)


@kernel("c16 in, i8, i8, f8 out")
def _log_ordinates(spectrum: NDArray[np.complex128], count: int, width: int, logs: Floats) -> int:
    """Discrete data can give ordinates of zero, whose logs are NaN. Returns how many."""
    zeros = 0
    for point in range(len(logs)):
        power = 0.0
        for n in range(1 + point * width, 1 + (point + 1) * width):
            power += spectrum[n].real ** 2 + spectrum[n].imag ** 2
        ordinate = power / (count * width)
        logs[point] = math.log(ordinate) if ordinate > 1e-24 else math.nan
        zeros += not ordinate > 1e-24
    return zeros


@kernel("f8 in, f8 in")
def _dot(x: Floats, y: Floats) -> float:
    """In one fixed order, which BLAS does not promise."""
    total = 0.0
    for at in range(len(x)):
        total += x[at] * y[at]
    return total


@functools.lru_cache(maxsize=256)
def _regular_weights(points: int, width: int, degree: int) -> tuple[Floats, float]:
    return _intercept_weights(np.arange(points), width, degree)


def _intercept_weights(points: Integers, width: int, degree: int) -> tuple[Floats, float]:
    centres = width * points + (width + 1) / 2
    weights = np.linalg.pinv(np.vander(centres / centres.max(), degree + 1, increasing=True))[0]
    return np.ascontiguousarray(weights), float(weights @ weights)
