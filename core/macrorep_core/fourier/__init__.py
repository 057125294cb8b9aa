"""Fourier magnitudes of a trajectory's batches, with c_k = DFT / n."""

import functools

import numpy as np
from numpy.typing import NDArray

from macrorep_core.data.arrays import Floats
from macrorep_core.data.options import Detrend
from macrorep_core.data.paths import Trajectory
from macrorep_core.fourier import dense
from macrorep_core.fourier.grid import Grid, Jumps, gain, jumps_on

__all__ = ["Grid", "Transform", "transform"]

# Single precision leaves each bin an error of about 1e-7 of the jumps' norm. A band whose bins
# average less than this share of the norm is redone in double precision, which keeps 1e-5.
_MIN_SHARE = 0.04


def transform(path: Trajectory, grid: Grid) -> "Transform":
    """The transform of `path` on `grid`. Every caller gets the same one, and so shares its work."""
    if grid not in path._memo:
        path._memo[grid] = Transform(jumps_on(path, grid), grid)
    shared: Transform = path._memo[grid]
    return shared


class Transform:
    """Band means and magnitudes, computed when first asked for.

    The path and the grid alone choose the kernel, and each band is summed on its own, so a
    result is the same to the bit whichever other bands and detrendings were asked for.
    """

    def __init__(self, jumps: Jumps, grid: Grid) -> None:
        self._jumps, self._samples = jumps, grid.samples
        self._batches = np.arange(grid.batches)
        self._sums: dict[tuple[tuple[int, int], Detrend], Floats | None] = {}
        self._singles: dict[int, NDArray[np.float32]] = {}
        self._folds = False
        if grid.samples >= 2**14:  # Smaller grids never fold, and so need not load that kernel.
            from macrorep_core.fourier import folded

            self._folds = folded.suits(grid.samples, len(jumps.sample) / grid.batches)

    def expect(self, band: tuple[int, int], detrend: Detrend) -> None:
        """Note a band that will be asked for, so that one pass serves them all."""
        self._sums.setdefault((band, detrend), None)

    def band_mean(self, band: tuple[int, int], *, weighted: bool, detrend: Detrend) -> Floats:
        """Each batch's mean of 2 pi k |c_k|, or of |c_k|, over the band with both ends."""
        self.expect(band, detrend)
        if self._sums[band, detrend] is None:
            self._sum_bands()
        sums = self._sums[band, detrend]
        assert sums is not None
        means: Floats = sums[:, int(weighted)] * (self._jumps.unit / (band[1] - band[0] + 1))
        return means

    def magnitudes(self, bins: int, detrend: Detrend, *, exact: bool = True) -> Floats:
        """|c_k| for k = 1 to `bins`, as (batch, bin). Unless `exact`, to single precision."""
        which = int(detrend == "none")
        if self._folds and not exact:
            from macrorep_core.fourier import folded

            if bins not in self._singles:  # Both at once, since a study may keep both.
                no_bands, both = np.empty((0, 2), np.int64), (True, True)
                self._singles[bins] = folded.transform(
                    self._jumps, self._samples, no_bands, bins, both
                )[1]
            scaled: Floats = self._singles[bins][which].astype(np.float64) * self._jumps.unit
            return scaled
        blocks = dense.magnitudes(self._jumps, self._samples, self._batches, bins)
        double: Floats = np.concatenate([values[which] for _, values in blocks])
        return double * self._jumps.unit

    def _sum_bands(self) -> None:
        asked = [key for key, sums in self._sums.items() if sums is None]
        wanted = list(dict.fromkeys(band for band, _ in asked))
        bands, detrends = np.array(wanted, np.int64), {detrend for _, detrend in asked}
        if self._folds:
            from macrorep_core.fourier import folded

            needed = "endpoints" in detrends, "none" in detrends
            sums = folded.transform(self._jumps, self._samples, bands, 0, needed)[0]
            gains = np.array([_summed_gains(band, self._samples) for band in wanted])
            floor = _MIN_SHARE * self._jumps.norm[:, None, None, None] * gains[:, None, :]
            faint = (sums < floor).any(axis=3) & needed
            for batch in np.flatnonzero(faint.any(axis=(1, 2))):
                redo = faint[batch].any(axis=1)
                exact = dense.band_sums(self._jumps, self._samples, np.array([batch]), bands[redo])
                sums[batch, faint[batch]] = exact[0, faint[batch, redo]]
        else:
            sums = dense.band_sums(self._jumps, self._samples, self._batches, bands)
        for band, detrend in asked:
            self._sums[band, detrend] = sums[:, wanted.index(band), int(detrend == "none")]


@functools.lru_cache(maxsize=1024)
def _summed_gains(band: tuple[int, int], samples: int) -> tuple[float, float]:
    k = np.arange(band[0], band[1] + 1)
    gains = gain(k, samples)
    return float(gains.sum()), float((2 * np.pi * k * gains).sum())
