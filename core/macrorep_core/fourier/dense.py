"""The transform of the jumps in double precision, for what the folded one does not suit."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from macrorep_core.arrays import Floats, Integers
from macrorep_core.fourier.grid import Jumps, gain

_BLOCK = 2**17
"""Samples transformed in one call: enough to hide its overhead, few enough to stay in cache."""


def magnitudes(
    jumps: Jumps, samples: int, batches: Integers, bins: int
) -> Iterator[tuple[Integers, Floats]]:
    """Blocks of `batches`, each with |c_k| for k = 1 to `bins` as (detrending, batch, bin)."""
    from scipy import fft

    gains = gain(np.arange(1, bins + 1), samples)
    size = max(1, _BLOCK // samples)
    for first in range(0, len(batches), size):
        block = batches[first : first + size]
        spikes = np.zeros((len(block), samples))
        for row, batch in zip(spikes, block, strict=True):
            own = slice(jumps.offsets[batch], jumps.offsets[batch + 1])
            row[jumps.sample[own]] = jumps.sizes[own]
        spectrum: NDArray[np.complex128] = fft.rfft(spikes)[:, 1 : bins + 1]
        yield block, np.abs([spectrum, spectrum - jumps.net[block, None]]) * gains


def band_sums(jumps: Jumps, samples: int, batches: Integers, bands: Integers) -> Floats:
    """Sums of |c_k| and 2 pi k |c_k| over each band, as (batch, band, detrending, weighting)."""
    top = int(bands.max())
    weights = 2 * np.pi * np.arange(1, top + 1)
    blocks = []
    for block, values in magnitudes(jumps, samples, batches, top):
        sums = np.empty((len(block), len(bands), 2, 2))
        for band, (low, high) in enumerate(bands):
            inside = np.ascontiguousarray(values[..., low - 1 : high])
            sums[:, band, :, 0] = inside.sum(axis=-1).T
            sums[:, band, :, 1] = (inside * weights[low - 1 : high]).sum(axis=-1).T
        blocks.append(sums)
    return np.concatenate(blocks)
