"""Which of several scenarios could be the best. Both rules allow common random numbers.

`values` is (scenario, replication), lower is better, and NaN marks a replication with no value.
Each pair is compared over the replications that both have.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from macrorep_core.analysis.replications.significance import discounted
from macrorep_core.analysis.replications.stopping import FIRST_CHECK, RARE_EVENT_COUNT, ROUNDING
from macrorep_core.data.arrays import Floats, unit_of

Flags = NDArray[np.bool_]
_BLOCK = 2**20


class InterimDecision(NamedTuple):
    eliminated: Flags
    settled: bool
    """Whether more replications would not separate the scenarios that are left."""


def kim_nelson(
    values: Floats,
    *,
    scenarios: int,
    indifference: float,
    alpha: float,
    cap: int,
    first_stage: int = FIRST_CHECK,
) -> InterimDecision:
    """One look of Kim and Nelson's (2001) procedure, at those of `scenarios` that are still in.

    The variance of a pair's differences is that of its first ones, the paper's n0. Two scenarios
    that were constant in those may hide a rare event, so their first stage is longer.
    """
    n0, longer = max(min(first_stage, cap), 2), max(min(RARE_EVENT_COUNT, cap), 2)
    constant = np.fmax.reduce(values[:, :n0], axis=1) == np.fmin.reduce(values[:, :n0], axis=1)
    values, unit = _scaled(values)
    d = indifference / unit
    h2 = (n0 - 1) * ((2 * alpha / (scenarios - 1)) ** (-2 / (n0 - 1)) - 1)
    out, undecided = np.zeros(len(values), bool), np.zeros((len(values),) * 2, bool)
    for others, differences, both in _pairs(values):
        r = both.sum(axis=-1)
        deficit = differences.sum(axis=-1) / np.maximum(r, 1)
        first = np.where(constant[:, None] & constant[others], longer, n0)
        if both[..., :n0].all() and not constant.any():
            s2 = _variance(differences[..., :n0], both[..., :n0])
        else:
            s2 = _variance(differences, both & (both.cumsum(axis=-1) <= first[..., None]))
        margin = np.maximum((h2 * s2 / d - r * d) / (2 * np.maximum(r, 1)), 0)
        out |= ((r >= first) & (deficit > margin + _noise(values, others))).any(axis=1)
        pending = (r > 0) | (values.shape[1] < RARE_EVENT_COUNT)
        undecided[:, others] = np.where(r >= first, margin > 0, pending)
    out = _unless_all_out(out, values)
    np.fill_diagonal(undecided, False)
    return InterimDecision(out, not undecided[~out][:, ~out].any())


def worse(values: Floats, alpha: float) -> Flags:
    """Which scenarios clearly trail another. The best does so with probability under `alpha`.

    These are one-sided paired t tests, each at `alpha` over the number of other scenarios.
    They allow for skew as the findings do.
    """
    values, _ = _scaled(values)
    out = np.zeros(len(values), bool)
    for others, differences, both in _pairs(values):
        r = both.sum(axis=-1)
        sizes, which = np.unique(r, return_inverse=True)
        t = special.stdtrit(np.maximum(sizes - 1, 1), 1 - alpha / (len(values) - 1))[which]
        n = np.maximum(r, 1)
        deficit = differences.sum(axis=-1) / n
        spread = np.maximum(np.sqrt(_variance(differences, both)), 1e-100)
        standard = (differences - deficit[..., None]) * both / spread[..., None]
        skew = (standard * standard * standard).sum(axis=-1) / n
        lead = np.maximum(deficit - _noise(values, others), 0) / spread * np.sqrt(n)
        out |= ((r > 1) & (discounted(lead, skew, n) > t.reshape(r.shape))).any(axis=1)
    return _unless_all_out(out, values)


def _scaled(values: Floats) -> tuple[Floats, float]:
    unit = unit_of(float(np.fmax.reduce(np.abs(values), axis=None, initial=0)) or 1)
    return values / unit, unit


def _pairs(values: Floats) -> Iterator[tuple[slice, Floats, Flags]]:
    """Yield blocks of scenarios, every scenario minus each of them, and where both have a value.

    A difference is 0 where either has none.
    """
    step = max(_BLOCK // max(values.size, 1), 1)
    for start in range(0, len(values), step):
        others = slice(start, start + step)
        differences = values[:, None] - values[None, others]
        missing = np.isnan(differences)
        differences[missing] = 0
        yield others, differences, ~missing


def _variance(differences: Floats, used: Flags) -> Floats:
    count = used.sum(axis=-1, keepdims=True)
    means = (differences * used).sum(axis=-1, keepdims=True) / np.maximum(count, 1)
    squares: Floats = np.square((differences - means) * used).sum(axis=-1)
    squares /= np.maximum(count[..., 0] - 1, 1)
    return squares


def _noise(values: Floats, others: slice) -> Floats:
    """The largest lead that rounding could give, which counts as a tie."""
    sizes: Floats = np.fmax.reduce(np.abs(values[others]), axis=1, initial=0)
    return ROUNDING * sizes


def _unless_all_out(out: Flags, values: Floats) -> Flags:
    """Eliminate none if all would be.

    With missing values, pairs rest on different replications and can beat each other in a circle.
    """
    return np.zeros_like(out) if (out | np.isnan(values).all(axis=1)).all() else out
