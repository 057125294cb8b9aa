"""How much of a response's variation over a sample of points each parameter explains."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from macrorep_core.analysis.replications import sample_means, significance
from macrorep_core.data.arrays import Floats, unit_of

_USUAL_DEGREE, _HIGHEST_DEGREE = 3, 10
_USUAL_WEIGHT = 0.9
"""The part of the error rate that goes to the test at the usual degree."""

Noise = Callable[[], Iterable[Floats]]
"""Gives each point's replications, less their mean and over their number. Missing ones are 0."""


class MainEffect(NamedTuple):
    share: float
    """The share of the response's variance that is explained: the first-order Sobol index."""
    pvalue: float
    """The p-value of the test that the parameter has no effect by itself."""
    direction: int
    """1 if the response rises along it, -1 if it falls, and 0 if it turns."""
    x: Floats
    fit: Floats
    """The response along `x`, averaged over the other parameters."""


class _AdditiveFit(NamedTuple):
    """A least-squares fit of a polynomial in each parameter."""

    solver: list[Floats]
    """For each parameter, the matrix that takes the response to its coefficients."""
    residual: float
    df: int

    def axes(self, parameter: int, terms: slice) -> Floats:
        """Give orthonormal rows for some of a parameter's terms, less all the other terms."""
        return np.asarray(np.linalg.qr(self.solver[parameter][terms].T)[0].T)


