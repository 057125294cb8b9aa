"""Findings on curves: where one differs from its baseline's, its peak, and its gap to theory."""

import math
from collections.abc import Iterator

import numpy as np

from macrorep.reduction import Reduction
from macrorep.render.rounding import is_real, with_interval
from macrorep.render.wording import assuming, listed, sentence
from macrorep.results.curves import reading
from macrorep.results.curves.differences import CurveDifferenceRow
from macrorep.results.curves.pointwise import CurveRow
from macrorep.results.finding import Finding
from macrorep.results.pivot import Pivot
from macrorep.results.places import changes, place, places
from macrorep.study.spec import OVER_TIME
from macrorep.support.text import count
from macrorep_core.analysis.replications import sample_means
from macrorep_core.analysis.replications.stopping import ROUNDING
from macrorep_core.analysis.student import StudentEstimate
from macrorep_core.data.arrays import Floats

_MIN_PEAKED = 0.1
"""A curve has a peak if this share of its runs rise and then fall."""
_LATE = 0.95
"""It has none if its mean is highest after this share of it."""


def differences(reduction: Reduction) -> Iterator[Finding]:
    """Each curve has its first before any has its second. Only points that all pairs have count:
    at the others, the runs that are left may be a different kind in each scenario."""
    pivot = Pivot(reduction, CurveDifferenceRow, lambda row: row.pairs.max() > 1)
    clear, unclear = list[tuple[int, Finding]](), []
    for title, rows in pivot.by_method.items():
        ranked = sorted(rows.values(), key=_interest)
        found = [_difference(title, row, len(pivot.rows)) for row in ranked]
        clear += enumerate(finding for finding in found if finding.code == "difference")
        unclear += [finding for finding in found if finding.code != "difference"]
    yield from (finding for _, finding in sorted(clear, key=lambda pair: pair[0]))
    yield from unclear


def _interest(row: CurveDifferenceRow) -> tuple[int, float]:
    """Prefer a single change to several, and then a large difference."""
    return len(changes(row.key.scenario, row.base.key.scenario)), -np.abs(row.difference).max()


def _difference(title: str, row: CurveDifferenceRow, comparisons: int) -> Finding:
    own, other, both = places(row.key.scenario, row.base.key.scenario)
    pairs = int(row.pairs.max())
    full, (low, high) = row.pairs == pairs, row.band.ends(comparisons)
    ending = row.marked(f", both {both}" * bool(both), pairs)
    # Which runs share a point may depend on their values, unless most of them do.
    full &= 2 * pairs >= min(len(row.own.grid.ends), len(row.base.grid.ends))
    # Where some pairs agree, k that differ are no more evidence than k tosses of a coin. So it is
    # where all differ by the same, as a few counts may, unless nothing is left to chance.
    needed = math.log2(40 * comparisons * np.count_nonzero(row.differing) or 1)
    varies = row.mcse > ROUNDING * np.abs(row.difference)
    is_measured = (row.differing == pairs) & (varies | ~varies.any())
    told = full & (is_measured | (row.differing >= needed))
    ways = {"lower": told & (high < 0), "higher": told & (low > 0)}
    if not (stretches := [_stretch(row, way, flags) for way, flags in ways.items() if flags.any()]):
        broken = np.any(np.diff(np.flatnonzero(full)) > 1)
        hidden = np.any(~full & (row.pairs > 2) & ((high < 0) | (low > 0)))
        if full.mean() < 0.5 or broken or hidden or pairs < row.out_of:
            text = f"no verdict on {title} {own}{ending}: only part of the runs can be compared"
            return Finding("partly_compared", [row], sentence(text))
        where = "at any point " * int(full.sum() > 1) + _between(*row.x[full][[0, -1]])
        text = f"{own}, {title} is not clearly higher or lower than {other} {where}{ending}"
        text += f", allowing for {count(comparisons, 'curve')}" * (comparisons > 1)
        return Finding("no_clear_difference", [row], sentence(text))
    stretches.sort(key=lambda stretch: stretch[1]["start"])
    _, numbers = max(stretches, key=lambda stretch: abs(stretch[1]["difference"]))
    text = f"{own}, {title} is {', and '.join(words for words, _ in stretches)}, than {other}"
    text += ending + assuming(pairs) * is_real(numbers["high"] - numbers["low"], numbers["high"])
    return Finding("difference", [row], sentence(text), **numbers)


def _stretch(row: CurveDifferenceRow, way: str, clear: np.ndarray) -> tuple[str, dict[str, float]]:
    """Word the unbroken stretch of clear points with the largest difference, and the longest."""
    top = int(np.where(clear, np.abs(row.difference), -1).argmax())
    runs = np.flatnonzero(np.diff(clear, prepend=False, append=False)).reshape(-1, 2) - (0, 1)
    first, last = runs[runs[:, 0] <= top][-1]
    longest = max([(first, last), *map(tuple, runs)], key=lambda ends: ends[1] - ends[0])
    named = sorted({(first, last), longest})
    parts = [_between(row.x[start], row.x[end]) for start, end in named]
    if more := int(clear.sum()) - sum(end - start + 1 for start, end in named):
        parts.append(f"at {count(more, 'other point')}")
    gap, low, high = (float(a[top]) for a in (row.difference, row.band_low, row.band_high))
    is_level = not is_real(float(np.ptp(row.difference[clear])), gap)
    words = f"{way} {listed(parts)}" + f", most at {_number(row.x[top])}" * (not is_level)
    words += f", by {with_interval(abs(gap), *sorted(map(abs, (low, high))))}"
    span = {"start": row.x[first], "end": row.x[last], "at": row.x[top]}
    return words, span | {"difference": gap, "low": low, "high": high}


