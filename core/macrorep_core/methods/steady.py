"""Intervals and a test from all the values of a run, which may be short and skewed.

For a trajectory, `warmup` is a length of time; for a series, a count.
"""

import dataclasses
import itertools
import math

import numpy as np
from numpy.typing import ArrayLike

from macrorep_core.analysis.time_series import batching, cosine, quantiles
from macrorep_core.data import defaults
from macrorep_core.data.arrays import moments, require_length
from macrorep_core.data.options import Probability, Warmup
from macrorep_core.data.outcomes import Interval, TestResult
from macrorep_core.data.paths import Output, Trajectory, as_output
from macrorep_core.errors import CodedWarning
from macrorep_core.methods.registry import Expected, TheoryQuery, method, true_mean
from macrorep_core.methods.validation import true_difference_term

_MIN_VALUES = 10
_SECTIONS = 5
_MIN_TAIL_BATCHES = 20


@method("interval", theory=true_mean)
def steady_state_interval(
    x: Trajectory | ArrayLike,
    *,
    level: Probability = defaults.LEVEL,
    warmup: Warmup = defaults.WARMUP,
) -> Interval:
    """An interval for the steady-state mean, the best choice here for one correlated run.

    The standard error comes from the slowest cosines in 100 batch means, and the interval reaches
    further on the side to which they are skewed.

    Args:
        x: A trajectory, or a series of numbers.
        level: The confidence level.
        warmup: How much to drop from the start: a time for a trajectory, a count for a series, or
            "auto" for MSER-5.

    Returns:
        The mean and its interval. With `warmup="auto"`, the term "warmup" is what was dropped.

    Examples:
        >>> import numpy as np, macrorep
        >>> rng = np.random.default_rng(1)
        >>> x = rng.normal(5, 1, 2000)
        >>> interval = macrorep.steady_state_interval(x, warmup=100)
        >>> round(interval.low, 2), round(interval.high, 2)
        (4.92, 5.05)
    """
    output, dropped, warnings = _after_warmup(x, warmup)
    return batching.with_warmup(cosine.mean(output).interval(level), warmup, dropped, warnings)


def _true_quantile(query: TheoryQuery) -> Expected:
    quantile = query.analytic_values[0].quantile
    return Expected(quantile(query.options["q"]) if quantile and not query.term else None)


@method("interval", theory=_true_quantile, estimand_options=("q",))
def quantile_interval(
    x: Trajectory | ArrayLike,
    *,
    q: Probability,
    level: Probability = defaults.LEVEL,
    warmup: Warmup = defaults.WARMUP,
) -> Interval:
    """An interval for the steady-state quantile `q`: by time for a trajectory.

    The standard error comes from the quantiles of five sections of the run. The interval reaches
    further on the side to which the share of values beyond the quantile is skewed.

    Args:
        x: A trajectory, or a series of numbers.
        q: The share of the values, or of the time, that is at or below the quantile.
        level: The confidence level.
        warmup: How much to drop from the start: a time for a trajectory, a count for a series, or
            "auto" for MSER-5.

    Returns:
        The quantile and its interval. With `warmup="auto"`, the term "warmup" is what was dropped.

    Examples:
        >>> import numpy as np, macrorep
        >>> rng = np.random.default_rng(1)
        >>> x = rng.normal(5, 1, 2000)
        >>> interval = macrorep.quantile_interval(x, q=0.9)
        >>> round(interval.low, 2), round(interval.high, 2)
        (6.05, 6.54)
    """
    output, dropped, warnings = _after_warmup(x, warmup)
    values = output.values if isinstance(output, Trajectory) else output
    estimate = float(quantiles.of(output, q)[0])
    parts = moments(np.array([quantiles.of(part, q)[0] - estimate for part in _sections(output)]))
    # About the whole run's quantile rather than the sections' mean, so that their bias counts.
    error = math.hypot(parts.standard_error, parts.mean / math.sqrt(_SECTIONS - 1))
    side = 1 if q >= 0.5 else -1
    reached = (side * values >= side * estimate).astype(np.float64)
    tail = output._with_values(reached) if isinstance(output, Trajectory) else reached
    if (visits := _batches_reached(tail)) < _MIN_TAIL_BATCHES:
        text = (
            f"the run is too short for this quantile: only {visits} of its batches reach it, and "
            f"{_MIN_TAIL_BATCHES} should, so the interval is likely too narrow"
        )
        warnings += (CodedWarning("quantile_rarely_reached", text, batches=visits),)
    if not error:
        text = "all sections of the run have this quantile, so the interval has no width"
        warnings += (CodedWarning("constant_quantile", text),)
    skew = side * cosine.mean(tail).skew
    interval = cosine.RunMean(estimate, error, _SECTIONS - 1, skew).interval(level)
    if (values == np.floor(values)).all():  # The quantile of counts is a count.
        low, high = float(np.floor(interval.low)), float(np.ceil(interval.high))
        interval = dataclasses.replace(interval, low=low, high=high)
    return batching.with_warmup(interval, warmup, dropped, warnings)


@method(
    "test",
    independent=True,
    tests_means=True,
    truth_terms=("difference",),
    theory=true_difference_term,
)
def steady_state_test(
    a: Trajectory | ArrayLike, b: Trajectory | ArrayLike, *, level: Probability = defaults.LEVEL
) -> TestResult:
    """Test whether two independent runs, of any lengths, have one steady-state mean.

    It is Welch's test with the errors of `steady_state_interval`. The term "difference" is the
    interval for the mean of `a` minus that of `b`.

    Args:
        a: The first system's trajectory or series.
        b: The second system's, of the same kind as `a`.
        level: The confidence level of the term "difference".

    Returns:
        The t statistic, which is positive if `a` has the larger mean, with its two-sided p-value
        and degrees of freedom.

    Examples:
        >>> import numpy as np, macrorep
        >>> rng = np.random.default_rng(1)
        >>> a, b = rng.normal(5, 1, 2000), rng.normal(6, 1, 2000)
        >>> result = macrorep.steady_state_test(a, b)
        >>> result.pvalue < 0.001, round(result.terms["difference"].estimate, 1)
        (True, -1.0)
    """
    x, y = as_output(a, "a", _MIN_VALUES), as_output(b, "b", _MIN_VALUES)
    batching.require_alike(x, y)
    test, interval = cosine.difference(x, y, level)
    return dataclasses.replace(test, terms={"difference": interval})


def _after_warmup(
    x: Trajectory | ArrayLike, warmup: Warmup
) -> tuple[Output, float, tuple[str, ...]]:
    output, dropped, warnings = batching.after_warmup(as_output(x, min_length=_MIN_VALUES), warmup)
    if not isinstance(output, Trajectory):
        require_length(len(output), _MIN_VALUES, "what the warm-up leaves")
    return output, dropped, warnings


def _sections(output: Output) -> list[Output]:
    if not isinstance(output, Trajectory):
        return list(np.array_split(output, _SECTIONS))
    edges = np.linspace(output.start, output.end, _SECTIONS + 1)
    return [output.between(start, end) for start, end in itertools.pairwise(edges)]


def _batches_reached(indicator: Output) -> int:
    """How many of 100 batches hold a 1."""
    if isinstance(indicator, Trajectory):
        shares = batching.batch_means(indicator, batching.by_count(indicator, cosine.BATCHES))
        return int(np.count_nonzero(shares > 1e-12))
    return len(np.unique(np.flatnonzero(indicator) * cosine.BATCHES // len(indicator)))
