"""Summaries over replications, each with its Monte Carlo error."""

import math
from typing import NamedTuple

import numpy as np

from macrorep_core.arrays import Floats, unit_of

Z95 = 1.959963984540054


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


def describe(values: Floats) -> dict[str, float]:
    """Mean, spread and quantiles. One value has no `sd` or `mcse`."""
    unit = unit_of(float(np.abs(values).max()) or 1)
    scaled = values / unit
    levels = {"q025": 0.025, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q975": 0.975}
    summary = dict(zip(levels, np.quantile(values, list(levels.values())).tolist(), strict=True))
    summary["mean"] = float(scaled.mean()) * unit
    if len(values) > 1:
        summary["sd"] = float(scaled.std(ddof=1)) * unit
        summary["mcse"] = summary["sd"] / math.sqrt(len(values))
    return summary
