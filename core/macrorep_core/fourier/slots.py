"""Arrange a batch's jumps by the row that they are folded onto.

Adding a jump to a row in memory costs twice as much as adding it in a register. So each row gets
as many slots as rows have jumps on average, and those are summed in registers. Its later jumps
spill over, and are added in memory. Either way, a row's jumps are added in their own order.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from macrorep_core.compiled import kernel
from macrorep_core.data.arrays import Floats, Integers
from macrorep_core.fourier.grid import Jumps

Indices = NDArray[np.uint16]
Singles = NDArray[np.float32]

ROWS = 1024
"""M rows make five stages of radix 4. The work area and its tables stay in the L2 cache."""
INTERLEAVED = 4
"""Rows whose slots alternate, since they are summed together."""


class Slots(NamedTuple):
    """Batch b has `depths[b]` slots a row from `starts[b]`, then its spills to `starts[b + 1]`."""

    starts: Integers
    depths: Integers
    sizes: Singles
    """Each slot's jump, or 0 if none fills it."""
    turns: Indices
    """2q, for the sample r + Mq. Like `cells`, it counts vectors, of which a row has two."""
    cells: Indices
    """Each spill's cell in the work area. Other slots leave theirs unset."""


def arrange(jumps: Jumps, rows: Integers, places: Integers) -> tuple[Slots, Integers]:
    """The slots, and each jump's r. That is on row `rows[r]`, whose cell is `places[r]`."""
    depths = (np.diff(jumps.offsets) / ROWS + 0.3).astype(np.int64)
    capacity = int(depths.sum()) * ROWS + len(jumps.sample)
    slots = Slots(
        np.empty_like(jumps.offsets),
        depths,
        np.empty(capacity, np.float32),
        *np.empty((2, capacity), np.uint16),
    )
    wrapped, free = np.empty_like(jumps.sample), np.empty(2 * ROWS, np.int64)
    _arrange(jumps.offsets, jumps.sample, jumps.sizes, rows, places, free, wrapped, *slots)
    return slots, wrapped


@kernel("i8 in, i8 in, f8 in, i8 in, i8 in, i8 out, i8 out, i8 out, i8 in, f4 out, u2 out, u2 out")
def _arrange(
    offsets: Integers,
    samples: Integers,
    doubles: Floats,
    rows: Integers,
    places: Integers,
    free: Integers,
    wrapped: Integers,
    starts: Integers,
    depths: Integers,
    sizes: Singles,
    turns: Indices,
    cells: Indices,
) -> None:
    end = 0
    nexts, stops = free[:ROWS], free[ROWS:]
    for batch, depth in enumerate(depths):
        starts[batch] = first = end
        end += depth * ROWS
        for index in range(np.uint64(first), np.uint64(end)):
            sizes[index], turns[index] = 0, 0
        for r in range(ROWS):
            beside = rows[r] % INTERLEAVED
            nexts[r] = first + (rows[r] - beside) * depth + beside
            stops[r] = nexts[r] + INTERLEAVED * depth
        for jump in range(np.uint64(offsets[batch]), np.uint64(offsets[batch + 1])):
            q, row = divmod(np.uint64(samples[jump]), np.uint64(ROWS))
            slot = nexts[row]
            # Arithmetic, since a branch here is often mispredicted.
            spills = np.int64(slot >= stops[row])
            to = np.uint64(slot + (-spills & (end - slot)))
            sizes[to], turns[to], cells[np.uint64(end)] = doubles[jump], 2 * q, places[row]
            wrapped[jump], nexts[row] = row, slot + INTERLEAVED
            end += spills
    starts[len(depths)] = end
