"""Fast inversion: of the exponential, and of distributions whose exact quantiles need iteration."""

import math
from collections.abc import Callable

import numpy as np

from macrorep_core.compiled import kernel
from macrorep_core.data.arrays import Floats

SMALLEST = 2.0**-53
"""The spacing of NumPy's uniform numbers, which stands in for a draw of exactly 0."""

_MAX_LOGIT = 37  # logit(1 - SMALLEST) is 36.7.
_NODES_PER_UNIT = 64
_TOLERANCE = 1e-9
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


@kernel("f8 out, f8")
def invert_exponential(u: Floats, mean: float) -> None:
    """-mean log(1 - u) in place. Unlike a call of log, this vectorises on every CPU.

    With 1 - u = 2^e m, and m within a factor of root two of 1, -log m is 2 atanh(s) for
    s = (1 - m) / (1 + m). Ten terms of its series leave an error below the rounding.
    """
    for index in range(len(u)):
        bits = np.float64(1 - u[index]).view(np.int64)
        e = (bits - _ROOT_HALF) >> 52
        m = np.int64(bits - (e << 52)).view(np.float64)
        s = (1 - m) / (1 + m)
        s2 = s * s
        s4 = s2 * s2
        s8 = s4 * s4
        early = (2 / 3 + s2 * (2 / 5)) + s4 * (2 / 7 + s2 * (2 / 9))
        late = (2 / 11 + s2 * (2 / 13)) + s4 * (2 / 15 + s2 * (2 / 17)) + s8 * (2 / 19)
        u[index] = mean * ((2 * s + s * s2 * (early + s8 * late)) - np.int32(e) * math.log(2))


def tabulated(
    exact: Callable[[Floats, Floats], Floats], density: Callable[[Floats], Floats]
) -> Callable[[Floats], Floats]:
    """The quantile function of a positive variable, given `exact(u, 1 - u)` and its density.

    Log x is a smooth function of logit u, and is interpolated by Hermite cubics. If that is off
    by more than 1e-9 midway between any two nodes, the slow exact function is used instead.
    """
    z = np.linspace(-_MAX_LOGIT, _MAX_LOGIT, 4 * _MAX_LOGIT * _NODES_PER_UNIT + 1)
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
        position = (z[i] + _MAX_LOGIT) * _NODES_PER_UNIT
        node = np.uint32(position)
        after = node + np.uint32(1)
        t, rise = position - node, table[after, 0] - table[node, 0]
        left, right = table[node, 1], table[after, 1]
        cubic = 3 * rise - 2 * left - right + t * (left + right - 2 * rise)
        z[i] = table[node, 0] + t * (left + t * cubic)
