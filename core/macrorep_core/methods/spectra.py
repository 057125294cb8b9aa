"""Correlograms and spectra: Fishman and Kiviat, "The analysis of simulation-generated time
series".

A trajectory is sampled every `step`; for a series, `step` is the time between its values. `lags`
is the paper's M, in steps: by default 4 sqrt(T), up to T/4. `adjusted` takes the paper's divisor
T - tau for the autocovariances, rather than T.
"""

import dataclasses
import math
from typing import Annotated

import numpy as np
from annotated_types import Ge
from numpy.typing import ArrayLike
from scipy import special

from macrorep_core.analysis import student
from macrorep_core.analysis.time_series import batching, spectral
from macrorep_core.analysis.time_series.spectral import LagWindowEstimate
from macrorep_core.data import defaults
from macrorep_core.data.arrays import Floats, moments
from macrorep_core.data.options import Count, Positive, Probability, Warmup, Window
from macrorep_core.data.outcomes import Curve, Interval, TestResult, Value
from macrorep_core.data.paths import Trajectory, as_output
from macrorep_core.errors import CodedWarning, NotApplicable
from macrorep_core.methods.registry import Expected, TheoryQuery, method, true_mean

Lags = Annotated[Count, Ge(2)]
_FREQUENCY = "frequency (cycles per unit of time)"
_SEGMENTS = 10
_MIN_SEGMENT_LENGTH = 16


def _exact_correlogram(query: TheoryQuery) -> Expected:
    dynamics = query.analytic_values[0].dynamics
    return Expected(dynamics.correlogram(query.x) if dynamics else None)


def _exact_spectrum(query: TheoryQuery) -> Expected:
    dynamics = query.analytic_values[0].dynamics
    return Expected(dynamics.spectrum(2 * np.pi * query.x) if dynamics and not query.term else None)


def _exact_correlation_time(query: TheoryQuery) -> Expected:
    dynamics = query.analytic_values[0].dynamics
    return Expected(dynamics.correlation_time if dynamics else None)


@method("curve", theory=_exact_correlogram)
def correlogram(
    x: Trajectory | ArrayLike,
    *,
    lags: Lags | None = None,
    step: Positive = 1,
    adjusted: bool = True,
) -> Curve:
    """The estimated autocorrelation, C_tau / C_0 from (3.12), at lags 0 to `lags`.

    Args:
        x: A trajectory, or a series of numbers.
        lags: The paper's M, in steps. By default it is 4 sqrt(T) for T samples, up to T/4.
        step: The time between a trajectory's samples, or between a series' values.
        adjusted: Whether the autocovariances have the paper's divisor T - tau, rather than T.

    Returns:
        The autocorrelation against the lag, in units of time.

    Examples:
        >>> import numpy as np, macrorep
        >>> rng = np.random.default_rng(1)
        >>> x = np.convolve(rng.normal(size=10_000), [1, 1])  # A moving sum.
        >>> macrorep.correlogram(x, lags=2).y[:2].round(1)
        array([1. , 0.5])
    """
    series = _sampled(x, step, lags)
    lags = spectral.choose_lags(len(series), lags)
    tau = np.arange(lags + 1.0)
    covariances = spectral.lagged_products(spectral.centred(series)[0], lags)
    covariances /= len(series) - tau * adjusted
    return Curve(tau * step, covariances / covariances[0], x_label="lag", y_label="autocorrelation")


@method("curve", theory=_exact_spectrum)
def spectrum(
    x: Trajectory | ArrayLike,
    *,
    lags: Lags | None = None,
    window: Window = defaults.WINDOW,
    step: Positive = 1,
    prewhiten: bool = False,
    adjusted: bool = True,
    level: Probability | None = None,
) -> Curve:
    """The lag-window spectrum (3.14), at `lags` + 1 frequencies up to half a cycle per step.

    `x` is in cycles per unit of time, and `y` is one-sided in angular frequency, so that it
    integrates to the variance over 2 pi x. `prewhiten` estimates the spectrum of the residuals
    of an AR(1) fit, then restores its colour. With a `level`, the terms "low" and "high" are a
    pointwise confidence band.

    Args:
        x: A trajectory, or a series of numbers.
        lags: The paper's M, in steps. By default it is 4 sqrt(T) for T samples, up to T/4.
        window: The lag window: "parzen", "bartlett" or "tukey".
        step: The time between a trajectory's samples, or between a series' values.
        prewhiten: Whether to estimate from the residuals of an AR(1) fit.
        adjusted: Whether the autocovariances have the paper's divisor T - tau, rather than T.
        level: The confidence level of a pointwise band, if one is wanted.

    Returns:
        The spectrum against frequency.

    Examples:
        >>> import numpy as np, macrorep
        >>> rng = np.random.default_rng(1)
        >>> x = np.convolve(rng.normal(size=10_000), [1, 1])  # A moving sum.
        >>> curve = macrorep.spectrum(x, lags=4)
        >>> curve.x
        array([0.   , 0.125, 0.25 , 0.375, 0.5  ])
        >>> curve.y.round(1)
        array([1.1, 0.9, 0.6, 0.3, 0.2])
    """
    estimate, g, warnings = _estimate(_sampled(x, step, lags), lags, window, adjusted, prewhiten)
    cycles, g = estimate.grid(), estimate.in_data_units(g) * step
    curve = Curve(cycles / step, g, x_label=_FREQUENCY, y_label="spectrum", y_scale="log")
    terms = {}
    if level:
        factor = np.exp(special.ndtri((1 + level) / 2) * np.sqrt(2 / estimate.degrees(cycles)))
        terms["low"] = dataclasses.replace(curve, y=g / factor)
        terms["high"] = dataclasses.replace(curve, y=g * factor)
    return dataclasses.replace(curve, warnings=warnings, terms=terms)


