"""The folded transform: a long DFT of few jumps, as many short FFTs side by side.

With n = PM, bin k = p + Pm of the jumps d_j, where j = r + Mq, is

    J_k = sum_r exp(-2 pi i r (m + p/P) / M) sum_q d_j exp(-2 pi i p q / P).

The inner sum folds the jumps onto M rows. The outer one is an M-point FFT at frequencies shifted
by p/P, which only changes its twiddle factors. Real jumps need only p <= P/2. Sixteen residues p
go through every step together, one in each lane of a vector.
"""

import functools
import inspect
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from macrorep_core.arrays import Floats, Integers
from macrorep_core.compiled import kernel
from macrorep_core.fourier import lanes
from macrorep_core.fourier.grid import Jumps, gain
from macrorep_core.fourier.lanes import WIDTH, fma, if_at_most, load, spread, sqrt, store

Singles = NDArray[np.float32]

ROWS = 1024
"""M: a power of four. The work area of 128 kB and its tables then stay in the L2 cache."""


def suits(samples: int, jumps_per_batch: float) -> bool:
    """Whether the folded transform applies and is the faster."""
    return samples % ROWS == 0 and 2**14 <= samples <= 2**22 and jumps_per_batch <= 100 * ROWS


def transform(jumps: Jumps, samples: int, bands: Integers, bins: int) -> tuple[Floats, Singles]:
    """Sums over each band, and the magnitudes of bins 1 to `bins`, for jumps of size near 1.

    The sums have shape (batch, band, detrending, weighting) and the magnitudes (detrending,
    batch, bin). Index 0 is `endpoints`, and unweighted. A band's sums do not depend on the others.
    """
    tables = _tables(samples)
    batches = len(jumps.offsets) - 1
    sums = np.zeros((batches, len(bands), 2, 2))
    magnitudes = np.zeros((2, batches, bins), np.float32)
    _transform(
        tables.rows[jumps.sample & (ROWS - 1)],
        jumps.sample // ROWS,
        jumps.sizes.astype(np.float32),
        jumps.offsets,
        jumps.net,
        *tables[1:],
        bands,
        _aligned(np.zeros((2 * ROWS + 1) * WIDTH)),
        sums,
        magnitudes,
    )
    sums[..., 1] *= 2 * np.pi
    return sums, magnitudes


class _Tables(NamedTuple):
    """Constants of one n. All but the first have a row for each group of 16 residues."""

    rows: Integers
    """Where r is placed so that the FFT ends in natural order: its base-4 digits reversed."""
    folds: Singles
    twiddles: Singles
    bins: Singles
    gains: Singles


@functools.lru_cache(maxsize=4)
def _tables(samples: int) -> _Tables:
    period = samples // ROWS
    groups = period // 2 // WIDTH + 1
    p = np.arange(groups * WIDTH).reshape(groups, 1, WIDTH)

    def rotations(turns: Floats) -> Singles:
        angles = -2 * np.pi * turns
        return _aligned(np.stack([np.cos(angles), np.sin(angles)], axis=-2).reshape(groups, -1))

    digits = (ROWS.bit_length() - 1) // 2
    stages = [
        (np.arange(span)[:, None] + p / period)[:, :, None] * np.arange(1, 4)[:, None] / (4 * span)
        for span in 4 ** np.arange(digits)
    ]
    k = p + period * np.arange(ROWS)[:, None]
    # Residues 0 and P/2 are their own mirror images, so their upper halves repeat their lower.
    repeated = (2 * p % period == 0) & (2 * k > samples)
    k = np.where((2 * p > period) | repeated, 0, np.minimum(k, samples - k))
    return _Tables(
        np.arange(ROWS).reshape((4,) * digits).T.ravel(),
        rotations(p * np.arange(period)[:, None] % period / period),
        rotations(np.concatenate(stages, axis=1)),
        _aligned(k.reshape(groups, -1)),
        _aligned(np.where(k > 0, gain(np.maximum(k, 1), samples), 0).reshape(groups, -1)),
    )


def _aligned(values: NDArray[np.generic]) -> Singles:
    """A single-precision copy on a cache line, so that no vector straddles two."""
    spare = np.empty(values.size + WIDTH, np.float32)
    first = -spare.ctypes.data % 64 // 4
    copy = spare[first : first + values.size].reshape(values.shape)
    copy[...] = values
    return copy


