"""Summaries over replications, each with its Monte Carlo error."""

import bisect
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from macrorep_core.data.arrays import Floats, unit_of

Z95 = 1.959963984540054


class Description(NamedTuple):
    """A sample's mean, spread and quantiles. With a single value, `sd` and `mcse` are NaN."""

    mean: float
    sd: float
    mcse: float
    quantiles: list[float]


class Rate(NamedTuple):
    """A proportion with its standard error and Wilson's 95% interval."""

    rate: float
    mcse: float
    ci_low: float
    ci_high: float


def rate(hits: int, count: int) -> Rate:
    share, spread = hits / count, Z95**2 / count
    centre = (share + spread / 2) / (1 + spread)
    half = Z95 * math.sqrt((share * (1 - share) + spread / 4) / count) / (1 + spread)
    low, high = centre - half if hits else 0.0, centre + half if hits < count else 1.0
    return Rate(share, math.sqrt(share * (1 - share) / count), low, high)


def rate_of(hits: Floats) -> Rate:
    """Give the rate of the 1s among the 0s and 1s. NaN marks a replication with neither."""
    return rate(int(np.count_nonzero(hits == 1)), int(np.count_nonzero(~np.isnan(hits))))


def exact_bounds(hits: int, count: int, level: float = 0.95) -> tuple[float, float]:
    """Give Clopper and Pearson's interval for a rate."""
    misses, tail = count - hits, (1 - level) / 2
    low = special.betaincinv(hits, misses + 1, tail) if hits else 0
    return float(low), float(special.betaincinv(hits + 1, misses, 1 - tail) if misses else 1)


def quantile_bounds(ordered: Floats, level: float) -> tuple[float, float]:
    """Give two of the sorted values that hold a quantile of any law with a chance of 95% or more.
    An end that so few values cannot bound is infinite."""
    below, above = _rank(len(ordered), level), _rank(len(ordered), 1 - level)
    return (
        float(ordered[below - 1]) if below else -math.inf,
        float(ordered[-above]) if above else math.inf,
    )


@functools.lru_cache(maxsize=256)
def _rank(count: int, level: float) -> int:
    """Give the highest rank whose value is above the quantile with a chance of at most 2.5%."""
    return bisect.bisect(
        range(count), 0.025, key=lambda k: special.betaincc(k + 1, count - k, level)
    )


def describe(values: Floats, levels: Sequence[float] = ()) -> Description:
    """Give the mean, the spread and the quantiles at `levels`."""
    return describe_sorted(np.sort(np.asarray(values, dtype=float)), levels)


def describe_sorted(ordered: Floats, levels: Sequence[float] = ()) -> Description:
    """Describe values that are sorted. It overwrites them, since there may be tens of millions."""
    count, last = len(ordered), len(ordered) - 1
    # NumPy's default rule, which its own `quantile` takes twenty times as long to apply.
    quantiles = []
    for level in levels:
        below, share = divmod(level * last, 1)
        low, high = float(ordered[int(below)]), float(ordered[min(int(below) + 1, last)])
        quantiles.append(low + share * (high - low))
    if not last:
        return Description(float(ordered[0]), math.nan, math.nan, quantiles)
    unit = unit_of(max(-ordered[0], ordered[-1]) or 1)
    middle, deviations = float(ordered[last // 2]), ordered
    deviations -= middle
    deviations /= unit
    shift = float(deviations.sum()) / count
    deviations -= shift
    sd = math.sqrt(float(np.square(deviations, out=deviations).sum()) / last) * unit
    return Description(middle + shift * unit, sd, sd / math.sqrt(count), quantiles)
