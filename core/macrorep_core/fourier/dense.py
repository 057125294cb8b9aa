"""The transform of the jumps in double precision, for what the folded one does not suit."""

import math
from collections.abc import Iterator

import numpy as np
import scipy

from macrorep_core.compiled import kernel
from macrorep_core.data.arrays import Floats, Integers
from macrorep_core.fourier.grid import Jumps, gain

_BLOCK = 2**15
"""Samples transformed in one call: enough to hide its overhead, few enough to stay in cache."""


def magnitudes(
    jumps: Jumps, samples: int, batches: Integers, bins: int
) -> Iterator[tuple[Integers, Floats]]:
    """Blocks of `batches`, each with |c_k| for k = 1 to `bins` as (detrending, batch, bin)."""
    gains = gain(np.arange(1, bins + 1), samples)
    size = max(1, _BLOCK // samples)
    for first in range(0, len(batches), size):
        block = batches[first : first + size]
        spikes, values = np.zeros((len(block), samples)), np.empty((2, len(block), bins))
        _scatter(jumps.offsets, jumps.sample, jumps.sizes, block, spikes)
        _magnitudes(scipy.fft.rfft(spikes).view(np.float64), jumps.net[block], gains, values)
        yield block, values


def band_sums(jumps: Jumps, samples: int, batches: Integers, bands: Integers) -> Floats:
    """Sums of |c_k| and 2 pi k |c_k| over each band, as (batch, band, detrending, weighting)."""
    blocks = []
    for block, values in magnitudes(jumps, samples, batches, int(bands[:, 1].max())):
        blocks.append(np.empty((len(block), len(bands), 2, 2)))
        _sum_bands(values, bands, blocks[-1])
    return np.concatenate(blocks)


@kernel("i8 in, i8 in, f8 in, i8 in, f8 out2")
def _scatter(
    offsets: Integers, sample: Integers, sizes: Floats, batches: Integers, spikes: Floats
) -> None:
    for row, batch in enumerate(batches):
        for jump in range(offsets[batch], offsets[batch + 1]):
            spikes[row, sample[jump]] += sizes[jump]


@kernel("f8 in2, f8 in, f8 in, f8 out3")
def _magnitudes(spectra: Floats, net: Floats, gains: Floats, values: Floats) -> None:
    """`spectra` alternates real and imaginary parts. Without detrending, a false jump of minus the
    net change joins a batch's end to its start."""
    for row in range(len(net)):
        parts, detrended, plain, wrap = spectra[row, 2:], values[0, row], values[1, row], net[row]
        for index in range(len(gains)):
            x, y = parts[2 * index], parts[2 * index + 1]
            detrended[index] = gains[index] * math.sqrt(x * x + y * y)
            plain[index] = gains[index] * math.sqrt((x - wrap) * (x - wrap) + y * y)


@kernel("f8 in3, i8 in2, f8 out4")
def _sum_bands(values: Floats, bands: Integers, sums: Floats) -> None:
    for row in range(len(sums)):
        for band in range(len(bands)):
            s0 = s1 = s2 = s3 = 0.0
            for k in range(bands[band, 0], bands[band, 1] + 1):
                x, y = values[0, row, k - 1], values[1, row, k - 1]
                s0, s1, s2, s3 = s0 + x, s1 + k * x, s2 + y, s3 + k * y
            sums[row, band, 0, 0], sums[row, band, 0, 1] = s0, 2 * math.pi * s1
            sums[row, band, 1, 0], sums[row, band, 1, 1] = s2, 2 * math.pi * s3
