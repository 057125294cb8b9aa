"""Arrivals whose rate repeats, as over a day or a week."""

from collections.abc import Sequence

import numpy as np

from macrorep_core.data.arrays import Floats
from macrorep_core.randomness.distributions import Gamma
from macrorep_core.randomness.streams import Streams

MAX_CYCLES = 10_000_000


def follow_timetable(
    times: Floats, rates: Sequence[float], period: float, cv: float, streams: Streams
) -> Floats:
    """Where events fall once their rate follows `rates`, scaled to average 1, over each period.

    With a `cv`, each cycle has a random size too. Poisson events stay Poisson, given the sizes.
    """
    cycles = times / period
    if cv:
        distribution, count = Gamma(shape=max(cv, 1e-6) ** -2, mean=1), int(cycles[-1]) + 16
        while (sizes := distribution.draws(streams, "cycles", count)).sum() <= cycles[-1] + 1:
            count *= 2
        cycles = _inverse_integral(sizes, cycles)
    whole, share = np.divmod(cycles, 1)
    parts = np.array(rates) / max(rates)
    within = _inverse_integral(parts, share * np.cumsum(parts)[-1]) / len(parts)
    return np.maximum.accumulate((whole + within) * period)


def _inverse_integral(steps: Floats, targets: Floats) -> Floats:
    """Where the integral of a function that is `steps[i]` from i to i + 1 passes each target."""
    nonempty = np.flatnonzero(steps)
    before = np.append(0, np.cumsum(steps[nonempty])[:-1])
    index = np.searchsorted(before, targets, side="right") - 1
    positions: Floats = nonempty[index] + (targets - before[index]) / steps[nonempty[index]]
    return positions
