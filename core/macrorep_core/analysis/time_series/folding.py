"""Fold a record over a period: what it is like at each part of the cycle, and whether that varies.

Times are counted here in bins from the start of a cycle, so that bin edges are whole numbers.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from macrorep_core.analysis.time_series import quantiles
from macrorep_core.data.arrays import Floats, Integers
from macrorep_core.data.paths import CLOCK_TOLERANCE, Trajectory
from macrorep_core.errors import InputError

_MAX_EDGES = 20_000_000


class Fold(NamedTuple):
    """`bins` equal parts of each `period`, on an axis whose 0 is `phase` into a cycle."""

    period: float
    bins: int
    phase: float = 0
    shifts: Sequence[tuple[float, float]] = ()
    """When the clock on the wall was reset, and how far ahead of the axis it then was."""

    def place(self, times: Floats, ahead: float | Floats = 0) -> Floats:
        """Times in bins. One that is on an edge but for rounding is put on it."""
        scale = self.bins / self.period
        positions = (times + (ahead + self.phase)) * scale
        nearest = np.round(positions)
        slack = 4 * CLOCK_TOLERANCE * (np.abs(times) + np.abs(ahead) + abs(self.phase)) * scale
        return np.where(np.abs(positions - nearest) <= slack, nearest, positions)

    def bin_of(self, times: Floats) -> Integers:
        resets, leads = np.array([(-math.inf, 0), *self.shifts]).T
        ahead = leads[np.searchsorted(resets, times, side="right") - 1]
        return (np.floor(self.place(times, ahead)) % self.bins).astype(np.int64)


class BinnedValues(NamedTuple):
    """Values, each with its bin and its weight."""

    bins: Integers
    values: Floats
    weights: Floats

    def totals(self, bins: int) -> Floats:
        return np.bincount(self.bins, self.weights, bins).astype(np.float64)

    def summaries(self, bins: int, shares: Sequence[float], *, timed: bool) -> list[Floats | None]:
        """Each bin's mean and then its quantiles, or None if nothing falls in it."""
        order = np.argsort(self.bins.astype(np.uint16), kind="stable")
        edges = np.searchsorted(self.bins[order], np.arange(bins + 1))
        per_bin: list[Floats | None] = []
        for first, stop in itertools.pairwise(edges):
            values, weights = self.values[order[first:stop]], self.weights[order[first:stop]]
            if first == stop:
                per_bin.append(None)
                continue
            if timed:
                ranked = quantiles.weighted(values, weights, shares)
            else:
                ranked = quantiles.of(values, shares)
            mean = values[0] + (values - values[0]) @ (weights / weights.sum())
            per_bin.append(np.append(mean, ranked))
        return per_bin


def pieces(path: Trajectory, fold: Fold) -> BinnedValues:
    """The path cut at its jumps and at the bins' edges, weighted by time in bins."""
    if (count := path.duration / fold.period * fold.bins) > _MAX_EDGES:
        raise InputError(
            f"the record spans {count:.3g} bins, and the limit is {_MAX_EDGES:,}: "
            "take a longer period or fewer bins"
        )
    parts = []
    shifts = [(-math.inf, 0.0), *fold.shifts, (math.inf, 0.0)]
    for (start, ahead), (end, _) in itertools.pairwise(shifts):
        if max(start, path.start) < min(end, path.end):
            cut = path.between(max(start, path.start), min(end, path.end))
            parts.append(_cut(fold.place(np.append(cut.times, cut.end), ahead), cut.values))
    positions, values, spans = map(np.concatenate, zip(*parts, strict=True))
    return BinnedValues((np.floor(positions) % fold.bins).astype(np.int64), values, spans)


def _cut(positions: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    edges = np.arange(np.floor(positions[0]) + 1, positions[-1])
    indices = np.searchsorted(positions, edges, side="right")
    positions = np.insert(positions, indices, edges)
    values = np.insert(values, indices, values[indices - 1])
    spans = np.diff(positions)
    return positions[:-1][spans > 0], values[spans > 0], spans[spans > 0]


def coverage(start: float, end: float, fold: Fold) -> Floats:
    """How many times a window covers each bin."""
    positions = fold.place(np.array([start, end]))
    cycles, rest = np.divmod(positions, fold.bins)
    reached = cycles[:, None] + np.clip(rest[:, None] - np.arange(fold.bins), 0, 1)
    covered: Floats = reached[1] - reached[0]
    return covered


def periodicity_pvalue(table: Floats, harmonics: int = 1) -> float:
    """The F test of a sinusoid in a table with a row for each of three or more cycles.

    Each cycle gives the sinusoid's two coefficients, and their scatter is the error. So the test
    holds for any spectrum of noise, and when some cycles are busier than others. Noise that is
    about white, as in counts of arrivals, can be judged on more `harmonics`, which gains much power
    when cycles are few. It is never taken to be less than the sinusoid's own scatter shows.
    """
    cycles, waves = len(table), np.fft.rfft(_without_trend(table))[:, 1 : harmonics + 1]
    signal, scatter = cycles * abs(waves[:, 0].mean()) ** 2, waves.var(axis=0, ddof=1)
    if signal < 1e-12:
        return 1.0
    noise = max(scatter[0], scatter.mean(), 1e-20)
    return float(special.fdtrc(2, 2 * (cycles - 1) * harmonics, signal / noise))


def variation_pvalue(table: Floats) -> float:
    """The F test that the columns of such a table differ, in a pattern of any shape.

    It is the analysis of repeated measures. Neighbouring bins are correlated, so they count for
    fewer, by Huynh and Feldt's rule.
    """
    # Busy and quiet cycles can pass for a trend, and taking that out would itself leave a pattern.
    return max(map(_repeated_measures, (_rescaled(table), _without_trend(table))))


def _repeated_measures(table: Floats) -> float:
    (cycles, bins), rows = table.shape, table - table.mean(axis=1, keepdims=True)
    pattern = rows.mean(axis=0)
    rows -= pattern
    signal, scatter = cycles * float(pattern @ pattern), float(np.square(rows).sum())
    if signal < 1e-12 or scatter < 1e-20:
        return float(signal < 1e-12)
    seen = scatter**2 / float(np.square(rows.T @ rows).sum())
    df = min((cycles * seen - 2) / max(cycles - 1 - seen, 1e-9), bins - 1)
    return float(special.fdtrc(df, df * (cycles - 1), signal * (cycles - 1) / scatter))


def _without_trend(table: Floats) -> Floats:
    """Rescale the table, and take out the sawtooth that a trend would leave in every cycle."""
    cycles, bins = table.shape
    deviations = _rescaled(table)
    slope = np.polyfit(np.arange(cycles), deviations.mean(axis=1), 1)[0]
    level: Floats = deviations - slope * (np.arange(bins) / bins)
    return level


def _rescaled(table: Floats) -> Floats:
    deviations: Floats = table - table.flat[0]
    return deviations / (np.abs(deviations).max() or 1)
