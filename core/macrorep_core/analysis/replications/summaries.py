"""Summaries over replications, each with its Monte Carlo error."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from macrorep_core.data.arrays import Floats, unit_of

Z95 = 1.959963984540054
_QUANTILES = {"q025": 0.025, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q975": 0.975}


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
    """From a 1 or 0 for each replication, and NaN for those that have neither."""
    return rate(int(np.count_nonzero(hits == 1)), int(np.count_nonzero(~np.isnan(hits))))


def describe(values: Floats, levels: Mapping[str, float] = _QUANTILES) -> dict[str, float]:
    """Mean, spread and the quantiles at `levels`. One value has no `sd` or `mcse`."""
    return describe_sorted(np.sort(np.asarray(values, dtype=float)), levels)


def describe_sorted(ordered: Floats, levels: Mapping[str, float]) -> dict[str, float]:
    """As `describe`. It overwrites the values, since there may be tens of millions."""
    count, last = len(ordered), len(ordered) - 1
    # NumPy's default rule, which its own `quantile` takes twenty times as long to apply.
    summary = {}
    for name, level in levels.items():
        below, share = divmod(level * last, 1)
        low, high = float(ordered[int(below)]), float(ordered[min(int(below) + 1, last)])
        summary[name] = low + share * (high - low)
    if not last:
        return summary | {"mean": float(ordered[0])}
    unit = unit_of(max(-ordered[0], ordered[-1]) or 1)
    middle, deviations = float(ordered[last // 2]), ordered
    deviations -= middle
    deviations /= unit
    shift = float(deviations.sum()) / count
    deviations -= shift
    sd = math.sqrt(float(np.square(deviations, out=deviations).sum()) / last) * unit
    mean = middle + shift * unit
    return summary | {"mean": mean, "sd": sd, "mcse": sd / math.sqrt(count)}
