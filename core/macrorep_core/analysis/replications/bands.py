"""A band that holds a whole mean curve, from random sign flips (Telschow and Schwartzman, 2022).

Curves come as (point, replication), with NaN where a replication lacks a point. The band's width
is a normal score: each point turns it into Student's quantile for its own count. The constants
come from simulation, and docs/background/claims.md has the coverage that they give.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from macrorep_core.analysis.replications.summaries import Z95
from macrorep_core.data.arrays import Floats, Integers

_FLIPS = 1000
_MAX_FLIPPED = 400
"""The first so many replications show how the points move together."""
_MIN_FLIPPED = 8
"""Fewer have too few ways to be flipped, and get Bonferroni's bound."""
_STRETCH = 2
_LEVELS = 2**12
"""Residuals are rounded to this many for each standard deviation. Their sums are then exact, and
so the same on any machine."""
_BLOCK = 2**18


class Pointwise(NamedTuple):
    counts: Integers
    mean: Floats
    mcse: Floats
    skewness: Floats


class Band(NamedTuple):
    """What a band at any level is made from."""

    points: Pointwise
    scores: Floats
    """For each point, the normal score at which the whole curve is held with probability 95%."""

    def ends(self, comparisons: int = 1) -> tuple[Floats, Floats]:
        """Give a band for each of so many curves, such that all hold together. Where the
        replications agree it has no width, and for a single one it is NaN."""
        counts, mean, mcse, skewness = self.points
        # By Rice's formula, the chance of crossing a high level z falls as exp(-z^2 / 2).
        scores = np.sqrt(np.square(self.scores) + 2 * math.log(comparisons))
        pairs, where = np.unique([counts, scores], axis=1, return_inverse=True)
        half = -special.stdtrit(pairs[0] - 1, special.ndtr(-pairs[1]))[where.ravel()] * mcse
        # A point that has not met its long tail is low and tight together, and shows little skew.
        typical = float(skewness[mcse > 0].mean()) if (mcse > 0).any() else 0.0
        below, above = (
            _STRETCH * np.maximum(side * skewness, max(side * typical, 0)) / np.sqrt(counts)
            for side in (-1, 1)
        )
        return mean - half * (1 + below), mean + half * (1 + above)


class BandPart(NamedTuple):
    """What some of a curve's points add to its band."""

    points: Pointwise
    flipped: Integers
    """How many replications were flipped at each point."""
    largest: Floats
    """For each flip, the largest normal score of the mean over these points."""


def part(curves: Floats, *, flip: bool = True) -> BandPart:
    rows = max(_BLOCK // curves.shape[1], 1)
    points = _joined([_pointwise(curves[i : i + rows]) for i in range(0, len(curves), rows)])
    curves = curves[:, : _MAX_FLIPPED * flip]
    flipped = np.isfinite(curves).sum(axis=1)
    return BandPart(points, flipped, _largest_scores(curves[flipped >= _MIN_FLIPPED]))


def band(parts: Sequence[BandPart]) -> Band:
    points = _joined([own.points for own in parts])
    bonferroni = float(-special.ndtri(0.025 / max(int((points.mcse > 0).sum()), 1)))
    largest = np.max([own.largest for own in parts], axis=0)
    score = min(max(round(float(np.quantile(largest, 0.95)), 3) or bonferroni, Z95), bonferroni)
    flipped = np.concatenate([own.flipped for own in parts])
    return Band(points, np.where(flipped >= _MIN_FLIPPED, score, bonferroni))


def _joined(parts: list[Pointwise]) -> Pointwise:
    return Pointwise(*map(np.concatenate, zip(*parts, strict=True)))


def _largest_scores(curves: Floats) -> Floats:
    largest = np.zeros(_FLIPS)
    for first in range(0, len(curves), rows := _BLOCK // _FLIPS):
        counts, _, spread, residuals = _standardised(curves[first : first + rows])
        whole, counts = np.rint(residuals[spread > 0] * _LEVELS), counts[spread > 0]
        sums = whole.astype(np.float32) @ _signs()[: curves.shape[1]]
        # The share of the sum of squares that the mean takes, which rises with Student's t.
        shares = np.square(sums / np.sqrt(np.square(whole).sum(axis=1) * counts)[:, None])
        for count in np.unique(counts).tolist():
            share = np.minimum(shares[counts == count].max(axis=0), 1 - 1e-12)
            # Wallace's approximation to the score.
            score = np.sqrt((1 - count) * np.log1p(-share)) * (8 * count - 7) / (8 * count - 5)
            largest = np.maximum(largest, score)
    return largest


@functools.cache
def _signs() -> Any:
    bits = np.random.PCG64(2022).random_raw((_MAX_FLIPPED, _FLIPS)) >> np.uint64(63)
    return bits.astype(np.float32) * 2 - 1


def _pointwise(curves: Floats) -> Pointwise:
    counts, mean, spread, residuals = _standardised(curves)
    with np.errstate(invalid="ignore", divide="ignore"):
        mcse = np.where(counts > 1, spread / np.sqrt(counts - 1), np.nan)
    cubes = np.square(residuals)
    cubes *= residuals
    return Pointwise(counts, mean, mcse, cubes.sum(axis=1) / np.maximum(counts, 1))


def _standardised(curves: Floats) -> tuple[Integers, Floats, Floats, Floats]:
    """Give the counts, the means, the root mean square residuals, and the residuals over those.
    Equal values have residuals of exactly 0, and so do missing ones."""
    lacking = np.isnan(curves)
    counts = curves.shape[1] - lacking.sum(axis=1)
    low, high = (end.reduce(curves, axis=1, keepdims=True) for end in (np.fmin, np.fmax))
    unit = np.where(high > low, high - low, 1)
    residuals = curves - low
    residuals /= unit
    residuals[lacking] = 0
    shift = residuals.sum(axis=1, keepdims=True) / np.maximum(counts, 1)[:, None]
    residuals -= shift
    residuals[lacking] = 0
    spread = np.sqrt(np.square(residuals).sum(axis=1) / np.maximum(counts, 1))
    residuals /= np.where(spread > 0, spread, 1)[:, None]
    return counts, (low + shift * unit)[:, 0], spread * unit[:, 0], residuals
