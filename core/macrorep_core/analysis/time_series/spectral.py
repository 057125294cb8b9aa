"""Lag-window estimates of a spectrum, in Fishman and Kiviat's terms.

g is one-sided in angular frequency and integrates to the variance over (0, pi).
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from macrorep_core.data.arrays import Floats, moments, require_length, unit_of
from macrorep_core.data.options import Window
from macrorep_core.errors import InputError, NotApplicable

DEGREES: dict[Window, float] = {"bartlett": 3, "parzen": 3.71, "tukey": 8 / 3}
"""An estimate's equivalent degrees of freedom, in units of T/M."""

MIN_LENGTH = 16


def lag_window(window: Window, lags: int) -> Floats:
    """The weights k_M(tau) for tau = 0 to M."""
    u: Floats = np.arange(lags + 1) / lags
    if window == "bartlett":
        return 1 - u
    if window == "tukey":
        return np.square(np.cos(np.pi * u / 2))
    return np.where(u <= 0.5, 1 - 6 * u**2 + 6 * u**3, 2 * (1 - u) ** 3)


def choose_lags(count: int, lags: int | None) -> int:
    """The number of lags M: as given, or 4 sqrt(T) up to a quarter of the series."""
    require_length(count, 2 * lags if lags else MIN_LENGTH)
    return lags or min(round(4 * math.sqrt(count)), count // 4)


def centred(series: Floats) -> tuple[Floats, float]:
    """The deviations from the mean in a unit near their size, and that unit."""
    sample = moments(series)
    if sample.sd == 0:
        raise NotApplicable("the values are constant")
    unit = unit_of(sample.sd)
    return series / unit - sample.mean / unit, unit


def lagged_products(deviations: Floats, lags: int) -> Floats:
    """The sum of x_t x_(t + tau), for tau = 0 to `lags`."""
    size = scipy.fft.next_fast_len(len(deviations) + lags, real=True)
    spectrum = scipy.fft.rfft(deviations, size)
    products: Floats = scipy.fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[: lags + 1]
    return products


@dataclass(frozen=True)
class LagWindowEstimate:
    """The estimate (3.14) for one series. Its values are in units of `unit` squared."""

    products: Floats
    count: int
    window: Window
    adjusted: bool
    """Whether C_tau has (3.12)'s divisor T - tau. The divisor T keeps Bartlett's and Parzen's
    estimates from going negative."""
    whitening: float
    variance: float
    unit: float

    @classmethod
    def of(
        cls, series: Floats, lags: int | None, window: Window, *, adjusted: bool, prewhiten: bool
    ) -> "LagWindowEstimate":
        lags = choose_lags(len(series), lags)
        x, unit = centred(series)
        variance, whitening = float(np.mean(x * x)), 0.0
        if prewhiten:
            whitening = min(max(moments(x).lag1, -0.999), 0.999)
            x = x[1:] - whitening * x[:-1]
            x -= x.mean()
        return cls(lagged_products(x, lags), len(x), window, adjusted, whitening, variance, unit)

    @property
    def lags(self) -> int:
        return len(self.products) - 1

    def grid(self) -> Floats:
        """The M + 1 frequencies of `on_grid`, in cycles per observation."""
        return np.arange(self.lags + 1) / (2 * self.lags)

    def on_grid(self) -> Floats:
        terms = np.fft.rfft(self._weighted(), 2 * self.lags).real
        return self._recolour(terms, self.grid())

    def at(self, cycles: Floats) -> Floats:
        return self._recolour(_cosine_sums(self._weighted(), cycles), cycles)

    def degrees(self, cycles: Floats) -> Floats:
        """Degrees of freedom, which halve towards 0 and pi. The variance of log g is 2 over it."""
        squares = lag_window(self.window, self.lags) ** 2
        squares[0] /= 2
        overlap = np.fft.rfft(squares, 8 * self.lags).real / squares.sum()
        doubled = np.minimum(2 * cycles, 1 - 2 * cycles)
        near_an_end = np.interp(doubled, np.linspace(0, 0.5, len(overlap)), overlap)
        degrees: Floats = DEGREES[self.window] * self.count / self.lags / (1 + near_an_end)
        return degrees

    def in_data_units(self, values: Floats) -> Floats:
        if not 1e-140 < self.unit < 1e140:
            raise InputError(f"the squares of values near {self.unit:.0e} do not fit: rescale them")
        return values * self.unit**2

    def _weighted(self) -> Floats:
        divisors = self.count - np.arange(self.lags + 1) * self.adjusted
        weighted: Floats = lag_window(self.window, self.lags) * self.products / divisors
        weighted[0] /= 2
        return weighted

    def _recolour(self, sums: Floats, cycles: Floats) -> Floats:
        transfer = 1 - 2 * self.whitening * np.cos(2 * np.pi * cycles) + self.whitening**2
        return 2 / np.pi * sums / transfer


def _cosine_sums(weights: Floats, cycles: Floats) -> Floats:
    angles = 2 * np.pi * np.arange(len(weights))
    return np.array([(weights * np.cos(angles * frequency)).sum() for frequency in cycles])


def segment_power(deviations: Floats, taper: Floats, hop: int) -> Floats:
    """The periodograms of tapered segments, as (segment, frequency)."""
    segments = np.lib.stride_tricks.sliding_window_view(deviations, len(taper))[::hop]
    power: Floats = np.abs(np.fft.rfft(segments * taper)) ** 2
    return power