def _between(first: float, last: float) -> str:
    return f"at {_number(first)}" if first == last else f"from {_number(first)} to {_number(last)}"


def _number(x: float) -> str:
    """A multiple of a step is given whole, and a frequency is rounded."""
    return whole if len(whole := f"{x:.12g}") <= 11 else f"{x:.4g}"


def peaks(reduction: Reduction) -> Iterator[Finding]:
    """The highest of each output comes first, and then its lowest."""
    pivot = Pivot(reduction, CurveRow, lambda row: reading.is_time_course(row.key))
    found: list[tuple[int, Finding]] = []
    for title, rows in pivot.by_method.items():
        own = [peak for row in rows.values() if (peak := _peak(pivot, title, row))]
        own.sort(key=lambda finding: -finding.numbers["height"])
        found += enumerate(dict.fromkeys([*own[:1], *own[-1:], *own]))
    return (finding for _, finding in sorted(found, key=lambda pair: pair[0]))


def _peak(pivot: Pivot[CurveRow], title: str, row: CurveRow) -> Finding | None:
    """The peak of the mean curve is lower than the runs' own, unless all peak at one time."""
    heights, times, last = _own_peaks(pivot.reduction, row)
    peaked = ((times > row.x[0]) & (heights > last)).mean() >= _MIN_PEAKED
    still_rises = row.grid.aligned and row.mean.argmax() >= _LATE * (len(row.x) - 1)
    if not peaked or still_rises or np.isnan(heights).any():
        return None
    height, time = sample_means.mean(heights), sample_means.mean(times)
    keys, runs = pivot.reduction.study.over_time, len(heights)
    cut = keys and keys.to is not None and row.key.analysis.method == OVER_TIME
    where = f"{place(row.key.scenario)}, " * (len(pivot.reduction.totals) > 1)
    until = f" up to {_number(row.x[-1])}" if cut and row.grid.ends.max() > row.x[-1] else ""
    text = f"{where}each run's own peak of {title}{until} is {_mean(height)} on average, and comes "
    unit = "" if (label := row.style["x_label"]) == "x" else f"{label} "
    text += row.marked(f"at {unit}{_mean(time)}", runs)
    if varies := is_real(height.standard_error, height.value):
        low, high = np.quantile(heights, (0.25, 0.75), method="inverted_cdf")
        text += assuming(runs)
        text += f". The middle half of the peaks are {_short(low)} to {_short(high)}"
    low, high = sample_means.bounds(height) if varies else (height.value,) * 2
    numbers = {"height": height.value, "low": low, "high": high, "time": time.value}
    return Finding("peak", [row], sentence(text), **numbers)


def _short(number: float) -> str:
    return f"{number:,.0f}" if 100 <= abs(number) < 1e9 else f"{number:.3g}"


def _mean(estimate: StudentEstimate) -> str:
    return with_interval(estimate.value, *sample_means.bounds(estimate))


def _own_peaks(reduction: Reduction, row: CurveRow) -> list[Floats]:
    """Give each run's highest value, the time when it first has that, and its last value."""
    store, key, given = reduction.store, row.key, row.grid.given
    if key.analysis.method == OVER_TIME:
        return [reading.field(store, key, given, name) for name in ("peak", "peak_time", "last")]
    found = []
    for x, y in reading.windows(store, key, given, slice(None)):
        runs, top = np.arange(y.shape[1]), np.nanargmax(y, axis=0)
        found.append([y[top, runs], x[top, runs], y[np.nanargmax(x, axis=0), runs]])
    return list(np.hstack(found))


def against_theory(reduction: Reduction) -> Iterator[Finding]:
    """State the area between the mean curve and theory, as a share of theory's. The farthest
    comes first, and then the nearest."""
    pivot = Pivot(reduction, CurveRow)
    gaps = {
        row: float(np.abs(row.mean - row.theory).sum() / np.abs(row.theory).sum())
        for row in pivot.rows
        if row.theory is not None and row.theory.any()
    }
    ranked = sorted(gaps, key=gaps.__getitem__)
    for row in dict.fromkeys([*ranked[-1:], *ranked[:1], *reversed(ranked)]):
        assert row.theory is not None
        noise = math.sqrt(2 / math.pi) * float(row.mcse.sum() / np.abs(row.theory).sum())
        text = f"The mean curve of {pivot.title(row.key)}{pivot.where(row)} is off theory by "
        text += f"{row.marked(f'{gaps[row]:.1%}')} of its area"
        text += f", where noise alone would give about {noise:.1%}" * math.isfinite(noise)
        yield Finding("curve_error", [row], f"{text}.", area=gaps[row], noise=noise)
