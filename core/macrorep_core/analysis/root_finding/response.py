"""One smooth curve through noisy trials at several values of a parameter, with its error.

The curve is a cubic smoothing spline, in Wahba's (1983) Bayesian form, so its error allows for
what is not known of the shape between the trials. It is fitted on scales on which the usual
curves are nearly straight: a probit against a square root for power, and logarithms for a mean.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from macrorep_core.data.arrays import Floats

_ROUGHNESS = 10.0 ** np.arange(-2, 10.1, 0.5)
"""The prior variances that are tried, for a curve whose domain and range are about 1."""
_PRIOR = -np.log(_ROUGHNESS) / 4
"""Their log probabilities, which lean to the smooth."""
_SCORING_STEPS = 4
_POOLED_DF = 20
_MIN_VARIANCE = 1e-14

ScaleFunction = Callable[[Floats], Floats]


class Trials(NamedTuple):
    """For each value tried, in rising order: how many outcomes, their mean and their variance."""

    x: Floats
    size: Floats
    mean: Floats
    variance: Floats


class Response:
    """The rate, or the mean, as a function of the parameter. It needs two trials."""

    def __init__(self, trials: Trials, target: float, *, is_rate: bool) -> None:
        self._rescale = _domain(trials.x, is_rate)
        u = self._rescale(trials.x)
        if is_rate:
            self.link: ScaleFunction = special.ndtri
            self.inverse: ScaleFunction = special.ndtr
            self._spline = _probit_spline(u, trials)
            self.df = np.inf
        else:
            self.link, self.inverse, slope = _range(trials.mean, target)
            variance = _pooled(_filled(u, trials.variance) * slope**2, trials)
            self._spline = _Spline(u, self.link(trials.mean), variance / trials.size)
            # Only the trials near the target count, and they hold most of the outcomes.
            self.df = float(np.sum(trials.size - 1) / 2)

    def at(self, x: Floats) -> tuple[Floats, Floats]:
        """The curve and its standard error, both on the scale of `link`."""
        return self._spline.at(self._rescale(x))


class _Spline:
    """A straight line plus integrated Brownian motion, seen with errors of known variance."""

    def __init__(self, u: Floats, y: Floats, variance: Floats) -> None:
        self._u, size = u, len(u)
        line = np.stack([np.ones(size), u])
        systems = np.zeros((len(_ROUGHNESS), size + 2, size + 2))
        systems[:, :size, :size] = _ROUGHNESS[:, None, None] * _cubic(u, u)
        systems[:, range(size), range(size)] = np.maximum(variance, _MIN_VARIANCE)
        systems[:, size:, :size], systems[:, :size, size:] = line, line.T
        padded = np.append(y, [0, 0])
        weights = np.linalg.solve(systems, padded[None, :, None])[..., 0]
        likelihood = -(weights @ padded + np.linalg.slogdet(systems)[1]) / 2
        # The median: the mode is often a straight line, whose error leaves out all doubt of that.
        posterior = np.cumsum(special.softmax(likelihood + _PRIOR))
        chosen = np.searchsorted(posterior, 0.5) if size > 2 else 0
        self._roughness, self._system = _ROUGHNESS[chosen], systems[chosen]
        self._weights = weights[chosen]

    def at(self, u: Floats) -> tuple[Floats, Floats]:
        basis = np.vstack([self._roughness * _cubic(self._u, u), np.ones(len(u)), u])
        variance = -np.sum(basis * np.linalg.solve(self._system, basis), axis=0)
        return self._weights @ basis, np.sqrt(np.maximum(variance, _MIN_VARIANCE))


def _cubic(u: Floats, v: Floats) -> Floats:
    covariance: Floats = np.abs(u[:, None] - v) ** 3 / 12
    return covariance


def _probit_spline(u: Floats, trials: Trials) -> _Spline:
    """Fit rates by Fisher scoring, which copes with trials in which all or none rejected."""
    probit = special.ndtri((trials.mean * trials.size + 0.5) / (trials.size + 1))
    for _ in range(_SCORING_STEPS):
        rate, density = special.ndtr(probit), np.exp(-(probit**2) / 2) / np.sqrt(2 * np.pi)
        variance = rate * (1 - rate) / (trials.size * density**2)
        spline = _Spline(u, probit + (trials.mean - rate) / density, variance)
        probit = np.clip(spline.at(u)[0], -6, 6)
    return spline


def _domain(x: Floats, is_rate: bool) -> ScaleFunction:
    """The function that maps the values tried onto 0 to 1."""
    transform: ScaleFunction = np.asarray
    if is_rate and x[0] >= 0:
        transform = np.sqrt
    elif x[0] > 0:
        transform = np.log
    low, high = transform(x[[0, -1]])
    return lambda values: (transform(values) - low) / (high - low)


def _range(means: Floats, target: float) -> tuple[ScaleFunction, ScaleFunction, Floats]:
    """A link, its inverse, and its slope at each mean."""
    if target > 0 and means.min() >= 0 and means.max() > 2 * means.min():
        # As a logarithm near the target and above it, but a mean may be 0.
        knee = target / 8
        slope = 1 / np.hypot(means, knee)
        return lambda y: np.arcsinh(y / knee), lambda z: knee * np.sinh(np.clip(z, -99, 99)), slope
    unit = float(np.ptp(means)) or 1.0
    return lambda y: (y - target) / unit, lambda z: target + z * unit, np.full(len(means), 1 / unit)


def _filled(u: Floats, variance: Floats) -> Floats:
    """Replace variances of 0 by interpolation, since those trials may have missed a rare event."""
    varies = variance > 0
    filled: Floats = np.interp(u, u[varies], variance[varies]) if varies.any() else variance
    return filled


def _pooled(variance: Floats, trials: Trials) -> Floats:
    """Pool each variance with its neighbours', since few outcomes give too unsure a weight."""
    df, places = trials.size - 1, np.arange(len(variance))
    lends = (trials.variance > 0) | (places[:, None] == places)
    nearness = lends * 0.5 ** np.abs(places[:, None] - places)
    squares, counts = nearness @ (variance * df), nearness @ df
    pooled: Floats = (variance * df + _POOLED_DF * squares / counts) / (df + _POOLED_DF)
    return pooled
