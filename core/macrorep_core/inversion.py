"""Fast inversion for distributions whose exact quantiles need iteration."""

from collections.abc import Callable

import numpy as np

from macrorep_core.arrays import Floats
from macrorep_core.compiled import kernel

SMALLEST = 2.0**-53
"""The spacing of NumPy's uniform numbers, which stands in for a draw of exactly 0."""

_REACH = 37  # logit(1 - SMALLEST) is 36.7.
_NODES_PER_UNIT = 64
_TOLERANCE = 1e-9


def tabulated(
    exact: Callable[[Floats, Floats], Floats], density: Callable[[Floats], Floats]
) -> Callable[[Floats], Floats]:
    """The quantile function of a positive variable, given `exact(u, 1 - u)` and its density.

    Log x is a smooth function of logit u, and is interpolated by Hermite cubics. If that is off
    by more than 1e-9 midway between any two nodes, the slow exact function is used instead.
    """
    z = np.linspace(-_REACH, _REACH, 4 * _REACH * _NODES_PER_UNIT + 1)
    u, tail = 1 / (1 + np.exp(-z)), 1 / (1 + np.exp(z))
    with np.errstate(all="ignore"):
        x = exact(u, tail)
        logs = np.log(x)
        slopes = u * tail / (x * density(x)) / _NODES_PER_UNIT
        table = np.stack([logs[::2], slopes[::2]], axis=1)
        midway = z[1::2].copy()
        _interpolate(table, midway)
        accurate = (np.abs(midway - logs[1::2]) < _TOLERANCE).all()
    if not accurate:
        return lambda u: exact(u, 1 - u)

    def quantile(u: Floats) -> Floats:
        np.clip(u, SMALLEST, 1 - SMALLEST, out=u)
        u /= 1 - u
        _interpolate(table, np.log(u, out=u))
        return np.exp(u, out=u)

    return quantile


@kernel("f8 in2, f8 out")
def _interpolate(table: Floats, z: Floats) -> None:
    for i in range(len(z)):
        position = (z[i] + _REACH) * _NODES_PER_UNIT
        node = np.uint32(position)
        after = node + np.uint32(1)
        t, rise = position - node, table[after, 0] - table[node, 0]
        left, right = table[node, 1], table[after, 1]
        cubic = 3 * rise - 2 * left - right + t * (left + right - 2 * rise)
        z[i] = table[node, 0] + t * (left + t * cubic)
