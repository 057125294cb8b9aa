"""A polynomial through the logs of a periodogram's first ordinates, for its value at zero."""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy

from macrorep_core.compiled import kernel
from macrorep_core.data.arrays import Floats, Integers, Moments, unit_of
from macrorep_core.errors import CodedWarning, NotApplicable

_MAX_DIRECT = 2000
"""Up to this many values, summing a hundred bins directly costs less than a call of the FFT."""


class PeriodogramFit(NamedTuple):
    intercept: float
    leverage: float
    """[(X'X)^-1]_00: the variance of the intercept, over that of one log ordinate."""
    unit: float
    """The unit of the values, chosen to make their variance about 1."""
    warnings: tuple[str, ...] = ()


def fit_logs(
    rows: Floats, samples: list[Moments], points: int, width: int, degree: int
) -> list[PeriodogramFit]:
    """For each row, fit the logs of `points` ordinates, each the mean of `width` successive
    I(n/N) from n = 1."""
    units, bins, count = [unit_of(sample.sd) for sample in samples], points * width, rows.shape[1]
    work, intercepts = np.empty((len(rows), 2, bins)), np.empty(len(rows))
    if count <= _MAX_DIRECT and bins <= 100:
        scales = np.array([[sample.mean for sample in samples], units])
        _sum_directly(rows, scales, _rotations(count, bins), work)
    else:
        for values, sample, unit, dft in zip(rows, samples, units, work, strict=True):
            spectrum = scipy.fft.rfft((values - sample.mean) / unit)[1 : bins + 1]
            dft[:] = spectrum.real, spectrum.imag
    weights, leverage = _regular_weights(points, width, degree)
    _weighted_log_sums(work, count, weights, intercepts)
    return [
        PeriodogramFit(intercept, leverage, units[row])
        if math.isfinite(intercept)
        else _without_zeros(work[row, 0, :points], width, degree, units[row])
        for row, intercept in enumerate(intercepts.tolist())
    ]


def _without_zeros(logs: Floats, width: int, degree: int, unit: float) -> PeriodogramFit:
    """Fit without the ordinates that are exactly zero, which discrete data can give."""
    usable = np.flatnonzero(np.isfinite(logs))
    if len(usable) < 0.9 * len(logs):
        raise NotApplicable("the values are periodic: their periodogram has zeros, and so no log")
    weights, leverage = _intercept_weights(usable, width, degree)
    text = f"{len(logs) - len(usable)} zero(s) of the periodogram were left out of the fit"
    warning = CodedWarning("periodogram_zeros", text, zeros=len(logs) - len(usable))
    return PeriodogramFit(float((weights * logs[usable]).sum()), leverage, unit, (warning,))


@functools.lru_cache(maxsize=256)
def _rotations(count: int, bins: int) -> Floats:
    angles = 2 * np.pi * np.arange(1, bins + 1) / count
    return np.array([np.cos(angles), np.sin(angles)])


@kernel("f8 in2, f8 in2, f8 in2, f8 out3", reassociate=True)
def _sum_directly(rows: Floats, scales: Floats, rotations: Floats, dfts: Floats) -> None:
    """Each row's DFT, up to its phase, by Horner's rule for all bins at once. `scales` holds the
    rows' means and then their units."""
    cos, sin = rotations[0], rotations[1]
    for row in range(len(rows)):
        values, mean, unit = rows[row], scales[0, row], scales[1, row]
        real, imag = dfts[row, 0], dfts[row, 1]
        for n in range(len(real)):
            real[n] = imag[n] = 0
        # Two values a pass, since the stores are the limit. A last zero only turns the phase.
        for index in range(0, len(values), 2):
            even = (values[index] - mean) / unit
            odd = (values[index + 1] - mean) / unit if index + 1 < len(values) else 0.0
            for n in range(len(real)):
                c, s = cos[n], sin[n]
                x, y = real[n] * c - imag[n] * s + even, real[n] * s + imag[n] * c
                real[n], imag[n] = x * c - y * s + odd, x * s + y * c


@kernel("f8 out3, i8, f8 in, f8 out")
def _weighted_log_sums(dfts: Floats, count: int, weights: Floats, totals: Floats) -> None:
    """Weighted sums of the ordinates' logs, which it leaves in `dfts[:, 0]`. A zero gives NaN."""
    width = dfts.shape[2] // len(weights)
    for row in range(len(dfts)):
        dft, total = dfts[row], 0.0
        for point in range(len(weights)):
            power = 0.0
            for n in range(point * width, (point + 1) * width):
                power += dft[0, n] ** 2 + dft[1, n] ** 2
            ordinate = power / (count * width)
            dft[0, point] = math.log(ordinate) if ordinate > 1e-22 else math.nan
            total += weights[point] * dft[0, point]
        totals[row] = total


@functools.lru_cache(maxsize=256)
def _regular_weights(points: int, width: int, degree: int) -> tuple[Floats, float]:
    return _intercept_weights(np.arange(points), width, degree)


def _intercept_weights(points: Integers, width: int, degree: int) -> tuple[Floats, float]:
    centres = width * points + (width + 1) / 2
    weights = np.linalg.pinv(np.vander(centres / centres.max(), degree + 1, increasing=True))[0]
    return np.ascontiguousarray(weights), float(weights @ weights)
