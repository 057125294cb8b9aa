"""Compare means over replications with one another.

In an array, NaN marks a replication that gave nothing.
"""

import math
from collections.abc import Iterable

import numpy as np
from scipy import special

from macrorep_core.analysis.replications import sample_means, significance
from macrorep_core.analysis.replications.significance import Contrast
from macrorep_core.analysis.student import StudentEstimate
from macrorep_core.data.arrays import Floats, unit_of

_ROUNDING = 1e-12
_BLOCK = 2**20


def mean_gap(pairs: Iterable[Iterable[Floats]]) -> Contrast:
    """The mean of the first minus that of the second, averaged over the pairs.

    Each mean is over all the replications that gave a value, also where the other side gave none.
    The error comes from each replication's influence on the whole, so it allows for any streams
    that sides or pairs share. For one full pair it is that of the paired differences.
    """
    influence, gaps, counts = np.zeros(0), [], []
    for pair in pairs:
        means = []
        # One side at a time, since each may hold ten million values.
        for values in pair:
            present = np.isfinite(values)
            counts.append(count := int(present.sum()))
            means.append(float(values.mean(where=present)) if count else math.nan)
            if len(values) > len(influence):
                influence = np.pad(influence, (0, len(values) - len(influence)))
            weight = (1 if len(means) == 1 else -1) / count if count > 1 else math.nan
            for start in range(0, len(values), _BLOCK):
                part = slice(start, min(start + _BLOCK, len(values)))
                influence[part] += np.where(present[part], values[part] - means[-1], 0) * weight
            del values
        # Two ways to compute one thing may differ in the last bit, and always to the same side.
        gaps.append(0.0 if math.isclose(*means, rel_tol=_ROUNDING) else means[0] - means[1])
    if np.isnan(influence).any():
        return Contrast(float(np.mean(gaps)), replications=min(counts))
    influence *= len(influence) / len(gaps)
    spread = sample_means.mean(influence)
    estimate = StudentEstimate(float(np.mean(gaps)), spread.standard_error, min(counts) - 1)
    found = significance.tested(estimate, len(influence), significance.skewness(influence, spread))
    influence += estimate.value
    return significance.among_ties(found, influence)._replace(replications=min(counts))


def in_common(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """Leave in each only the replications that both have. It overwrites them."""
    a, b = a[: len(b)], b[: len(a)]
    a[np.isnan(b)] = np.nan
    b[np.isnan(a)] = np.nan
    return a, b


def ratio(numerator: Floats, denominator: Floats) -> StudentEstimate:
    """The ratio of the means where both have a value, with the delta method's error."""
    both = np.isfinite(numerator) & np.isfinite(denominator)
    if not both.any() or not (scale := float(denominator.mean(where=both))):
        return StudentEstimate(math.nan, math.nan, math.nan)
    value = float(numerator.mean(where=both)) / scale
    residuals = np.multiply(denominator, -value, out=np.full(len(numerator), np.nan), where=both)
    residuals += numerator
    del numerator, denominator  # They may hold ten million values each.
    residuals /= scale
    return sample_means.mean(residuals)._replace(value=value)


def running_mean(values: Floats, first: int, points: int) -> tuple[Floats, Floats, Floats]:
    """At up to `points` replications, from the `first` value (2 or more) on: their number, the mean
    so far, and its 95% half-width."""
    where = np.flatnonzero(np.isfinite(values))
    if len(where) < first:
        return np.empty(0), np.empty(0), np.empty(0)
    centre = float(values[where].mean())
    unit = unit_of(float(np.abs(values[where]).max()) or 1)
    deviations = (values[where] - centre) / unit
    counts = np.unique(np.linspace(first, len(where), points).round().astype(int))
    means = np.cumsum(deviations)[counts - 1] / counts
    squares = np.cumsum(deviations**2)[counts - 1] - counts * means**2
    errors = np.sqrt(np.maximum(squares, 0) / (counts - 1) / counts)
    half_widths = special.stdtrit(counts - 1, 0.975) * errors
    return where[counts - 1] + 1.0, centre + means * unit, half_widths * unit
