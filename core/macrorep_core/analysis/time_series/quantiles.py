"""Quantiles of a series by count, and of a trajectory by time."""

import numpy as np
from numpy.typing import ArrayLike

from macrorep_core.data.arrays import Floats
from macrorep_core.data.paths import Output, Trajectory

_SLICE = 2**20


def of(output: Output, shares: ArrayLike) -> Floats:
    """NumPy's usual rule for a series, and `weighted` by time for a trajectory."""
    if not isinstance(output, Trajectory):
        return np.atleast_1d(np.quantile(output, np.asarray(shares, dtype=np.float64)))
    # Slice by slice, so that a long record needs no copies of its own size.
    parts = []
    for first in range(0, len(output.times), _SLICE):
        stop = first + _SLICE
        end = output.times[stop] if stop < len(output.times) else output.end
        spans = np.diff(output.times[first:stop], append=end)
        parts.append(_merge_counts(output.values[first:stop], spans))
    values, weights = map(np.concatenate, zip(*parts, strict=True))
    return weighted(values, weights, shares)


def weighted(values: Floats, weights: Floats, shares: ArrayLike) -> Floats:
    """For each share, the least value that has that share of the weight at or below it."""
    values, weights = _merge_counts(values, weights)
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order])
    # A share that is met exactly must not be missed through rounding.
    wanted = np.atleast_1d(np.asarray(shares, dtype=np.float64)) * (cumulative[-1] * (1 - 1e-11))
    quantiles: Floats = values[order[np.searchsorted(cumulative, wanted, side="right")]]
    return quantiles


def _merge_counts(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Merge equal whole numbers and add their weights, which leaves few to sort.

    Other values are returned as they are.
    """
    low, high = float(values.min()), float(values.max())
    if high - low > len(values) or (values != np.floor(values)).any():
        return values, weights
    totals = np.bincount((values - low).astype(np.intp), weights).astype(np.float64)
    return low + np.arange(len(totals), dtype=np.float64), totals
