"""A trajectory's jumps, placed on the sampling times of its batches.

The DFT of the samples is the DFT of these jumps divided by 1 - exp(-2 pi i k/n).
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from macrorep_core.compiled import kernel
from macrorep_core.data.arrays import Floats, Integers, unit_of
from macrorep_core.data.paths import CLOCK_TOLERANCE, Trajectory


class Grid(NamedTuple):
    """Batch b is sampled at start + (b + j / samples) * length, for j below `samples`."""

    start: float
    length: float
    batches: int
    samples: int


class Jumps(NamedTuple):
    """Batch b has the jumps offsets[b] to offsets[b + 1], at most one for each sample."""

    offsets: Integers
    sample: Integers
    """The first sample that sees the jump. Those after a batch's last sample have 0."""
    sizes: Floats
    net: Floats
    """f(L) - f(0) of each batch."""
    norm: Floats
    """The root of each batch's summed squares of jumps."""
    unit: float
    """The scale of all these sizes, which keeps them in the range of single precision."""


def jumps_on(path: Trajectory, grid: Grid) -> Jumps:
    offsets = np.empty(grid.batches + 1, np.int64)
    index, sizes = np.empty(len(path.times), np.int64), np.empty(len(path.times))
    net, norm = np.empty((2, grid.batches))
    unit = unit_of(float(np.ptp(path.values)) or 1)
    step = grid.length / grid.samples
    slack = CLOCK_TOLERANCE * 2 * max(abs(grid.start), abs(path.end)) / step
    _place(
        path.times, path.values, grid.start, step, min(slack, 0.25), grid.samples, 1 / unit,
        offsets, index, sizes, net, norm,
    )  # fmt: skip
    return Jumps(offsets, index[: offsets[-1]], sizes[: offsets[-1]], net, norm, unit)


def gain(k: NDArray[Any], samples: int) -> Floats:
    """|c_k| over the magnitude of the jumps' DFT."""
    gains: Floats = 1 / (2 * samples * np.sin(np.pi * k / samples))
    return gains


@kernel("f8 in, f8 in, f8, f8, f8, i8, f8, i8 out, i8 out, f8 out, f8 out, f8 out")
def _place(
    times: Floats,
    values: Floats,
    start: float,
    step: float,
    slack: float,
    samples: int,
    shrink: float,
    offsets: Integers,
    index: Integers,
    sizes: Floats,
    net: Floats,
    norm: Floats,
) -> None:
    row, count, rate = 1, 0, 1 / step
    while row < len(times) and (times[row] - start) * rate <= slack:
        row += 1
    for batch in range(len(net)):
        offsets[batch] = count
        opening = before = values[row - 1]
        previous = 0
        while row < len(times):
            j = math.ceil((times[np.uint64(row)] - start) * rate - slack) - batch * samples
            if j > samples:
                break
            if j != previous:
                before = values[np.uint64(row - 1)]
                count += 1
            index[np.uint64(count - 1)] = j if j < samples else 0
            sizes[np.uint64(count - 1)] = (values[np.uint64(row)] - before) * shrink
            previous = j
            row += 1
        net[batch] = (values[row - 1] - opening) * shrink
        squares = 0.0
        for size in sizes[offsets[batch] : count]:
            squares += size * size
        norm[batch] = math.sqrt(squares)
    offsets[len(net)] = count
