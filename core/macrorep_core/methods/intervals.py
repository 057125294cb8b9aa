"""Confidence intervals for a steady-state mean from one run: batch means, Moeller and Welch's
spectral method, and its successor by Heidelberger and Welch.

For a trajectory, `batch_size` and `warmup` are lengths of time; for a series, counts.
"""

import functools
import math
from typing import Annotated, NamedTuple

import numpy as np
from annotated_types import Ge, Le
from numpy.typing import ArrayLike
from scipy import fft

from macrorep_core import batching, student
from macrorep_core.arrays import Floats, Moments, moments, unit_of
from macrorep_core.errors import InputError, NotApplicable
from macrorep_core.methods.registry import Options, method, true_mean
from macrorep_core.options import Batches, Positive, Probability, Warmup
from macrorep_core.outcomes import Interval, Value
from macrorep_core.paths import Output, Trajectory, as_output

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
    run = _Batched.of(as_output(x), warmup, batch_size, batches, default=20, least=2)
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
    output = as_output(x)
    if batches is not None and batches < 8:
        raise InputError(f"the fit needs at least 8 batches, not {batches}", "batches")
    if not (batch_size or batches or isinstance(output, Trajectory)):
        batch_size = 1
    run = _Batched.of(output, warmup, batch_size, batches, default=1000, least=8)
    if run.constant:
        return run.interval(0, math.inf, level)
    ordinates, unit = run.periodogram(min(run.spread.n // 2, 100))
    intercept, _, warnings = _fit_log(ordinates, first=1, spacing=1, degree=2)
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
    run = _Batched.of(as_output(x), warmup, None, batches, default=batches, least=batches)
    if run.constant:
        return run.interval(0, math.inf, level)
    ordinates, unit = run.periodogram(2 * points)
    pairs = (ordinates[0::2] + ordinates[1::2]) / 2
    intercept, leverage, warnings = _fit_log(pairs, first=3, spacing=4, degree=degree)
    s2 = 0.645 * leverage
    p0 = math.exp(intercept + 0.270 - s2 / 2)
    if run.spread.lag1 > _TOO_CORRELATED:
        warnings += (
            "the run is too short for how slowly it varies, so the interval is likely too narrow",
        )
    return run.interval(unit * math.sqrt(p0 / batches), 2 / math.expm1(s2), level, warnings)


class _Batched(NamedTuple):
    """The batch means of a run after its warm-up."""

    means: Floats
    spread: Moments
    warnings: tuple[str, ...]
    terms: dict[str, Value]

    @classmethod
    def of(
        cls,
        output: Output,
        warmup: float | str,
        size: float | None,
        batches: int | None,
        *,
        default: int,
        least: int,
    ) -> "_Batched":
        _check_batching({"batch_size": size, "batches": batches})
        output, dropped, warnings = batching.after_warmup(output, warmup)
        if size:
            layout = batching.by_size(output, size, least)
        else:
            layout = batching.by_count(output, batches or default)
        means = batching.batch_means(output, layout)
        terms = {"warmup": Value(dropped)} if warmup == "auto" else {}
        return cls(means, moments(means), warnings + layout.warnings(output), terms)

    @property
    def constant(self) -> bool:
        return self.spread.sd <= 1e-15 * abs(self.spread.mean)

    def periodogram(self, count: int) -> tuple[Floats, float]:
        """I(n/N) for n = 1 to `count`, in a unit that makes the variance about 1, and that unit."""
        unit = unit_of(self.spread.sd)
        spectrum = fft.rfft((self.means - self.spread.mean) / unit)[1 : count + 1]
        return np.abs(spectrum) ** 2 / self.spread.n, unit

    def interval(
        self, error: float, df: float, level: float, warnings: tuple[str, ...] = ()
    ) -> Interval:
        if self.constant:
            warnings = ("the batch means are all equal, so the interval has no width",)
        mean = self.spread.mean
        half = student.Estimate(mean, error, df).half_width(level)
        warnings = self.warnings + warnings
        return Interval(mean, mean - half, mean + half, level, warnings=warnings, terms=self.terms)


def _fit_log(
    ordinates: Floats, *, first: int, spacing: int, degree: int
) -> tuple[float, float, tuple[str, ...]]:
    """The intercept of a polynomial through the logs at first, first + spacing, ..., and
    [(X'X)^-1]_00. Discrete data can give ordinates of exactly zero, which have no log."""
    usable = ordinates > 1e-24
    if usable.all():
        weights, leverage = _regular_fit(len(ordinates), first, spacing, degree)
        return float((weights * np.log(ordinates)).sum()), leverage, ()
    if usable.mean() < 0.9:
        raise NotApplicable("the values are periodic: their periodogram has zeros, and so no log")
    weights, leverage = _intercept_weights(first + spacing * np.flatnonzero(usable), degree)
    warning = f"{np.count_nonzero(~usable)} zero(s) of the periodogram were left out of the fit"
    return float((weights * np.log(ordinates[usable])).sum()), leverage, (warning,)


@functools.lru_cache(maxsize=256)
def _regular_fit(count: int, first: int, spacing: int, degree: int) -> tuple[Floats, float]:
    return _intercept_weights(first + spacing * np.arange(count), degree)


def _intercept_weights(x: ArrayLike, degree: int) -> tuple[Floats, float]:
    scaled = np.asarray(x) / np.max(x)
    weights = np.linalg.pinv(np.vander(scaled, degree + 1, increasing=True))[0]
    return weights, float(weights @ weights)