@method("value", theory=_exact_correlation_time)
def correlation_time(
    x: Trajectory | ArrayLike,
    *,
    lags: Lags | None = None,
    window: Window = defaults.WINDOW,
    step: Positive = 1,
    prewhiten: bool = False,
    adjusted: bool = True,
) -> Value:
    """pi g(0) / (2 variance). Two correlation times are worth one independent observation.

    Args:
        x: A trajectory, or a series of numbers.
        lags: The paper's M, in steps. By default it is 4 sqrt(T) for T samples, up to T/4.
        window: The lag window: "parzen", "bartlett" or "tukey".
        step: The time between a trajectory's samples, or between a series' values.
        prewhiten: Whether to estimate from the residuals of an AR(1) fit.
        adjusted: Whether the autocovariances have the paper's divisor T - tau, rather than T.

    Returns:
        The correlation time, in the units of `step`.

    Examples:
        >>> import numpy as np, macrorep
        >>> rng = np.random.default_rng(1)
        >>> x = np.convolve(rng.normal(size=10_000), [1, 1])  # A moving sum.
        >>> round(macrorep.correlation_time(x, lags=20).value, 1)
        1.0
    """
    estimate, g0, warnings = _at_zero(_sampled(x, step, lags), lags, window, adjusted, prewhiten)
    return Value(math.pi * g0 * step / (2 * estimate.variance), warnings=warnings)


@method("interval", theory=true_mean)
def lag_window_interval(
    x: Trajectory | ArrayLike,
    *,
    lags: Lags | None = None,
    window: Window = defaults.WINDOW,
    step: Positive = 1,
    prewhiten: bool = False,
    adjusted: bool = True,
    level: Probability = defaults.LEVEL,
    warmup: Warmup = defaults.WARMUP,
) -> Interval:
    """The normal interval for the mean of the samples, with variance pi g(0) / T.

    Args:
        x: A trajectory, or a series of numbers.
        lags: The paper's M, in steps. By default it is 4 sqrt(T) for T samples, up to T/4.
        window: The lag window: "parzen", "bartlett" or "tukey".
        step: The time between a trajectory's samples, or between a series' values.
        prewhiten: Whether to estimate from the residuals of an AR(1) fit.
        adjusted: Whether the autocovariances have the paper's divisor T - tau, rather than T.
        level: The confidence level.
        warmup: How much to drop from the start: a time for a trajectory, a count for a series, or
            "auto" for MSER-5.

    Returns:
        The mean and its interval. With `warmup="auto"`, the term "warmup" is what was dropped.

    Examples:
        >>> import numpy as np, macrorep
        >>> rng = np.random.default_rng(1)
        >>> x = rng.normal(5, 1, 2000)
        >>> interval = macrorep.lag_window_interval(x, lags=20)
        >>> round(interval.low, 2), round(interval.high, 2)
        (4.94, 5.03)
    """
    output, dropped, warnings = batching.after_warmup(as_output(x), warmup)
    series = _sampled(output, step, lags)
    sample, error = moments(series), 0.0
    if sample.sd:
        estimate, g0, more = _at_zero(series, lags, window, adjusted, prewhiten)
        error = estimate.unit * math.sqrt(math.pi * g0 / len(series))
    else:
        text = "the values are constant, so the interval has no width"
        more = (CodedWarning("constant_values", text),)
    interval = student.StudentEstimate(sample.mean, error, math.inf).interval(level, more)
    return batching.with_warmup(interval, warmup, dropped, warnings)


