"""Fourier magnitudes of a trajectory's batches, with c_k = DFT / n."""

import functools

import numpy as np

from macrorep_core.arrays import Floats
from macrorep_core.fourier import dense
from macrorep_core.fourier.grid import Grid, Jumps, gain, jumps_on
from macrorep_core.options import Detrend
from macrorep_core.paths import Trajectory

__all__ = ["Grid", "Transform", "transform"]

# Single precision leaves each bin an error of about 1e-7 of the jumps' norm. A band whose bins
# average less than this share of the norm is redone in double precision, which keeps 1e-5.
_FAINT = 0.04


def transform(path: Trajectory, grid: Grid) -> "Transform":
    """The transform of `path` on `grid`. Every caller gets the same one, and so shares its work."""
    if grid not in path._memo:
        path._memo[grid] = Transform(jumps_on(path, grid), grid)
    shared: Transform = path._memo[grid]
    return shared


class Transform:
    """Band means and magnitudes, computed when first asked for.

    The path and the grid alone choose the kernel, and each band is summed on its own, so a
    result is the same to the bit whichever other bands were asked for.
    """

    def __init__(self, jumps: Jumps, grid: Grid) -> None:
        self._jumps, self._samples = jumps, grid.samples
        self._batches = np.arange(grid.batches)
        self._sums: dict[tuple[int, int], Floats | None] = {}
        self._folds = False
        if grid.samples >= 2**14:  # Smaller grids never fold, and so need not load that kernel.
            from macrorep_core.fourier import folded

            self._folds = folded.suits(grid.samples, len(jumps.sample) / grid.batches)

    def expect(self, band: tuple[int, int]) -> None:
        """Note a band that will be asked for, so that one pass serves them all."""
        self._sums.setdefault(band, None)

    def band_mean(self, band: tuple[int, int], *, weighted: bool, detrend: Detrend) -> Floats:
        """Each batch's mean of 2 pi k |c_k|, or of |c_k|, over the band with both ends."""
        self.expect(band)
        if self._sums[band] is None:
            self._sum_bands()
        sums = self._sums[band]
        assert sums is not None
        scale = self._jumps.unit / (band[1] - band[0] + 1)
        means: Floats = sums[:, int(detrend == "none"), int(weighted)] * scale
        return means

    def magnitudes(self, bins: int, detrend: Detrend, *, exact: bool = True) -> Floats:
        """|c_k| for k = 1 to `bins`, as (batch, bin). Unless `exact`, to single precision."""
        which = int(detrend == "none")
        if self._folds and not exact:
            from macrorep_core.fourier import folded

            no_bands = np.empty((0, 2), np.int64)
            single = folded.transform(self._jumps, self._samples, no_bands, bins)[1][which]
            scaled: Floats = single.astype(np.float64) * self._jumps.unit
            return scaled
        blocks = dense.magnitudes(self._jumps, self._samples, self._batches, bins)
        double: Floats = np.concatenate([values[which] for _, values in blocks])
        return double * self._jumps.unit

    def _sum_bands(self) -> None:
        wanted = [band for band, sums in self._sums.items() if sums is None]
        bands = np.array(wanted, np.int64)
        if self._folds:
            from macrorep_core.fourier import folded

            sums = folded.transform(self._jumps, self._samples, bands, 0)[0]
            gains = np.array([_summed_gains(band, self._samples) for band in wanted])
            floor = _FAINT * self._jumps.norm[:, None, None, None] * gains[:, None, :]
            faint = (sums < floor).any(axis=(2, 3))
            for batch in np.flatnonzero(faint.any(axis=1)):
                redo = bands[faint[batch]]
                exact = dense.band_sums(self._jumps, self._samples, np.array([batch]), redo)
                sums[batch, faint[batch]] = exact[0]
        else:
            sums = dense.band_sums(self._jumps, self._samples, self._batches, bands)
        self._sums.update({band: sums[:, at] for at, band in enumerate(wanted)})


@functools.lru_cache(maxsize=1024)
def _summed_gains(band: tuple[int, int], samples: int) -> tuple[float, float]:
    k = np.arange(band[0], band[1] + 1)
    gains = gain(k, samples)
    return float(gains.sum()), float((2 * np.pi * k * gains).sum())