@kernel(
    "i8 in, i8 in, f4 in, i8 in, f8 in, f4 in2, f4 in2, f4 in2, f4 in2, i8 in2,"
    "f4 out, f8 out4, f4 out3",
    salt=inspect.getsource(lanes),
)
def _transform(
    rows: Integers,
    quotients: Integers,
    sizes: Singles,
    offsets: Integers,
    net: Floats,
    folds: Singles,
    twiddles: Singles,
    bins: Singles,
    gains: Singles,
    bands: Integers,
    work: Singles,
    sums: Floats,
    magnitudes: Singles,
) -> None:
    # Row r of `work` is two vectors: 2r holds real parts and 2r + 1 imaginary ones.
    period = folds.shape[1] // (2 * WIDTH)
    zero, one = spread(np.float32(0)), spread(np.float32(1))

    def rotate(row: int, factor: int, table: Singles):  # type: ignore[no-untyped-def]
        x, y = load(work, 2 * row), load(work, 2 * row + 1)
        c, s = load(table, 2 * factor), load(table, 2 * factor + 1)
        return x * c - y * s, fma(x, s, y * c)

    for group in range(len(folds)):
        fold, twiddle, k, g = folds[group], twiddles[group], bins[group], gains[group]
        for batch in range(len(net)):
            for row in range(2 * ROWS):
                store(work, row, zero)
            for jump in range(offsets[batch], offsets[batch + 1]):
                r, q, size = 2 * rows[jump], 2 * quotients[jump], spread(sizes[jump])
                store(work, r, fma(size, load(fold, q), load(work, r)))
                store(work, r + 1, fma(size, load(fold, q + 1), load(work, r + 1)))

            # Radix-4 decimation in time.
            span = 1
            while span < ROWS:
                for block in range(0, ROWS, 4 * span):
                    for m in range(span):
                        a, factor = block + m, span - 1 + 3 * m
                        b, c, d = a + span, a + 2 * span, a + 3 * span
                        ax, ay = load(work, 2 * a), load(work, 2 * a + 1)
                        bx, by = rotate(b, factor, twiddle)
                        cx, cy = rotate(c, factor + 1, twiddle)
                        dx, dy = rotate(d, factor + 2, twiddle)
                        ex, ey, fx, fy = ax + cx, ay + cy, ax - cx, ay - cy
                        gx, gy, hx, hy = bx + dx, by + dy, bx - dx, by - dy
                        store(work, 2 * a, ex + gx)
                        store(work, 2 * a + 1, ey + gy)
                        store(work, 2 * b, fx + hy)
                        store(work, 2 * b + 1, fy - hx)
                        store(work, 2 * c, ex - gx)
                        store(work, 2 * c + 1, ey - gy)
                        store(work, 2 * d, fx - hy)
                        store(work, 2 * d + 1, fy + hx)
                span *= 4

            # Each row becomes |c_k| with and without detrending. The false jump that joins a
            # batch's end to its start is minus the net change, at j = 0.
            wrap = spread(np.float32(net[batch]))
            for m in range(ROWS):
                x, y = load(work, 2 * m), load(work, 2 * m + 1)
                store(work, 2 * m, load(g, m) * sqrt(fma(x, x, y * y)))
                store(work, 2 * m + 1, load(g, m) * sqrt(fma(x - wrap, x - wrap, y * y)))

            for band in range(len(bands)):
                low, high = bands[band, 0], bands[band, 1]
                least, most = spread(np.float32(low)), spread(np.float32(high))
                s0 = s1 = s2 = s3 = zero
                # Row m holds bins from Pm up, and its mirror those from P(m + 1) down.
                for m in range((low - 1) // period, min(high // period + 1, ROWS // 2)):
                    for side in range(2):
                        row = ROWS - 1 - m if side else m
                        bin_ = load(k, row)
                        inside = if_at_most(least, bin_, if_at_most(bin_, most, one))
                        x, y = inside * load(work, 2 * row), inside * load(work, 2 * row + 1)
                        s0, s1, s2, s3 = s0 + x, fma(x, bin_, s1), s2 + y, fma(y, bin_, s3)
                for part, total in enumerate((s0, s1, s2, s3)):
                    store(work, 2 * ROWS, total)
                    for lane in range(WIDTH):
                        sums[batch, band, part // 2, part % 2] += work[2 * ROWS * WIDTH + lane]

            if magnitudes.shape[2]:
                for m in range(min(magnitudes.shape[2] // period + 1, ROWS // 2)):
                    for row in (m, ROWS - 1 - m):
                        for lane in range(WIDTH):
                            at = int(k[row * WIDTH + lane]) - 1
                            if 0 <= at < magnitudes.shape[2]:
                                magnitudes[0, batch, at] = work[2 * row * WIDTH + lane]
                                magnitudes[1, batch, at] = work[(2 * row + 1) * WIDTH + lane]
