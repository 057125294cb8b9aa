"""The ratio of two sums over replications. NaN in both parts marks one that gave nothing."""

import math

import numpy as np

from macrorep_core.analysis.replications import sample_means
from macrorep_core.data.arrays import Floats

BOUNDED, STEADY = 2, 4
"""Levels of `steadiness`. Below the first, Fieller's interval has no ends, so none is given.
Below the second, the delta method's covers clearly too seldom."""
FIRST_STAGE = 100
"""The replications from which a selection takes the variance of ratios. A few large denominators
decide it, and with the usual 20 the best was lost almost twice as often as `alpha` allows."""


def linearised(numerators: Floats, denominators: Floats) -> Floats:
    """Give values whose mean is the ratio of the sums, and whose variance is the delta method's.

    All are NaN if the denominators add up to 0. It overwrites the numerators.
    """
    given = ~np.isnan(denominators)
    if not (total := float(denominators.sum(where=given))):
        return np.full(len(numerators), np.nan)
    ratio = float(numerators.sum(where=given)) / total
    numerators -= ratio * denominators
    numerators /= total / np.count_nonzero(given)
    numerators += ratio
    return numerators


def steadiness(denominators: Floats) -> float:
    """Give how many standard errors their mean is from 0. If few are not 0, it is about the
    square root of their number."""
    mean, error, _ = sample_means.mean(denominators)
    return abs(mean) / error if error > 0 and mean else math.inf


def running_ratio(
    numerators: Floats, denominators: Floats, first: int, points: int
) -> tuple[Floats, Floats, Floats]:
    """As `running_mean`: each point is what a study of that many replications gives."""
    where, found = np.flatnonzero(~np.isnan(denominators)) + 1, []
    for stop in np.unique(where[first - 1 :][:: -max(len(where) // points, 1)]):
        x, y = numerators[:stop].copy(), denominators[:stop]
        ratio = sample_means.mean(linearised(x, y))
        reach = ratio.half_width(0.95) if steadiness(y) >= BOUNDED else math.nan
        found.append((stop, ratio.value, reach))
    stops, ratios, half_widths = np.reshape(found, (-1, 3)).T
    return stops, ratios, half_widths
