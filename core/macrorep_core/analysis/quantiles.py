"""Quantiles of a series by count, and of a trajectory by time."""

import numpy as np
from numpy.typing import ArrayLike

from macrorep_core.data.arrays import Floats
from macrorep_core.data.paths import Output, Trajectory


def of(output: Output, shares: ArrayLike) -> Floats:
    """NumPy's usual rule for a series, and `weighted` by time for a trajectory."""
    if isinstance(output, Trajectory):
        return weighted(output.values, np.diff(output.times, append=output.end), shares)
    return np.atleast_1d(np.quantile(output, np.asarray(shares, dtype=np.float64)))


def weighted(values: Floats, weights: Floats, shares: ArrayLike) -> Floats:
    """For each share, the least value that has that share of the weight at or below it."""
    low, high = float(values.min()), float(values.max())
    if high - low <= len(values) and (values == np.floor(values)).all():  # Counts need no sort.
        totals = np.bincount((values - low).astype(np.intp), weights)
        ordered = low + np.arange(len(totals), dtype=np.float64)
    else:
        order = np.argsort(values)
        ordered, totals = values[order], weights[order]
    reached = np.cumsum(totals)
    # A share that is met exactly must not be missed through rounding.
    wanted = np.atleast_1d(np.asarray(shares, dtype=np.float64)) * (reached[-1] * (1 - 1e-11))
    return ordered[np.searchsorted(reached, wanted, side="right")]
