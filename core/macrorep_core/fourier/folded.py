"""The folded transform: a long DFT of few jumps, as many short FFTs side by side.

With n = PM, bin k = p + Pm of the jumps d_j, where j = r + Mq, is

    J_k = sum_r exp(-2 pi i r (m + p/P) / M) sum_q d_j exp(-2 pi i p q / P).

The inner sum folds the jumps onto M rows. The outer one is an M-point FFT at frequencies shifted
by p/P, which only changes its twiddle factors. Real jumps need only p <= P/2. Eight or sixteen
residues p go through every step together, one in each lane of a vector.
"""

import functools
import inspect
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from macrorep_core.compiled import kernel
from macrorep_core.data.arrays import Floats, Integers
from macrorep_core.fourier import dense, lanes
from macrorep_core.fourier.grid import Jumps, gain
from macrorep_core.fourier.lanes import WIDTH, broadcast, fma, if_at_most, load, sqrt, store
from macrorep_core.fourier.slots import INTERLEAVED, ROWS, Indices, Singles, arrange

_PAD = 6
"""A spare row follows every 2^6, or the rows of one butterfly would compete for one cache set."""
_PADDED = ROWS + (ROWS >> _PAD)
_BLOCK = 16
"""Rows, with their mirrors, that are summed once for all the bands that hold them whole."""
_BLOCKS = ROWS // 2 // _BLOCK
_SUMMED = 16
"""Residues that are added up before they join a band's sum, so that `WIDTH` changes no bit."""


def suits(samples: int, jumps_per_batch: float) -> bool:
    """Whether the folded transform applies and is the faster."""
    return samples % ROWS == 0 and 2**14 <= samples <= 2**22 and jumps_per_batch <= 100 * ROWS


