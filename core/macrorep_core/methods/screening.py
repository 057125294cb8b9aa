"""Frequency domain screening: Morrice and Schruben, "Frequency domain simulation experiments:
the false negatives problem"."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from macrorep_core.analysis.time_series import batching
from macrorep_core.analysis.time_series.frequencies import ResponseTerm, closest, terms_of
from macrorep_core.analysis.time_series.spectral import LagWindowEstimate
from macrorep_core.data.arrays import Floats
from macrorep_core.data.options import Count, Positive
from macrorep_core.data.outcomes import TestResult
from macrorep_core.data.paths import Trajectory, as_output
from macrorep_core.errors import InputError, NotApplicable
from macrorep_core.methods.registry import Options, method


def _check(options: Options) -> None:
    if options.get("factors") is not None:
        _design(options["factors"], options["order"], options["step"], options["lags"])


@method("test", independent=True, factor_terms=True, check=_check)
def screening_test(
    signal: Trajectory | ArrayLike,
    control: Trajectory | ArrayLike,
    *,
    factors: Mapping[str, Positive],
    order: Literal[1, 2] = 2,
    lags: Count | None = None,
    window: Literal["parzen", "bartlett"] = "parzen",
    step: Positive = 1,
) -> TestResult:
    """Test which oscillated factors show in the output, against an independent control run.

    `factors` maps names to driving frequencies, in cycles per unit of `step`; a study takes them
    from the signal run. Each term ("a", and with order 2 also "a^2" and "a*b") has a one-sided F
    test of the ratio of the two spectra at its frequency. A product shows at two frequencies and
    takes the stronger, with Sidak's correction. The overall result is Bonferroni's over all terms.

    Terms must lie 2 / `lags` cycles apart. By default `lags` is the multiple of that least number
    that is nearest below 2 sqrt(N). Bartlett's window leaks, and can flag an idle factor.

    Args:
        signal: The output of the run in which the factors oscillate.
        control: The output of an independent run in which they do not.
        factors: Each factor's driving frequency, by name.
        order: 1 for the factors alone, or 2 for their squares and products too.
        lags: The width of the lag window, in steps.
        window: The lag window: "parzen" or "bartlett".
        step: The time between a trajectory's samples, or between a series' values.

    Returns:
        The overall test, with an F test for each term.

    Examples:
        >>> import numpy as np, macrorep
        >>> rng = np.random.default_rng(1)
        >>> signal, control = rng.normal(size=(2, 2000))
        >>> signal += np.cos(2 * np.pi * 0.1 * np.arange(2000))
        >>> factors = {"a": 0.1, "b": 0.3}
        >>> result = macrorep.screening_test(signal, control, factors=factors, order=1)
        >>> [name for name, test in result.terms.items() if test.pvalue < 0.001]
        ['a']
    """
    terms, min_lags = _design(factors, order, step, lags)
    outputs = as_output(signal, "signal"), as_output(control, "control")
    batching.require_alike(*outputs)
    series = [batching.sampled(output, step, 2 * (lags or min_lags)) for output in outputs]
    lags = lags or min_lags * max(1, int(2 * math.sqrt(min(map(len, series))) / min_lags))
    cycles = np.array([term.frequency for term in terms])
    # The divisor N would taper the autocovariances, which leaks a strong factor into every term.
    signal_spectrum, control_spectrum = (
        LagWindowEstimate.of(x, lags, window, adjusted=True, prewhiten=False) for x in series
    )
    noise = _positive(control_spectrum, cycles)
    if not (noise > 1e-14 * control_spectrum.variance).all():
        raise NotApplicable("the control run has no noise at some term's frequency")
    scale = signal_spectrum.unit / control_spectrum.unit
    ratios = _positive(signal_spectrum, cycles) / noise * (scale * scale)
    degrees = signal_spectrum.degrees(cycles)
    pvalues = special.fdtrc(degrees, control_spectrum.degrees(cycles), ratios)

    results = {}
    for name in dict.fromkeys(term.name for term in terms):
        indices = [index for index, term in enumerate(terms) if term.name == name]
        index = min(indices, key=pvalues.__getitem__)
        pvalue = pvalues[index] * (2 - pvalues[index]) if len(indices) == 2 else pvalues[index]
        results[name] = TestResult(float(ratios[index]), float(pvalue), float(degrees[index]))
    best = min(results.values(), key=lambda result: (result.pvalue, -result.statistic))
    return TestResult(best.statistic, min(1, len(results) * best.pvalue), terms=results)


def _positive(estimate: LagWindowEstimate, cycles: Floats) -> Floats:
    """The estimates, with the divisor N where N - tau makes one negative."""
    g = estimate.at(cycles)
    if (g <= 0).any():
        g[g <= 0] = np.maximum(dataclasses.replace(estimate, adjusted=False).at(cycles[g <= 0]), 0)
    return g


def _design(
    factors: Mapping[str, float], order: int, step: float, lags: int | None
) -> tuple[list[ResponseTerm], int]:
    """The terms, and the fewest lags that resolve them."""
    if not factors:
        raise InputError("the signal run, which comes first, oscillates no factors")
    if bad := [name for name in factors if not name or {"*", "^"} & set(name)]:
        raise InputError(f"the factor name {bad[0]!r} is empty or holds * or ^, which name terms")
    terms = terms_of({name: frequency * step for name, frequency in factors.items()}, order)
    gap, which = closest(terms)
    min_lags = math.ceil(2 / gap - 1e-6)
    if lags is not None and lags < min_lags:
        raise InputError(
            f"the terms {which} are {gap:.4g} cycles apart, which takes at least {min_lags} lags",
            "lags",
        )
    return terms, min_lags
