"""How much of a response's variation over a sample of points each parameter explains."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from macrorep_core.data.arrays import Floats, unit_of

_DEGREE = 3


class MainEffect(NamedTuple):
    share: float
    """The share of the response's variance that is explained: the first-order Sobol index."""
    pvalue: float
    """The p-value of the F test that the parameter has no effect."""
    direction: int
    """1 if the response rises along it, -1 if it falls, and 0 if it turns."""
    x: Floats
    fit: Floats
    """The response along `x`, averaged over the other parameters."""


def main_effects(points: Floats, response: Floats, groups: NDArray[np.intp]) -> list[MainEffect]:
    """An effect for each column of `points`, or none if they are too few or nothing varies.

    The model is a sum of cubics, one in the ranks of each parameter, so that it sees a U as well as
    a slope, on a linear or a log scale. With few points the degree is lower. Each of the `groups`
    has its own level, and shares are of the variance within them.
    """
    count, parameters = points.shape
    labels, groups = np.unique(groups, return_inverse=True)
    degree = min(_DEGREE, (count - len(labels)) // (2 * parameters))

    def within(values: Floats) -> Floats:
        return values - (np.bincount(groups, values) / np.bincount(groups))[groups]

    unit = unit_of(float(np.abs(response).max()) or 1)
    y = within(response / unit)
    if degree < 1 or np.abs(y).max() <= 1e-12:
        return []
    columns = [np.unique(column, return_inverse=True) for column in points.T]
    bases = [
        np.polynomial.legendre.legvander(np.linspace(-1, 1, len(x)), min(degree, len(x) - 1))[:, 1:]
        for x, _ in columns
    ]
    blocks = [basis[ranks] for basis, (_, ranks) in zip(bases, columns, strict=True)]
    owner = np.repeat(np.arange(parameters), [block.shape[1] for block in blocks])
    if not len(owner):
        return []
    design = np.column_stack([within(column) for block in blocks for column in block.T])

    def fitted(chosen: Floats) -> tuple[Floats, float, int]:
        weights, _, rank, _ = np.linalg.lstsq(chosen, y, rcond=None)
        return weights.astype(float), float(np.square(y - chosen @ weights).sum()), int(rank)

    weights, residual, rank = fitted(design)
    df = count - len(labels) - rank
    noise = max(residual, 1e-20 * float(y @ y)) / df
    parts = [block @ weights[owner == number] for number, block in enumerate(blocks)]
    # Not the sample's own variance, which holds the chance correlations of its parameters.
    total = residual + count * sum(float(part.var()) for part in parts)
    effects = []
    for number, ((x, _), basis, part) in enumerate(zip(columns, bases, parts, strict=True)):
        _, without, lower = fitted(design[:, owner != number])
        gain, terms = max(without - residual, 0), max(rank - lower, 1)
        curve = basis @ weights[owner == number] - part.mean()
        beyond_noise = count * float(part.var()) - terms * noise
        rise = float(curve[-1] - curve[0])
        direction = int(np.sign(rise)) if abs(rise) > 0.8 * np.ptp(curve) else 0
        share = max(beyond_noise / total, 0)
        pvalue = float(special.fdtrc(terms, df, gain / terms / noise))
        effects.append(MainEffect(share, pvalue, direction, x, curve * unit + response.mean()))
    return effects
