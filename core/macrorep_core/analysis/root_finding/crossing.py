"""Where a fitted response crosses a target."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import special

from macrorep_core.analysis.root_finding.response import Response, Trials
from macrorep_core.data.arrays import Floats

_CONFIDENCE = 0.9999
"""The one-sided confidence with which a trial counts as above or below the target."""
_STEPS_BETWEEN_TRIALS = 32


class FittedCurve(NamedTuple):
    """The fit, and its pointwise 95% band."""

    x: Floats
    fit: Floats
    low: Floats
    high: Floats


class Crossing(NamedTuple):
    """A 95% interval is where the band holds the target. It is open where it meets a bound."""

    solution: float
    low: float
    high: float


class CrossingFit(NamedTuple):
    curve: FittedCurve
    crossings: list[Crossing]
    """There are several only if the curve is clearly off the target between them."""
    nearest: float
    """The value tried at which the curve is likeliest to reach the target."""
    settled: bool
    """Whether it is clear that there is not exactly one crossing."""


def find(trials: Trials, target: float, *, is_rate: bool) -> CrossingFit:
    """Fit a curve to at least two trials, and find where it crosses the target."""
    response, steps = Response(trials, target, is_rate=is_rate), _STEPS_BETWEEN_TRIALS
    tried = np.arange(len(trials.x))
    x = np.interp(np.arange(tried[-1] * steps + 1) / steps, tried, trials.x)
    fit, error = response.at(x)
    gap = fit - response.link(np.array(target))
    half, margin = (special.stdtrit(response.df, level) * error for level in (0.975, _CONFIDENCE))
    curve = FittedCurve(x, *map(response.inverse, (fit, fit - half, fit + half)))

    # Far from its trials a spline may swing through the target, so only they say on which side.
    clear = [index for index in range(0, len(x), steps) if abs(gap[index]) > margin[index]]
    ends = sorted({0, *clear, len(x) - 1})
    spans = [
        slice(start, stop + 1)
        for start, stop in itertools.pairwise(ends)
        if (gap[start] > 0) != (gap[stop] > 0)
    ]
    crossings = [_crossing(x, gap, half, span) for span in spans]
    nearest = trials.x[np.argmin((np.abs(gap) / error)[::steps])]
    changes = np.count_nonzero(np.diff(gap[clear] > 0))
    settled = changes > 1 or (changes == 0 and len(clear) == len(tried))
    return CrossingFit(curve, crossings, float(nearest), bool(settled))


def _crossing(x: Floats, gap: Floats, half: Floats, span: slice) -> Crossing:
    """The crossing in a span whose ends lie on different sides of the target."""
    roots = _roots(x[span], gap[span])
    edges = np.concatenate([_roots(x, gap - half), _roots(x, gap + half)])
    low = edges[edges <= roots[0]].max(initial=-np.inf)
    high = edges[edges >= roots[-1]].min(initial=np.inf)
    return Crossing(float(roots[len(roots) // 2]), float(low), float(high))


def _roots(x: Floats, y: Floats) -> Floats:
    left = np.flatnonzero(np.diff(y > 0))
    roots: Floats = x[left] + (x[left + 1] - x[left]) * y[left] / (y[left] - y[left + 1])
    return roots
