"""Cut outputs into batches or samples, and say what was left over."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from macrorep_core import limits
from macrorep_core.compiled import kernel
from macrorep_core.data.arrays import Floats, Integers, require_length
from macrorep_core.data.outcomes import Interval, Value
from macrorep_core.data.paths import Output, Trajectory, extent
from macrorep_core.errors import CodedWarning, InputError

_MSER_BATCH = 5
_MSER_SLICES = 5000
LEFT_OUT = "did not fill a batch and were left out"
CONSTANT_MEANS = "the batch means are all equal, so the interval has no width"
MIN_CYCLES = 5
_SHORTFALL = 20
"""How many mean gaps between jumps a record may fall short of a whole cycle. It opens at its first
event and closes at its last, and so is a little shorter than the days that it covers."""


class BatchLayout(NamedTuple):
    """Equal batches that end where the output does. What is left over is at the start, where
    any transient is."""

    skipped: float
    size: float
    batches: int

    def warnings(self, output: Output) -> tuple[str, ...]:
        if not self.skipped:
            return ()
        unit = "time units" if isinstance(output, Trajectory) else "values"
        text = f"the first {self.skipped:.6g} of {extent(output):.10g} {unit} {LEFT_OUT}"
        return (CodedWarning("incomplete_batch", text, skipped=self.skipped, total=extent(output)),)


def by_count(output: Output, batches: int) -> BatchLayout:
    if isinstance(output, Trajectory):
        return BatchLayout(0, output.duration / batches, batches)
    require_length(len(output), batches)
    size, skipped = divmod(len(output), batches)
    return BatchLayout(skipped, size, batches)


def by_size(output: Output, size: float, min_count: int) -> BatchLayout:
    """As many batches of `size` as fit, which must be `min_count` or more."""
    if not isinstance(output, Trajectory):
        if size != int(size):
            raise InputError(f"batch_size counts values here, so it cannot be {size}", "batch_size")
        require_length(len(output), min_count * int(size))
        batches, skipped = divmod(len(output), int(size))
        return BatchLayout(skipped, size, batches)
    fit = output.duration / size
    if fit > limits.RUN_LENGTH:
        raise InputError(f"that makes {fit:.3g} pieces; the limit is {limits.RUN_LENGTH:,}")
    is_whole = math.isclose(fit, round(fit), rel_tol=1e-12)
    batches = round(fit) if is_whole else math.floor(fit)
    if batches < min_count:
        raise InputError(
            f"the trajectory is too short: it lasts {output.duration:g} "
            f"and needs at least {min_count * size:g}"
        )
    return BatchLayout(0 if is_whole else output.duration - batches * size, size, batches)


def matched(
    a: Output, b: Output, batches: int, *, paired: bool = False, period: float | None = None
) -> tuple[BatchLayout, BatchLayout]:
    """Batches of one length for both: `batches` in the shorter and as many as fit in the longer.

    With a `period`, each is the whole number of cycles that comes nearest to that.
    Pairs must cover the same stretch, so they need outputs of one length.
    """
    require_alike(a, b)
    if paired and not math.isclose(extent(a), extent(b), rel_tol=1e-12):
        raise InputError(
            f"a paired test needs outputs of one length, not {extent(a):g} and {extent(b):g}"
        )
    if period:
        return _in_cycles(a, b, batches, period)
    size = by_count(min(a, b, key=extent), batches).size
    return by_size(a, size, batches), by_size(b, size, batches)


def whole_cycles(output: Output, period: float) -> int:
    events = len(output.times) if isinstance(output, Trajectory) else None
    return cycles_in(extent(output), period, events)


def cycles_in(length: float, period: float, events: int | None = None) -> int:
    """How many cycles a length covers, or all but covers if it ends at one of its `events`."""
    if (fit := length / period) > limits.RUN_LENGTH:
        raise InputError(
            f"that makes {fit:.3g} cycles; the limit is {limits.RUN_LENGTH:,}", "period"
        )
    return math.floor(fit * (1 + 1e-12) + (min(_SHORTFALL * fit / events, 0.05) if events else 0))


def cycles_per_batch(cycles: Sequence[int], batches: int) -> int:
    """The cycles in a batch that give the shortest record nearest to `batches` batches."""
    if min(cycles) < MIN_CYCLES:
        raise InputError(
            f"a record is too short: it covers {min(cycles)} whole cycle(s) of the period, "
            f"and needs at least {MIN_CYCLES}",
            "period",
        )
    return max(min(round(min(cycles) / batches), min(cycles) // 2), 1)


def _in_cycles(
    a: Output, b: Output, batches: int, period: float
) -> tuple[BatchLayout, BatchLayout]:
    if not isinstance(a, Trajectory) and period != int(period):
        raise InputError(f"period counts values here, so it cannot be {period}", "period")
    cycles = whole_cycles(a, period), whole_cycles(b, period)
    per_batch = cycles_per_batch(cycles, batches)
    counts = [count // per_batch for count in cycles]
    size = min(per_batch * period, extent(a) / counts[0], extent(b) / counts[1])

    def layout(output: Output, count: int) -> BatchLayout:
        remainder = extent(output) - count * size
        return BatchLayout(remainder if remainder > 1e-12 * count * size else 0, size, count)

    return layout(a, counts[0]), layout(b, counts[1])


def require_alike(a: Output, b: Output) -> None:
    if isinstance(a, Trajectory) != isinstance(b, Trajectory):
        raise InputError("a trajectory cannot be compared with a series")


def batch_means(output: Output, layout: BatchLayout) -> Floats:
    """The batches' means, weighted exactly by time for a trajectory."""
    if isinstance(output, Trajectory):
        return output._means(output.start + layout.skipped, layout.size, layout.batches)
    means: Floats = row_means(np.ascontiguousarray(output)[None], layout)[0]
    return means


