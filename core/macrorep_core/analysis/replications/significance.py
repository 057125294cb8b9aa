"""Whether a claim about a mean or a rate is clear, also where the values are skewed.

A sample that has not yet met its long tail has a low mean and a low variance together, so
Student's test often finds it too low. A claim that points away from the tail needs more evidence.
The constants come from simulation, and docs/background/claims.md has the rates that they give.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from macrorep_core.analysis.replications import sample_means
from macrorep_core.analysis.student import StudentEstimate
from macrorep_core.data.arrays import Floats

FEW = 100
"""Fewer replications than this may hide the skew that they should be allowed for."""
_FAMILYWISE_ALPHA = 0.05
"""The chance that any of a set of comparisons is called clear when none is real."""
_SKEW_WEIGHT, _KURTOSIS_WEIGHT = 1.8, 7
_BLOCK = 2**20


class Contrast(NamedTuple):
    """An estimate from `replications`, and the test that its true value is zero."""

    value: float = math.nan
    standard_error: float = math.nan
    replications: int = 0
    tail: float = math.nan
    """The one-sided p-value, on the side of the estimate."""

    def is_clear(self, comparisons: int) -> bool:
        return is_rare(self.tail, comparisons)

    def is_clear_lead(self, comparisons: int) -> bool:
        return self.value > 0 and self.is_clear(comparisons)


def is_rare(tail: float, comparisons: int) -> bool:
    """Whether a one-sided tail is beyond chance, allowing for the number of comparisons."""
    return tail < _FAMILYWISE_ALPHA / (2 * max(comparisons, 1))


def binomial_tail(hits: int, trials: int, nominal: float, sign: float) -> float:
    """The chance of so many hits or more, or for a negative `sign` of so few or fewer."""
    if sign > 0:
        return float(special.bdtrc(hits - 1, trials, nominal))
    return float(special.bdtr(hits, trials, nominal))


def against(values: Floats, expected: float = 0.0, mean: StudentEstimate | None = None) -> Contrast:
    """The mean minus what is expected. NaN marks a replication that gave nothing.

    A chance, of which every value is 0 or 1, gets the exact binomial test. A caller that has the
    `mean` gives it, which spares a sort.
    """
    estimate = sample_means.mean(values) if mean is None else mean
    count, gap = len(values) - int(np.isnan(values).sum()), estimate.value - expected
    if 0 < expected < 1 and count > 1:
        hits = int(np.count_nonzero(values == 1))
        if hits + np.count_nonzero(values == 0) == count:
            tail = binomial_tail(hits, count, expected, gap)
            return Contrast(gap, estimate.standard_error, count, tail)
    return tested(estimate._replace(value=gap), count, skewness(values, estimate))


def tested(estimate: StudentEstimate, count: int, skew: float) -> Contrast:
    """Test a mean of `count` values that have this skewness."""
    value, error, df = estimate
    if math.isnan(value + error):
        return Contrast(value, error, count)
    t = value / error if error else math.copysign(math.inf, value) if value else 0
    size = abs(t) if math.isinf(t) else float(discounted(t, skew, count))
    return Contrast(value, error, count, float(special.stdtr(df, -size)))


def of_differences(differences: Floats, mean: StudentEstimate) -> Contrast:
    """Test paired differences, given their mean."""
    return among_ties(against(differences, 0, mean), differences)


def among_ties(contrast: Contrast, differences: Floats) -> Contrast:
    """Where some pairs agree, k that differ are no more evidence than k tosses of a coin."""
    ties = int(np.count_nonzero(np.abs(differences) <= 1e-9 * abs(contrast.value)))
    floor = 0.5 ** max(contrast.replications - ties, 1) if ties else 0
    return contrast._replace(tail=max(contrast.tail, floor))


def discounted(t: Any, skew: Any, count: Any) -> Any:
    """The size of a finite t statistic, less what a long tail on its other side may explain.
    Skewness within its own standard error is none."""
    away = np.maximum(-np.sign(t) * skew - np.sqrt(6 / count), 0)
    return _shrunk(np.abs(t), _SKEW_WEIGHT * away / np.sqrt(count))


def skewness(values: Floats, mean: StudentEstimate) -> float:
    """That of the values which are there, given their mean."""
    return _standard_moment(values, mean, 3) if mean.standard_error > 0 else 0.0


def _standard_moment(values: Floats, mean: StudentEstimate, power: int) -> float:
    spread = mean.standard_error * math.sqrt(mean.df)
    # In blocks, since there may be ten million values.
    blocks = ((values[i : i + _BLOCK] - mean.value) / spread for i in range(0, len(values), _BLOCK))
    return sum(float(np.nansum(math.prod([z] * power))) for z in blocks) / (mean.df + 1)


def stated_error_tail(estimates: Floats, errors: Floats) -> float | None:
    """The one-sided p-value that stated standard errors match the spread of the estimates, if
    those have heavy tails. Otherwise None, since the test of normal theory then holds."""
    mean, top = sample_means.mean(estimates), float(np.nanmax(errors))
    if not (mean.standard_error > 0 and top > 0):
        return None
    count = int(mean.df) + 1
    if not (weight := _kurtosis_weight(_standard_moment(estimates, mean, 4) - 3, count)):
        return None
    sd = mean.standard_error * math.sqrt(count)
    squares = np.square((estimates - mean.value) / (sd * math.sqrt(1 - 1 / count)))
    stated = np.square(errors / top)
    typical = float(np.nanmean(stated))
    log_ratio = math.log(typical) + 2 * (math.log(top) - math.log(sd))
    stated /= typical
    stated -= squares
    del squares
    _, error, df = sample_means.mean(stated)
    # Heavy tails make the spread seem smaller than it is, and so the stated errors too large.
    size = _shrunk(abs(log_ratio) / error, weight * (log_ratio > 0)) if error else 0
    return float(special.stdtr(df, -size))


def lead_in_error(lead: Contrast, kurtosis: float, rivals_kurtosis: float) -> Contrast:
    """Discount a lead in squared error by how much heavier the leader's tails are. It may not yet
    have made its largest errors, and its rival's squares hide that skew in their difference."""
    weight = _kurtosis_weight(kurtosis - max(rivals_kurtosis, 3), lead.replications or 1)
    if not (weight and lead.standard_error > 0):
        return lead
    size = _shrunk(abs(lead.value) / lead.standard_error, weight)
    return lead._replace(tail=max(lead.tail, float(special.stdtr(lead.replications - 1, -size))))


def _kurtosis_weight(excess: float, count: int) -> float:
    """It is 0 for an excess that normal values often show."""
    return _KURTOSIS_WEIGHT * math.sqrt(max(excess - 1.5 * math.sqrt(24 / count), 0) / count)


def _shrunk(size: Any, weight: Any) -> Any:
    """Solve z (1 + weight z) = size, which has the form of the first Edgeworth correction."""
    return 2 * size / (1 + np.sqrt(1 + 4 * weight * size))