@method("test", independent=True)
def log_spectrum_test(
    a: Trajectory | ArrayLike,
    b: Trajectory | ArrayLike,
    *,
    lags: Lags | None = None,
    window: Window = defaults.WINDOW,
    step: Positive = 1,
    prewhiten: bool = False,
) -> TestResult:
    """Test whether two independent records have the same spectrum.

    The term "ratio" is a's spectrum over b's, and "z" is (5.16): the difference of their logs over
    its standard error for Gaussian data. Queues are far from Gaussian, so the overall p-value
    takes its error from the data instead: Welch's test on the log power of 10 segments in each
    octave of frequency, with Bonferroni's correction. The statistic is the most significant t.

    Args:
        a: The first system's trajectory or series.
        b: The second system's, of the same kind as `a`.
        lags: The paper's M, in steps. By default it is 4 sqrt(T) for T samples, up to T/4.
        window: The lag window: "parzen", "bartlett" or "tukey".
        step: The time between a trajectory's samples, or between a series' values.
        prewhiten: Whether to estimate from the residuals of an AR(1) fit.

    Returns:
        The overall test, with the curves "ratio" and "z" as terms.

    Examples:
        >>> import numpy as np, macrorep
        >>> rng = np.random.default_rng(1)
        >>> a, b = rng.normal(0, 1, 2000), rng.normal(0, 2, 2000)
        >>> macrorep.log_spectrum_test(a, b).pvalue < 0.001
        True
    """
    outputs = as_output(a, "a"), as_output(b, "b")
    batching.require_alike(*outputs)
    min_length = max(_SEGMENTS * _MIN_SEGMENT_LENGTH, 2 * (lags or 0))
    x, y = (batching.sampled(output, step, min_length) for output in outputs)
    lags = spectral.choose_lags(min(len(x), len(y)), lags)
    (first, g, _), (second, h, _) = (_estimate(s, lags, window, False, prewhiten) for s in (x, y))
    usable = (g > 0) & (h > 0)
    cycles = first.grid()[usable]
    log_ratio = np.log(g[usable] / h[usable]) + 2 * (math.log(first.unit) - math.log(second.unit))
    z = log_ratio / np.sqrt(2 / first.degrees(cycles) + 2 / second.degrees(cycles))
    overall = _compare_octaves(x, y)
    warnings = overall.warnings
    if dropped := int(np.count_nonzero(~usable)):
        text = f"{dropped} frequencies with no positive estimate were left out"
        warnings += (CodedWarning("frequencies_left_out", text, frequencies=dropped),)
    ratio = Curve(
        cycles / step, np.exp(log_ratio), x_label=_FREQUENCY, y_label="ratio", y_scale="log"
    )
    terms = {"ratio": ratio, "z": Curve(cycles / step, z, x_label=_FREQUENCY, y_label="z")}
    return dataclasses.replace(overall, warnings=warnings, terms=terms)


def _compare_octaves(x: Floats, y: Floats) -> TestResult:
    layouts = batching.matched(x, y, _SEGMENTS)
    length = int(layouts[0].size)
    # The lowest octaves would hold one or two ordinates, so they are merged.
    edges = [1, *2 ** np.arange(2, int(math.log2(length // 2)))]
    taper = np.sin(np.pi * (np.arange(length) + 0.5) / length)
    logs = []
    for series, layout in zip((x, y), layouts, strict=True):
        deviations, unit = spectral.centred(series)
        rows = deviations[int(layout.skipped) :].reshape(-1, length)
        rows = rows - rows.mean(axis=1, keepdims=True)
        power = np.add.reduceat(spectral.segment_power(rows.ravel(), taper, length), edges, axis=1)
        # A floor far below the record's own power, for segments in which nothing happened.
        logs.append(np.log(power + 1e-4 * power.mean(axis=0) + 1e-24) + 2 * math.log(unit))
    tests = [student.difference(p, q)[0].test() for p, q in zip(logs[0].T, logs[1].T, strict=True)]
    best = min(tests, key=lambda test: test.pvalue)
    warnings = layouts[0].warnings(x) + layouts[1].warnings(y)
    return TestResult(best.statistic, min(1, len(tests) * best.pvalue), warnings=warnings)


def _sampled(x: Trajectory | ArrayLike, step: float, lags: int | None) -> Floats:
    return batching.sampled(as_output(x), step, 2 * lags if lags else spectral.MIN_LENGTH)


def _estimate(
    series: Floats, lags: int | None, window: Window, adjusted: bool, prewhiten: bool
) -> tuple[LagWindowEstimate, Floats, tuple[str, ...]]:
    """An estimate with its values on the grid, none of them negative."""
    estimate = LagWindowEstimate.of(series, lags, window, adjusted=adjusted, prewhiten=prewhiten)
    g = estimate.on_grid()
    if (negative := g < 0).any():
        unadjusted = dataclasses.replace(estimate, adjusted=False).on_grid()
        g[negative] = np.maximum(unadjusted[negative], 0)
        return estimate, g, (_negative(int(negative.sum())),)
    return estimate, g, ()


def _at_zero(
    series: Floats, lags: int | None, window: Window, adjusted: bool, prewhiten: bool
) -> tuple[LagWindowEstimate, float, tuple[str, ...]]:
    estimate, g, _ = _estimate(series, lags, window, adjusted, prewhiten)
    if not g[0] > 0:
        raise NotApplicable("the estimate of g(0) is not positive: try Parzen's window")
    return estimate, float(g[0]), (_negative(1),) if estimate.at(np.zeros(1))[0] < 0 else ()


def _negative(count: int) -> CodedWarning:
    text = f"{count} negative estimate(s) were redone with the divisor T, or else set to 0"
    return CodedWarning("negative_spectrum", text, estimates=count)
