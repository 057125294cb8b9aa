"""When a mean is known well enough for its replications to stop."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from macrorep_core.analysis import student
from macrorep_core.data.arrays import Floats

FIRST_CHECK = 20
"""The number of replications before the first check."""
RARE_EVENT_COUNT = 200
"""What has not shown in this many replications happens in under 1.5% of them, at 95%."""
ROUNDING = 1e-12


class SampleSize(NamedTuple):
    """How many values a mean takes, as far as those so far can tell."""

    for_width: Floats
    for_shape: Floats
    """The number at which Student's interval holds its level, given the skewness."""


def checkpoints(cap: int) -> Iterator[int]:
    """20, 25, 32, ..., each a quarter more than the last, and then the cap."""
    count = FIRST_CHECK
    while count < cap:
        yield count
        count = math.ceil(count * 1.25)
    yield cap


def sample_size(values: Floats, half_width: float | Floats) -> SampleSize:
    """The sample size for a 95% interval of that half-width, along the last axis of `values`.

    A sample that has not yet met the long tail has a low mean and a low variance together, so it
    stops first and misses. Cochran's rule asks for 25 g^2 values at skewness g, but such a sample
    understates g too, most of all when it is small. The constants come from simulation.
    """
    count = values.shape[-1]
    size = np.maximum(np.abs(values).max(axis=-1), 1e-300)
    deviations = values / size[..., None]
    deviations -= deviations.mean(axis=-1, keepdims=True)
    powers = np.square(deviations)
    variance = powers.mean(axis=-1)
    powers *= deviations
    varies = variance > ROUNDING**2
    with np.errstate(all="ignore"):
        skew = powers.mean(axis=-1) ** 2 / variance**3
        current_width = student.quantile(count - 1, 0.95) * np.sqrt(variance / (count - 1)) * size
        for_width = count * np.square(current_width / half_width)
        for_shape = np.minimum(np.minimum(200 * skew, 150 + 40 * skew), 500)
    return SampleSize(np.where(varies, for_width, 0), np.where(varies, for_shape, RARE_EVENT_COUNT))


def next_check(count: int, for_width: float, cap: int) -> int:
    """The next checkpoint. Any that is all but sure to fail is skipped, since workers wait."""
    ahead = [checkpoint for checkpoint in checkpoints(cap) if checkpoint > count]
    limit = min(for_width / 2, 4 * count)
    return max((checkpoint for checkpoint in ahead if checkpoint <= limit), default=ahead[0])
