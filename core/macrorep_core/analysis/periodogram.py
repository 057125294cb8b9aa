"""A polynomial through the logs of a periodogram's first ordinates, for its value at zero."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from macrorep_core.compiled import kernel
from macrorep_core.data.arrays import Floats, Integers, Moments, unit_of
from macrorep_core.errors import NotApplicable

_MOST_DIRECT = 2000
"""Up to this many values, summing a hundred bins directly costs less than a call of the FFT."""


class Fit(NamedTuple):
    intercept: float
    leverage: float
    """[(X'X)^-1]_00."""
    unit: float
    """Of the values, chosen to make their variance about 1."""
    warnings: tuple[str, ...] = ()


def fit_log(values: Floats, spread: Moments, points: int, width: int, degree: int) -> Fit:
    """Fit the logs of `points` ordinates, each the mean of `width` successive I(n/N) from n = 1.

    Discrete data can give ordinates of exactly zero, which have no log and are left out.
    """
    unit, bins = unit_of(spread.sd), points * width
    work = np.empty((2, bins))
    if len(values) <= _MOST_DIRECT and bins <= 100:
        _sum_directly(values, spread.mean, unit, _rotations(len(values), bins), work)
    else:
        spectrum = fft.rfft((values - spread.mean) / unit)[1 : bins + 1]
        work[:] = spectrum.real, spectrum.imag
    weights, leverage = _regular_weights(points, width, degree)
    intercept = _weigh_logs(work, len(values), weights)
    if math.isfinite(intercept):
        return Fit(intercept, leverage, unit)
    usable = np.flatnonzero(np.isfinite(logs := work[0, :points]))
    if len(usable) < 0.9 * points:
        raise NotApplicable("the values are periodic: their periodogram has zeros, and so no log")
    weights, leverage = _intercept_weights(usable, width, degree)
    warning = f"{points - len(usable)} zero(s) of the periodogram were left out of the fit"
    return Fit(float((weights * logs[usable]).sum()), leverage, unit, (warning,))


@functools.lru_cache(maxsize=256)
def _rotations(count: int, bins: int) -> Floats:
    angles = 2 * np.pi * np.arange(1, bins + 1) / count
    return np.array([np.cos(angles), np.sin(angles)])


@kernel("f8 in, f8, f8, f8 in2, f8 out2", any_order=True)
def _sum_directly(values: Floats, mean: float, unit: float, rotations: Floats, dft: Floats) -> None:
    """The DFT, up to its phase, by Horner's rule for all bins at once."""
    cos, sin, real, imag = rotations[0], rotations[1], dft[0], dft[1]
    for n in range(len(real)):
        real[n] = imag[n] = 0
    # Two values a pass, since the stores are the limit. A zero at the end only turns the phase.
    for at in range(0, len(values), 2):
        one = (values[at] - mean) / unit
        two = (values[at + 1] - mean) / unit if at + 1 < len(values) else 0.0
        for n in range(len(real)):
            c, s = cos[n], sin[n]
            x, y = real[n] * c - imag[n] * s + one, real[n] * s + imag[n] * c
            real[n], imag[n] = x * c - y * s + two, x * s + y * c


@kernel("f8 out2, i8, f8 in")
def _weigh_logs(dft: Floats, count: int, weights: Floats) -> float:
    """The weighted sum of the ordinates' logs, which it leaves in `dft[0]`. A zero gives NaN."""
    width, total = dft.shape[1] // len(weights), 0.0
    for point in range(len(weights)):
        power = 0.0
        for n in range(point * width, (point + 1) * width):
            power += dft[0, n] ** 2 + dft[1, n] ** 2
        ordinate = power / (count * width)
        dft[0, point] = math.log(ordinate) if ordinate > 1e-22 else math.nan
        total += weights[point] * dft[0, point]
    return total


@functools.lru_cache(maxsize=256)
def _regular_weights(points: int, width: int, degree: int) -> tuple[Floats, float]:
    return _intercept_weights(np.arange(points), width, degree)


def _intercept_weights(points: Integers, width: int, degree: int) -> tuple[Floats, float]:
    centres = width * points + (width + 1) / 2
    weights = np.linalg.pinv(np.vander(centres / centres.max(), degree + 1, increasing=True))[0]
    return np.ascontiguousarray(weights), float(weights @ weights)
