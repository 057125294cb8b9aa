"""Confidence intervals for a steady-state mean from one run: batch means, Moeller and Welch's
spectral method, and its successor by Heidelberger and Welch.

For a trajectory, `batch_size` and `warmup` are lengths of time; for a series, counts.
"""

import math
from typing import Annotated

import numpy as np
from annotated_types import Ge, Le
from numpy.typing import ArrayLike

from macrorep_core.analysis import batching, student
from macrorep_core.analysis.periodogram import fit_log
from macrorep_core.data import defaults
from macrorep_core.data.arrays import as_vector, moments
from macrorep_core.data.options import Batches, Positive, Probability, Warmup
from macrorep_core.data.outcomes import Interval, Value
from macrorep_core.data.paths import Trajectory, as_output
from macrorep_core.errors import InputError
from macrorep_core.methods.registry import Options, method, true_mean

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
    level: Probability = defaults.LEVEL,
    warmup: Warmup = defaults.WARMUP,
) -> Interval:
    """Student's interval from batch means, which must be independent. 20 batches by default."""
    run = _Batched(x, warmup, batch_size, batches, default=20, least=2)
    spread = run.spread
    warnings = (student.CORRELATED_BATCHES,) if student.clearly_correlated(spread) else ()
    return run.interval(spread.standard_error, spread.n - 1, level, warnings)


@method("interval", check=_check_batching, theory=true_mean)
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
    """
    if batches is not None and batches < 8:
        raise InputError(f"the fit needs at least 8 batches, not {batches}", "batches")
    if not (batch_size or batches or isinstance(x, Trajectory)):
        batch_size = 1
    run = _Batched(x, warmup, batch_size, batches, default=1000, least=8)
    if run.constant:
        return run.interval(0, math.inf, level)
    points = min(run.spread.n // 2, 100)
    intercept, _, unit, warnings = fit_log(run.means, run.spread, points, width=1, degree=2)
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
    level: Probability = defaults.LEVEL,
    warmup: Warmup = defaults.WARMUP,
) -> Interval:
    """Heidelberger and Welch's interval, the successor of Moeller and Welch's.

    It fits a polynomial to the log of `points` averaged pairs of the batch means' periodogram,
    corrects the intercept's bias, and takes Student's t for the fit's own uncertainty.
    """
    _check_fit({"points": points, "batches": batches})
    run = _Batched(x, warmup, None, batches, default=batches, least=batches)
    if run.constant:
        return run.interval(0, math.inf, level)
    intercept, leverage, unit, warnings = fit_log(run.means, run.spread, points, 2, degree)
    s2 = 0.645 * leverage
    p0 = math.exp(intercept + 0.270 - s2 / 2)
    if run.spread.lag1 > _TOO_CORRELATED:
        warnings += (
            "the run is too short for how slowly it varies, so the interval is likely too narrow",
        )
    return run.interval(unit * math.sqrt(p0 / batches), 2 / math.expm1(s2), level, warnings)


class _Batched:
    """The batch means of a run after its warm-up."""

    def __init__(
        self,
        x: Trajectory | ArrayLike,
        warmup: float | str,
        size: float | None,
        batches: int | None,
        *,
        default: int,
        least: int,
    ) -> None:
        _check_batching({"batch_size": size, "batches": batches})
        output = whole = x if isinstance(x, Trajectory) else as_vector(x, "the series")
        self.warnings: tuple[str, ...] = ()
        self.terms: dict[str, Value] = {}
        if warmup:
            output, dropped, self.warnings = batching.after_warmup(as_output(whole), warmup)
            self.terms = {"warmup": Value(dropped)} if warmup == "auto" else {}
        if size:
            layout = batching.by_size(output, size, least)
        else:
            layout = batching.by_count(output, batches or default)
        self.means = batching.batch_means(output, layout)
        self.spread = moments(self.means)
        if layout.skipped:
            as_output(whole)
            self.warnings += layout.warnings(output)
        # A NaN or infinity in any batch shows in the mean, which saves a pass over a sound series.
        if not math.isfinite(self.spread.mean):
            as_output(whole)
            raise InputError("the values are too large to sum: rescale them")
        self.constant = self.spread.sd <= 1e-15 * abs(self.spread.mean)

    def interval(
        self, error: float, df: float, level: float, warnings: tuple[str, ...] = ()
    ) -> Interval:
        if self.constant:
            warnings = ("the batch means are all equal, so the interval has no width",)
        mean = self.spread.mean
        half = student.quantile(df, level) * error
        warnings = self.warnings + warnings
        return Interval(mean, mean - half, mean + half, level, warnings=warnings, terms=self.terms)