def transform(
    jumps: Jumps, samples: int, bands: Integers, bins: int, needed: tuple[bool, bool]
) -> tuple[Floats, Singles]:
    """Sums over each band, and the magnitudes of bins 1 to `bins`, for jumps of size near 1.

    The sums have shape (batch, band, detrending, weighting) and the magnitudes (detrending,
    batch, bin). Index 0 is `endpoints`, and unweighted. A band's sums do not depend on the others.
    A detrending that is not `needed` is left incomplete.
    """
    tables = _tables(samples)
    batches = len(jumps.offsets) - 1
    sums = np.zeros((batches, len(bands), 2, 2))
    magnitudes = np.zeros((2, batches, bins), np.float32)
    slots, wrapped = arrange(jumps, tables.rows, tables.places)
    _transform(
        *slots,
        jumps.net,
        *tables[2:],
        bands,
        *needed,
        _aligned(np.zeros(2 * _PADDED * WIDTH)),
        _aligned(np.zeros((4 * _BLOCKS + 1) * WIDTH)),
        np.zeros_like(sums),
        sums,
        magnitudes,
    )
    sums[..., 1] *= 2 * np.pi

    # Residue 0 would take a group of lanes to itself. Bin Pm is bin m of the jumps modulo M, at
    # P times the gain and 1/P of the weight.
    period, every = samples // ROWS, np.arange(batches)
    short = jumps._replace(sample=wrapped)
    multiples = (bands + np.array([period - 1, 0])) // period
    if len(bands) and multiples[:, 1].any():
        sums += dense.band_sums(short, ROWS, every, multiples) / np.array([period, 1])
    for block, values in dense.magnitudes(short, ROWS, every, bins // period) if bins else ():
        magnitudes[:, block, period - 1 :: period] = values / period
    return sums, magnitudes


class _Tables(NamedTuple):
    """The constants for n samples. All but the first two have a row for each `WIDTH` residues."""

    rows: Integers
    """Where r is placed so that the FFT ends in natural order: its base-4 digits reversed."""
    places: Integers
    """Where that row is in the work area."""
    folds: Singles
    twiddles: Singles
    bins: Singles
    gains: Singles


@functools.lru_cache(maxsize=4)
def _tables(samples: int) -> _Tables:
    period = samples // ROWS
    groups = math.ceil(period // 2 / WIDTH)
    p = np.arange(1, groups * WIDTH + 1).reshape(groups, 1, WIDTH)

    def rotations(turns: Floats) -> Singles:
        angles = -2 * np.pi * turns
        return _aligned(np.stack([np.cos(angles), np.sin(angles)], axis=-2).reshape(groups, -1))

    digits = (ROWS.bit_length() - 1) // 2
    stages = [
        (np.arange(span)[:, None] + p / period)[:, :, None] * np.arange(1, 4)[:, None] / (4 * span)
        for span in 4 ** np.arange(digits)
    ]
    k = p + period * np.arange(ROWS)[:, None]
    # Residue P/2 is its own mirror image, so its upper half repeats its lower.
    repeated = (2 * p == period) & (2 * k > samples)
    k = np.where((2 * p > period) | repeated, 0, np.minimum(k, samples - k))
    reversal = np.arange(ROWS).reshape((4,) * digits).T.ravel()
    return _Tables(
        reversal,
        2 * (reversal + (reversal >> _PAD)),
        rotations(p * np.arange(period)[:, None] % period / period),
        rotations(np.concatenate(stages, axis=1)),
        _aligned(k.reshape(groups, -1)),
        _aligned(np.where(k > 0, gain(np.maximum(k, 1), samples), 0).reshape(groups, -1)),
    )


def _aligned(values: NDArray[np.generic]) -> Singles:
    """A single-precision copy on a cache line, so that no vector straddles two."""
    spare = np.empty(values.size + 64 // 4, np.float32)
    first = -spare.ctypes.data % 64 // 4
    copy = spare[first : first + values.size].reshape(values.shape)
    copy[...] = values
    return copy


@kernel(
    "i8 in, i8 in, f4 in, u2 in, u2 in, f8 in, f4 in2, f4 in2, f4 in2, f4 in2, i8 in2, b1, b1,"
    "f4 out, f4 out, f8 out4, f8 out4, f4 out3",
    salt=f"{WIDTH} {ROWS} {INTERLEAVED} {inspect.getsource(lanes)}",
)
def _transform(
    starts: Integers,
    depths: Integers,
    sizes: Singles,
    turns: Indices,
    cells: Indices,
    net: Floats,
    folds: Singles,
    twiddles: Singles,
    bins: Singles,
    gains: Singles,
    bands: Integers,
    needs_detrended: bool,
    needs_plain: bool,
    work: Singles,
    blocks: Singles,
    carried: Floats,
    sums: Floats,
    magnitudes: Singles,
) -> None:
    # A row of `work` is two vectors: real parts, then imaginary ones.
    period = folds.shape[1] // (2 * WIDTH)
    zeros, ones = broadcast(np.float32(0)), broadcast(np.float32(1))

    def place(row: int) -> int:
        return 2 * (row + (row >> _PAD))

    def plus(z: Any, slot: int, table: Singles) -> tuple[Any, Any]:
        q, size = np.int64(turns[np.uint64(slot)]), broadcast(sizes[np.uint64(slot)])
        return fma(size, load(table, q), z[0]), fma(size, load(table, q + 1), z[1])

    def put(index: int, z: Any) -> None:
        store(work, index, z[0])
        store(work, index + 1, z[1])

    def rotate(index: int, factor: int, table: Singles) -> tuple[Any, Any]:
        x, y = load(work, index), load(work, index + 1)
        c, s = load(table, 2 * factor), load(table, 2 * factor + 1)
        return fma(x, c, -y * s), fma(x, s, y * c)

    def butterfly(first: int, m: int, span: int, table: Singles) -> None:
        """Combine the four rows m, m + span and so on, counted from the place `first`."""
        a, stride, factor = first + place(m), place(span), span - 1 + 3 * m
        b, c, d = a + stride, a + 2 * stride, a + 3 * stride
        ax, ay = load(work, a), load(work, a + 1)
        bx, by = rotate(b, factor, table)
        cx, cy = rotate(c, factor + 1, table)
        dx, dy = rotate(d, factor + 2, table)
        ex, ey, fx, fy = ax + cx, ay + cy, ax - cx, ay - cy
        gx, gy, hx, hy = bx + dx, by + dy, bx - dx, by - dy
        put(a, (ex + gx, ey + gy))
        put(b, (fx + hy, fy - hx))
        put(c, (ex - gx, ey - gy))
        put(d, (fx - hy, fy + hx))

    def add(totals: Any, x: Any, y: Any, k: Any) -> Any:
        return totals[0] + x, fma(x, k, totals[1]), totals[2] + y, fma(y, k, totals[3])

    for group in range(len(folds)):
        fold, twiddle, k, g = folds[group], twiddles[group], bins[group], gains[group]
        closes = (group + 1) * WIDTH % _SUMMED == 0 or group == len(folds) - 1
        for batch in range(len(net)):
            slot = starts[batch]
            for row in range(0, ROWS, INTERLEAVED):
                a = b = c = d = zeros, zeros
                for _ in range(depths[batch]):
                    a, b = plus(a, slot, fold), plus(b, slot + 1, fold)
                    c, d = plus(c, slot + 2, fold), plus(d, slot + 3, fold)
                    slot += INTERLEAVED
                put(place(row), a)
                put(place(row) + 2, b)
                put(place(row) + 4, c)
                put(place(row) + 6, d)
            for spill in range(slot, starts[batch + 1]):
                index = int(np.int64(cells[np.uint64(spill)]))
                put(index, plus((load(work, index), load(work, index + 1)), spill, fold))

            # Radix-4 decimation in time, in an order that keeps 64 rows at a time in the L1 cache.
            for tile in range(0, place(ROWS), place(64)):
                for first in range(tile, tile + 2 * 64, place(4)):
                    butterfly(first, 0, 1, twiddle)
                for m in range(4):
                    for first in range(tile, tile + 2 * 64, place(16)):
                        butterfly(first, m, 4, twiddle)
                for m in range(16):
                    butterfly(tile, m, 16, twiddle)
            for m in range(64):
                for first in range(0, place(ROWS), place(256)):
                    butterfly(first, m, 64, twiddle)
                for later in range(m, 256, 64):
                    butterfly(0, later, 256, twiddle)

            # Each row becomes |c_k| with and without detrending. The false jump that joins a
            # batch's end to its start is minus the net change, at j = 0. Row m holds bins from
            # Pm up, and its mirror those from P(m + 1) down.
            wrap = broadcast(np.float32(net[batch]))
            for block in range(_BLOCKS):
                totals = zeros, zeros, zeros, zeros
                for side in range(2):
                    first = ROWS - (block + 1) * _BLOCK if side else block * _BLOCK
                    index = place(first)
                    for row in range(first, first + _BLOCK):
                        x, y = load(work, index), load(work, index + 1)
                        detrended = plain = zeros
                        if needs_detrended:
                            detrended = load(g, row) * sqrt(fma(x, x, y * y))
                        if needs_plain:
                            plain = load(g, row) * sqrt(fma(x - wrap, x - wrap, y * y))
                        put(index, (detrended, plain))
                        totals = add(totals, detrended, plain, load(k, row))
                        index += 2
                for part in range(4):
                    store(blocks, 4 * block + part, totals[part])

            for band in range(len(bands)):
                low, high = bands[band, 0], bands[band, 1]
                low_bin, high_bin = broadcast(np.float32(low)), broadcast(np.float32(high))
                totals = zeros, zeros, zeros, zeros
                m, stop = (low - 1) // period, min(high // period + 1, ROWS // 2)
                while m < stop:
                    if m % _BLOCK == 0 and low <= m * period and (m + _BLOCK) * period <= high:
                        index = 4 * (m // _BLOCK)
                        totals = (
                            totals[0] + load(blocks, index),
                            totals[1] + load(blocks, index + 1),
                            totals[2] + load(blocks, index + 2),
                            totals[3] + load(blocks, index + 3),
                        )
                        m += _BLOCK
                        continue
                    for row in (m, ROWS - 1 - m):
                        bin_ = load(k, row)
                        inside = if_at_most(low_bin, bin_, if_at_most(bin_, high_bin, ones))
                        x, y = load(work, place(row)), load(work, place(row) + 1)
                        totals = add(totals, inside * x, inside * y, bin_)
                    m += 1
                for part in range(4):
                    store(blocks, 4 * _BLOCKS, totals[part])
                    cell = batch, band, part // 2, part % 2
                    total = carried[cell]
                    for lane in range(WIDTH):
                        total += blocks[4 * _BLOCKS * WIDTH + lane]
                    carried[cell] = 0.0 if closes else total
                    sums[cell] += total if closes else 0.0

            if magnitudes.shape[2]:
                for m in range(min(magnitudes.shape[2] // period + 1, ROWS // 2)):
                    for row in (m, ROWS - 1 - m):
                        for lane in range(WIDTH):
                            index = int(k[row * WIDTH + lane]) - 1
                            if 0 <= index < magnitudes.shape[2]:
                                magnitudes[0, batch, index] = work[place(row) * WIDTH + lane]
                                magnitudes[1, batch, index] = work[(place(row) + 1) * WIDTH + lane]