def main_effects(
    points: Floats,
    response: Floats,
    groups: NDArray[np.intp],
    noise: Noise | None = None,
    *,
    shared: bool = True,
) -> list[MainEffect]:
    """An effect for each column of `points`, or none if they are too few or nothing varies.

    The model is a sum of polynomials, one in the ranks of each parameter, so that it sees a U as
    well as a slope, on a linear or a log scale. Each is a cubic, unless the points are too few or
    Schwarz's criterion asks for more. Each of the `groups` has its own level, and shares are of the
    variance within them.

    An effect must stand out from the scatter of the points. Their noise may be uneven and, where
    they share streams, itself a smooth curve. So it must also stand out from the `noise` of the
    replications, if that is given. Without `shared` streams that is a guard, at twice the level.
    """
    count, parameters = points.shape
    labels, groups = np.unique(groups, return_inverse=True)
    free = count - len(labels)

    def within(values: Floats) -> Floats:
        return values - (np.bincount(groups, values) / np.bincount(groups))[groups]

    unit = unit_of(float(np.abs(response).max()) or 1)
    y = within(response / unit)
    usual = min(_USUAL_DEGREE, free // (2 * parameters))
    if usual < 1 or np.abs(y).max() <= 1e-12:
        return []
    highest = max(min(_HIGHEST_DEGREE, free // (3 * parameters)), usual)
    columns = [np.unique(column, return_inverse=True) for column in points.T]
    bases = [
        np.polynomial.legendre.legvander(np.linspace(-1, 1, len(x)), min(highest, len(x) - 1))[
            :, 1:
        ]
        for x, _ in columns
    ]
    blocks = [basis[ranks] for basis, (_, ranks) in zip(bases, columns, strict=True)]
    terms = [np.reshape([within(term) for term in block.T], (-1, count)) for block in blocks]
    fits = ((top, _fit([own[:top] for own in terms], y, free)) for top in range(highest, 0, -1))
    highest, full = next(((top, fit) for top, fit in fits if fit), (0, None))
    if full is None:
        return []
    usual = min(usual, highest)
    degrees = [_degree(full, number, y, usual) for number in range(parameters)]
    chosen = (
        _fit([own[:degree] for own, degree in zip(terms, degrees, strict=True)], y, free) or full
    )
    weights = [solver @ y for solver in chosen.solver]
    parts = [block[:, : len(own)] @ own for block, own in zip(blocks, weights, strict=True)]
    # Not the sample's own variance, which holds the chance correlations of its parameters.
    total = chosen.residual + count * sum(float(part.var()) for part in parts)

    tests = [(chosen, number, usual) for number in range(parameters)]
    tests += [(full, number, highest) for number in range(parameters)] * (highest > usual)
    pvalues = np.reshape(_pvalues(tests, y, noise, unit, 1 if shared else 0.5), (-1, parameters))
    if len(pvalues) > 1:
        pvalues /= np.array([[_USUAL_WEIGHT], [1 - _USUAL_WEIGHT]])
    effects = []
    for number, ((x, _), basis, own) in enumerate(zip(columns, bases, weights, strict=True)):
        curve = basis[:, : len(own)] @ own - parts[number].mean()
        beyond_noise = count * float(parts[number].var()) - len(own) * chosen.residual / chosen.df
        rise = float(curve[-1] - curve[0])
        direction = int(np.sign(rise)) if abs(rise) > 0.8 * np.ptp(curve) else 0
        pvalue, fit = min(float(pvalues[:, number].min()), 1), curve * unit + response.mean()
        effects.append(MainEffect(max(beyond_noise / total, 0), pvalue, direction, x, fit))
    return effects


def _fit(terms: list[Floats], y: Floats, free: int) -> _AdditiveFit | None:
    """Fit each parameter's terms, unless some cannot be told apart."""
    design = np.vstack(terms)
    gram = design @ design.T
    if not len(gram) or np.linalg.matrix_rank(gram, rtol=1e-9, hermitian=True) < len(gram):
        return None
    solver = np.linalg.inv(gram) @ design
    residual = max(float(np.square(y - (solver @ y) @ design).sum()), 1e-14 * float(y @ y))
    ends = np.cumsum([len(own) for own in terms])[:-1]
    return _AdditiveFit(np.split(solver, ends), residual, free - len(design))


def _degree(full: _AdditiveFit, parameter: int, y: Floats, least: int) -> int:
    """Choose by Schwarz's criterion, from what the fit would lose without the higher terms."""

    def cost(degree: int) -> float:
        lost = float(np.square(full.axes(parameter, slice(degree, None)) @ y).sum())
        return lost * full.df / full.residual + degree * math.log(len(y))

    return min(range(least, len(full.solver[parameter]) + 1), key=cost, default=least)


def _pvalues(
    tests: list[tuple[_AdditiveFit, int, int]],
    y: Floats,
    noise: Noise | None,
    unit: float,
    weight: float,
) -> list[float]:
    """Test for each fit, parameter and degree that those terms are zero."""
    axes = [fit.axes(parameter, slice(degree)) for fit, parameter, degree in tests]
    found = [
        float(special.fdtrc(len(own), fit.df, np.square(own @ y).mean() * fit.df / fit.residual))
        if len(own)
        else 1.0
        for own, (fit, _, _) in zip(axes, tests, strict=True)
    ]
    if noise and (doubted := [index for index, pvalue in enumerate(found) if pvalue < 0.05]):
        stacked, projections = np.vstack([axes[index] for index in doubted]), np.zeros(())
        for weights, deviations in zip(stacked.T, noise(), strict=True):
            projections = projections + np.outer(weights, deviations / unit)
        ends = np.cumsum([len(axes[index]) for index in doubted])[:-1]
        for index, own in zip(doubted, np.split(projections, ends), strict=True):
            found[index] = max(found[index], weight * _against_replications(axes[index] @ y, own))
    return found


def _against_replications(mean: Floats, deviations: Floats) -> float:
    """Hold the squared length of the mean projection against the replications' own variance.

    Shared noise may have as few as one degree of freedom, which Satterthwaite's rule finds.
    """
    count, length = deviations.shape[1], float(np.linalg.norm(mean))
    covariance = deviations @ deviations.T * count / (count - 1)
    if (variance := float(np.trace(covariance))) <= (1e-12 * length) ** 2:
        return 0.0
    df = 1 / float(np.square(covariance / variance).sum())
    along = mean @ deviations / length
    skew = significance.skewness(along, sample_means.mean(along))
    size = significance.discounted(length / math.sqrt(variance), skew, count)
    return float(special.fdtrc(df, df * (count - 1), size * size))