def row_means(rows: Floats, layout: BatchLayout) -> Floats:
    """The batch means of each of several series."""
    means = np.empty((len(rows), layout.batches))
    _average(rows, int(layout.skipped), int(layout.size), means)
    return means


def covering_means(output: Output, batches: int) -> Floats:
    """Batch means that leave nothing out, and whose mean is that of the whole."""
    if isinstance(output, Trajectory) or not len(output) % batches:
        return batch_means(output, by_count(output, batches))
    require_length(len(output), batches)
    return group_means(output, np.arange(batches) * len(output) // batches)


def group_means(series: Floats, firsts: Integers) -> Floats:
    """The means of the groups that start at `firsts`, adjusted so that they weigh equally.

    Each one's deviation from the overall mean is scaled by its size, as for a ratio estimate.
    """
    sizes = np.diff(firsts, append=len(series))
    with np.errstate(over="ignore", invalid="ignore"):
        deviations, totals = series - series[0], np.zeros(len(firsts))
        totals[sizes > 0] = np.add.reduceat(deviations, firsts[sizes > 0])
        shift = totals.sum() / len(series)
        means: Floats = series[0] + (shift + (totals - sizes * shift) / sizes.mean())
    return means


@kernel("f8 in2, i8, i8, f8 out2", reassociate=True)
def _average(rows: Floats, skipped: int, size: int, means: Floats) -> None:
    for row in range(len(rows)):
        series = rows[row]
        for batch in range(means.shape[1]):
            first, total = np.uint64(skipped + batch * size), 0.0
            for offset in range(np.uint64(size)):
                total += series[first + offset]
            means[row, batch] = total / size


def sampled(output: Output, step: float, min_count: int) -> Floats:
    """A trajectory's values at the end of each `step`. A series is taken as already sampled."""
    if not isinstance(output, Trajectory):
        require_length(len(output), min_count)
        return output
    count = by_size(output, step, min_count).batches
    return output.at(np.minimum(output.start + step * np.arange(1, count + 1), output.end))


def after_warmup(output: Output, warmup: float | str) -> tuple[Output, float, tuple[str, ...]]:
    """The output without its warm-up, the length dropped, and warnings. "auto" is MSER-5."""
    warnings: tuple[str, ...] = ()
    if isinstance(warmup, str):
        warmup, warnings = _mser(output)
    if not warmup:
        return output, 0, warnings
    if warmup >= extent(output):
        raise InputError(f"a warmup of {warmup:g} leaves nothing of {extent(output):g}", "warmup")
    if isinstance(output, Trajectory):
        return output.between(output.start + warmup), warmup, warnings
    if warmup != int(warmup):
        raise InputError(f"warmup counts values here, so it cannot be {warmup}", "warmup")
    return output[int(warmup) :], warmup, warnings


def with_warmup(
    interval: Interval, warmup: float | str, dropped: float, warnings: tuple[str, ...]
) -> Interval:
    """Add the warm-up's warnings to an interval, and its length if that was chosen."""
    terms = {"warmup": Value(dropped)} if warmup == "auto" else {}
    return dataclasses.replace(interval, warnings=warnings + interval.warnings, terms=terms)


def mser_cut(means: Floats) -> int:
    """The cut, in the first half, that minimises the marginal standard error of what remains."""
    means = means - means[-1]
    means = (means / (np.abs(means).max() or 1))[::-1]
    remaining = np.arange(1, len(means) + 1)
    squares = np.cumsum(means**2) - np.cumsum(means) ** 2 / remaining
    return int(np.argmin((squares / remaining**2)[::-1][: len(means) // 2 + 1]))


def _mser(output: Output) -> tuple[float, tuple[str, ...]]:
    if isinstance(output, Trajectory):
        layout = by_count(output, _MSER_SLICES // _MSER_BATCH)
    else:
        layout = by_size(output, _MSER_BATCH, 4)._replace(skipped=0)
        output = output[: layout.batches * _MSER_BATCH]
    means = batch_means(output, layout)
    cut, half = mser_cut(means), len(means) // 2
    unsettled = "MSER-5 drops half of the run, its limit: the run may be too short to settle"
    warnings = (CodedWarning("warmup_at_limit", unsettled),) if cut >= 0.95 * half else ()
    return cut * layout.size, warnings
