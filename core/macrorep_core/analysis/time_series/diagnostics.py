"""Signs that a record is not the stationary process that the methods assume."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from macrorep_core.analysis.time_series import batching, spectral
from macrorep_core.data.arrays import Floats, Integers, moments
from macrorep_core.data.paths import Output, Trajectory

_TREND_BATCHES = 24
MAX_POINTS = 2**16
_ALPHA = 0.002
_NEIGHBOUR_BINS = 60


class Peak(NamedTuple):
    period: float
    share: float
    """The share of the variance that the cycle explains."""
    uncertainty: float
    """The uncertainty of the period, as a share of it."""


def trend(output: Output) -> tuple[float, float] | None:
    """A fitted line's values at the start and the end, if its slope is beyond chance."""
    if not isinstance(output, Trajectory) and len(output) < _TREND_BATCHES:
        return None
    means = batching.batch_means(output, batching.by_count(output, _TREND_BATCHES))
    if (sample := moments(means)).sd <= 1e-12 * abs(sample.mean):
        return None
    y, x = (means - sample.mean) / sample.sd, np.arange(_TREND_BATCHES) - (_TREND_BATCHES - 1) / 2
    slope = float(x @ y / (x @ x))
    residuals = moments(y - slope * x)
    # Detrending biases the lag-one estimate by about -2/n. A step or a bend leaves smooth
    # residuals too, so the allowance for correlation is capped.
    lag1 = min(max(residuals.lag1 + 2 / _TREND_BATCHES, 0), 0.5)
    error = residuals.sd * math.sqrt((1 + lag1) / (1 - lag1) / float(x @ x))
    if abs(slope) <= error * special.stdtrit(_TREND_BATCHES - 2, 1 - _ALPHA / 2):
        return None
    rise = slope * sample.sd * _TREND_BATCHES / 2
    return sample.mean - rise, sample.mean + rise


def peaks(output: Output) -> list[Peak]:
    """Cycles that stand clear of the neighbouring frequencies, the strongest first.

    A record must hold at least four whole cycles.
    """
    if isinstance(output, Trajectory):
        layout = batching.by_count(output, min(max(len(output.times), 64), MAX_POINTS))
    elif len(output) >= 32:
        layout = batching.by_size(output, math.ceil(len(output) / MAX_POINTS), 32)
    else:
        return []
    series = batching.batch_means(output, layout)
    if (sample := moments(series)).sd <= 1e-12 * abs(sample.mean):
        return []
    count = len(series)
    power = spectral.segment_power(spectral.centred(series)[0], np.hanning(count), count)[0]
    power[0] = 0
    # The spectrum is mirrored at half a cycle a step, so that values which alternate have a peak.
    power = np.append(power, power[-2 + count % 2])
    inner = power[4:-1]
    cycles = []
    maxima = (inner > power[3:-2]) & (inner >= power[5:]) & (inner > 1e-4 * power.sum())
    for k in _significant(power, 4 + np.flatnonzero(maxima)).tolist():
        lobe = power[k - 1 : k + 2]
        centre = k + float(lobe[2] - lobe[0]) / float(lobe.sum()) * 1.5
        cycles.append(Peak(count * layout.size / centre, float(lobe.sum() / power.sum()), 0.5 / k))
    return sorted(cycles, key=lambda peak: -peak.share)


def _significant(power: Floats, maxima: Integers) -> Integers:
    """The maxima that are higher than chance would make them, given the bins on each side."""
    if not len(maxima):
        return maxima
    # The taper spreads a cycle over two bins each way.
    k, offsets = maxima[:, None], np.arange(3, _NEIGHBOUR_BINS + 1)
    bins = np.stack([k - offsets, k + offsets])
    unused = (offsets > np.maximum(k // 2, 20)) | (bins < 1) | (bins >= len(power))
    sides = np.sort(np.where(unused, np.inf, power.take(bins, mode="clip")))
    counts = np.count_nonzero(~unused, axis=2, keepdims=True)
    middles = np.take_along_axis(sides, (counts - np.array([1, 0])) // 2, axis=2)
    # In a falling spectrum the few bins below count as much as the many above, or its slope would
    # pass for a peak.
    background = middles.mean(axis=(0, 2), where=counts > 0) / math.log(2)
    effective_bins = counts.sum(axis=(0, 2)) / 4
    # The tail of F with 2 and 2 * effective_bins degrees of freedom.
    ratio = power[maxima] / np.maximum(background, 1e-300 * power[maxima])
    log_chance = -effective_bins * np.log1p(ratio / effective_bins)
    # The lowest bins, where daily and weekly cycles lie, get most of the allowance.
    clear: Integers = maxima[log_chance < np.log(_ALPHA / maxima)]
    return clear
