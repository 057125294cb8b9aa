"""One test of whether two trajectories differ, with nothing to tune.

It compares several features of equal batches. Each is a residual from a fit to both records
together, so that if the systems are the same, their batches are exchangeable.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from macrorep_core.analysis import student
from macrorep_core.analysis.time_series import batching, clocks
from macrorep_core.data.arrays import Floats, Integers, moments, unit_of
from macrorep_core.data.options import Positive
from macrorep_core.data.outcomes import Outcome, TestResult, Value
from macrorep_core.data.paths import Trajectory, require_trajectory
from macrorep_core.errors import CodedWarning, InputError
from macrorep_core.fourier import transform
from macrorep_core.methods.discrimination import grid_of
from macrorep_core.methods.registry import method

_MIN_BATCHES, _MAX_BATCHES = 12, 64
_MIN_EFFECTIVE_BATCHES = 8
"""Independent batches that two records of whole cycles are taken to be worth, at the least."""
_JUMPS_PER_BATCH = 30
_MAX_SAMPLES = 2**15
_STRATA = 12
_MIN_RISE_Z = 3.0
_DRIVING_R2 = 0.25
"""The squared correlation with the level that a rate may have just by driving it."""
_CHANCE_ERRORS = 1.5
"""Standard errors within which a correlation is put down to chance."""
_RATES_SHARE = 0.85
"""The share of alpha that the two rates get. A change of rate is the hardest to see; the rest
show strongly when they show at all."""
RATES = ("arrival_rate", "service_rate")


@method("test", needs_trajectory=True, independent=True)
def omnibus_test(a: Trajectory, b: Trajectory, *, period: Positive | None = None) -> TestResult:
    """Test whether two independent, stationary trajectories come from the same system.

    The p-value covers all the terms together, and the statistic is its normal score. The terms say
    what differs, each with its own unadjusted p-value and a statistic that is positive where `a`
    has more: "arrival_rate", "service_rate", "mean_level", "busy_throughput",
    "arrival_regularity", "service_regularity", "arrival_feedback", "service_feedback", and
    "dynamics_<low>-<high>" for Fourier bins, whose
    periods are "batch_length" over the bin. Records on unlike clocks are put on the coarser one.

    Records that follow a cycle need its `period`, and must cover it five times or more. The
    batches are then whole cycles, so that the cycle does not count as noise.

    Args:
        a: The first system's trajectory.
        b: The second system's trajectory.
        period: The length of a cycle that both records follow, if there is one.

    Returns:
        The overall test, with a test of each feature as a term.

    Examples:
        >>> import numpy as np, macrorep
        >>> rng = np.random.default_rng(1)
        >>> slow, fast = rng.uniform(0, 4000, 4000), rng.uniform(0, 4000, 6000)
        >>> a = macrorep.Trajectory.from_stays(slow, slow + 3, 0, 4000)
        >>> b = macrorep.Trajectory.from_stays(fast, fast + 2, 0, 4000)
        >>> result = macrorep.omnibus_test(a, b)
        >>> result.pvalue < 0.001, result.terms["arrival_rate"].pvalue < 0.001
        (True, True)
    """
    a, b, warnings = clocks.on_common_clock(require_trajectory(a, "a"), require_trajectory(b, "b"))
    shorter = min(a.duration, b.duration)
    if max(a.duration, b.duration) > 1000 * shorter:
        raise InputError(
            "one record is over 1,000 times as long as the other: are the units alike?"
        )
    jumps = (len(a.times) + len(b.times)) * shorter / (a.duration + b.duration)
    batches = min(max(int(jumps / _JUMPS_PER_BATCH), _MIN_BATCHES), _MAX_BATCHES)
    layouts = batching.matched(a, b, batches, period=period)
    batches = min(layout.batches for layout in layouts)
    floor = min(a.values.min(), b.values.min())
    unit = unit_of(max(a.values.max(), b.values.max()) - floor or 1)
    records = [_CutTrajectory.of(*pair, floor, unit) for pair in zip((a, b), layouts, strict=True)]
    features = dict(_features(records, jumps / batches))

    typical = sum(r.total(r.level * r.span).mean() for r in records) / 2 or 1
    crowding = [r.total(r.span * r.level / (r.level + typical)) for r in records]
    level_inflation = _long_run_inflation(crowding)
    tests = {name: _compare(values, crowding, level_inflation) for name, values in features.items()}
    rho = _correlation(*(features[name] for name in RATES))
    if period:
        # Cycles are long and few, and correlations among so few are mostly noise. Taken at face
        # value they would cost size, and hide even a gross change of rate now and then.
        count = sum(map(len, crowding))
        rho = math.copysign(_beyond_chance(abs(rho), count), rho)
        level_inflation, cap = _inflation(crowding), count / _MIN_EFFECTIVE_BATCHES
        tests |= {name: _compare(features[name], crowding, level_inflation, cap) for name in RATES}
    others = [test.pvalue for name, test in tests.items() if name not in RATES]
    pvalue = min(
        _sidak(_both_rates(tests, rho), 1 / _RATES_SHARE),
        _sidak(min(others), len(others) / (1 - _RATES_SHARE)),
    )
    warnings += layouts[0].warnings(a) + layouts[1].warnings(b)
    if student.clearly_correlated(*map(moments, features["arrival_rate"])):
        text = "the arrival rate varies slowly, as with a trend or cycle, which blunts the test"
        warnings += (CodedWarning("arrival_rate_varies", text),)
    terms: dict[str, Outcome] = {**tests, "batch_length": Value(layouts[0].size)}
    return TestResult(_normal_score(pvalue), pvalue, warnings=warnings, terms=terms)


class _CutTrajectory(NamedTuple):
    """A trajectory cut at its jumps and at the ends of its batches, with time in batch lengths."""

    path: Trajectory
    layout: batching.BatchLayout
    batch: Integers
    firsts: Integers
    level: Floats
    """The height above the lowest value in either record, which is 0 for a queue that empties."""
    span: Floats
    jump: Floats
    """The jump at the end of each piece."""

    @classmethod
    def of(cls, path: Trajectory, layout: batching.BatchLayout, floor: float, unit: float) -> Self:
        cut = path.between(path.start + layout.skipped)
        times = np.minimum((cut.times[1:] - cut.start) / layout.size, layout.batches)
        edges = np.arange(1.0, layout.batches + 1)
        cuts = np.searchsorted(times, edges, side="right")
        ends, levels = np.insert(times, cuts, edges), (cut.values - floor) / unit
        level = np.insert(levels[:-1], cuts, levels[cuts])
        batch = np.repeat(np.arange(layout.batches), np.diff(cuts, prepend=0) + 1)
        firsts = np.append(0, cuts[:-1]) + np.arange(layout.batches)
        jump = np.insert(np.diff(levels), cuts, 0)
        return cls(path, layout, batch, firsts, level, np.diff(ends, prepend=0), jump)

    def total(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.firsts)


def _features(
    records: Sequence[_CutTrajectory], jumps: float
) -> Iterator[tuple[str, list[Floats]]]:
    """Each feature's batch values in the two records."""
    falls = [np.maximum(-r.jump, 0) for r in records]
    busy = [r.span * (r.level > 0) for r in records]
    step = min(np.abs(r.jump[r.jump != 0]).min(initial=1) for r in records)
    yield "arrival_rate", [r.total(_arrivals(r.jump, step)) for r in records]
    yield "service_rate", _excess_departures(records, falls)
    yield "mean_level", [r.total(r.level * r.span) for r in records]
    yield "busy_throughput", _residuals(_totals(records, falls), _totals(records, busy))
    yield from _gap_features("arrival", records, [r.span for r in records], 1)
    yield from _gap_features("service", records, busy, -1)
    yield from _dynamics_features(records, jumps)


def _arrivals(jumps: Floats, step: float) -> Floats:
    """Count arrivals, if every jump is one `step`.

    Where a coarse clock nets events out, the squares of the jumps still grow with their number.
    """
    return step * np.maximum(jumps, 0) + np.abs(jumps) * (np.abs(jumps) - step) / 2


def _totals(records: Sequence[_CutTrajectory], values: Sequence[Floats]) -> list[Floats]:
    return list(map(_CutTrajectory.total, records, values))


def _residuals(amounts: Sequence[Floats], exposures: Sequence[Floats]) -> list[Floats]:
    """Each batch's amount, less what the pooled ratio predicts from its exposure."""
    amount, exposure = (sum(part.sum() for part in parts) for parts in (amounts, exposures))
    ratio = amount / exposure if exposure else 0
    residuals = [y - ratio * x for y, x in zip(amounts, exposures, strict=True)]
    noise = 1e-9 * max(np.abs(y).max() for y in amounts)
    return [np.where(np.abs(values) > noise, values, 0) for values in residuals]


def _excess_departures(records: Sequence[_CutTrajectory], falls: Sequence[Floats]) -> list[Floats]:
    """Departures beyond those expected at the levels visited, as in the log-rank test.

    Conditioning on the level suits any number of servers, and takes out the slow swings of a
    heavily loaded queue.
    """
    levels = np.concatenate([r.level[f > 0] for r, f in zip(records, falls, strict=True)])
    if not len(levels):
        return _totals(records, falls)
    tops = np.sort(levels)[len(levels) * np.arange(1, _STRATA) // _STRATA]
    tops = np.unique(np.append(tops[tops < levels.max()], 0))
    strata = [np.searchsorted(tops, r.level) for r in records]
    stratum = np.concatenate(strata)
    pooled = np.concatenate(falls)
    totals = (pooled, (pooled > 0).astype(np.float64), np.concatenate([r.span for r in records]))
    rates = _rising_rates(*(_binned(stratum, values, len(tops) + 1) for values in totals))
    expected = [r.total(rates[s] * r.span) for r, s in zip(records, strata, strict=True)]
    return _residuals(_totals(records, falls), expected)


def _binned(bins: Integers, values: Floats, size: int) -> Floats:
    return np.bincount(bins, values, size).astype(np.float64)


def _rising_rates(departures: Floats, events: Floats, times: Floats) -> Floats:
    """The departure rate in each stratum, shared by neighbours unless it clearly rises.

    A fit that followed every wiggle would follow the slow swings of the level too.
    """
    starts = np.arange(len(times))
    while True:
        d, n, t = (np.add.reduceat(values, starts) for values in (departures, events, times))
        rates = d / np.maximum(t, 1e-12)
        # Under one rate, the events of two neighbours divide binomially by their times.
        share = t[1:] / np.maximum(t[1:] + t[:-1], 1e-12)
        excess = d[1:] / np.maximum(d[1:] + d[:-1], 1e-300) - share
        rise = excess * np.sqrt((n[1:] + n[:-1]) / np.maximum(share * (1 - share), 1e-12))
        # Nobody leaves an empty system, so the lowest stratum always stands alone.
        if rise[1:].min(initial=np.inf) > _MIN_RISE_Z:
            return np.repeat(rates, np.diff(starts, append=len(times)))
        starts = np.delete(starts, np.argmin(rise[1:]) + 2)


def _gap_features(
    name: str, records: Sequence[_CutTrajectory], spans: Sequence[Floats], sign: int
) -> Iterator[tuple[str, list[Floats]]]:
    """Features of the gaps between jumps of one sign, timed on the clock `spans`.

    "regularity" is the score for the shape of a gamma distribution. "feedback" is how a gap depends
    on the level at its start, as it does under priorities, balking or a finite capacity.
    """
    events = [np.flatnonzero(sign * r.jump > 0) for r in records]
    gaps = [np.diff(np.cumsum(span)[indices]) for span, indices in zip(spans, events, strict=True)]
    mean = sum(lengths.sum() for lengths in gaps) / max(sum(map(len, gaps)), 1) or 1
    shapes, gap_counts, feedbacks = [], [], []
    for record, indices, lengths in zip(records, events, gaps, strict=True):
        batch, size = record.batch[indices[1:]], record.layout.batches
        counts = _binned(batch, np.ones(len(lengths)), size)
        relative = np.clip(lengths / mean, 1e-3, 8)  # So that no single gap decides.
        shapes.append(_binned(batch, np.log(relative) - relative, size))
        gap_counts.append(counts)
        # The correlation within each batch, which the slow swings of the level do not enter.
        x, y = (
            values - (_binned(batch, values, size) / np.maximum(counts, 1))[batch]
            for values in (relative, record.level[indices[:-1] + 1])
        )
        spread = np.sqrt(_binned(batch, x * x, size) * _binned(batch, y * y, size))
        products = _binned(batch, x * y, size)
        feedbacks.append(np.where(spread > 1e-9, products / (spread + 1e-300), 0))
    yield f"{name}_regularity", _residuals(shapes, gap_counts)
    yield f"{name}_feedback", feedbacks


def _dynamics_features(
    records: Sequence[_CutTrajectory], jumps: float
) -> Iterator[tuple[str, list[Floats]]]:
    """waFm in bands two octaves wide, less what the amount of jumping alone predicts."""
    samples = min(4 ** max(math.ceil(math.log(jumps + 1, 4)), 2) * 2, _MAX_SAMPLES)
    bands = [(low, 4 * low - 1) for low in (4**n for n in range(8)) if 4 * low <= samples // 2]
    transforms = [transform(r.path, grid_of(r.path, r.layout, samples)) for r in records]
    for shared in transforms:
        for band in bands:
            shared.expect(band, "endpoints")
    norms = [np.sqrt(r.total(r.jump**2)) for r in records]
    for band in bands:
        means = [t.band_mean(band, weighted=True, detrend="endpoints") for t in transforms]
        yield f"dynamics_{band[0]}-{band[1]}", _residuals(means, norms)


def _compare(
    values: Sequence[Floats],
    levels: Sequence[Floats],
    level_inflation: float,
    cap: float = math.inf,
) -> TestResult:
    """Student's test on the effective number of batches, with the variance inflated up to `cap`.

    Under heavy load the level swings slowly. A feature that follows it in part has that long
    memory too, although its own lag-one correlation hardly shows it.
    """
    a, b = map(moments, values)
    count, size = a.n + b.n, max(np.abs(x).max() for x in values)
    if abs(a.mean - b.mean) <= 1e-9 * size:
        return TestResult(0.0, 1.0, count - 2)
    following = max(_correlation(values, levels) ** 2 - _DRIVING_R2, 0) / (1 - _DRIVING_R2)
    inflation = min(max(_inflation(values), 1 + following * (level_inflation - 1)), cap)
    df = max(count / inflation - 2, 1)
    variance = sum((side.n - 1) * max(side.sd / size, 1e-9) ** 2 for side in (a, b)) / count
    error = size * math.sqrt(variance * (1 / a.n + 1 / b.n) * inflation * (df + 2) / df)
    return student.StudentEstimate(a.mean - b.mean, error, df).test()


def _long_run_inflation(levels: Sequence[Floats]) -> float:
    """The level's `_inflation`, judged on longer batches too, where quick swings hide less."""
    if min(map(len, levels)) < 8:
        return _inflation(levels)
    merged = [x[: len(x) // 4 * 4].reshape(-1, 4).mean(axis=1) for x in levels]
    coarse, fine = (sum(float(x.var()) for x in values) for values in (merged, levels))
    return max(_inflation(levels), 4 * coarse / (fine or 1) * _inflation(merged))


def _inflation(values: Sequence[Floats]) -> float:
    """How much correlation between batches raises the variance of their mean, as for AR(1)."""
    count = sum(map(len, values))
    lag1 = _correlation([x[1:] for x in values], [x[:-1] for x in values])
    lag1 += 2 * (1 + 3 * lag1) / count  # Its bias.
    lag1 = min(_beyond_chance(lag1, count), 0.98)
    return (1 + lag1) / (1 - lag1)


def _beyond_chance(correlation: float, count: int) -> float:
    """Shrink a correlation: to 0 if chance explains it, and ever less as it grows."""
    chance = _CHANCE_ERRORS / math.sqrt(count)
    return correlation - chance**2 / correlation if correlation > chance else 0.0


def _correlation(first: Sequence[Floats], second: Sequence[Floats]) -> float:
    """The pooled correlation of two features, each centred within its own record."""
    u, v = (np.concatenate([x - x.mean() for x in values]) for values in (first, second))
    u, v = u / (np.abs(u).max() or 1), v / (np.abs(v).max() or 1)
    return float((u * v).sum() / (math.sqrt((u * u).sum() * (v * v).sum()) or 1))


def _both_rates(tests: dict[str, TestResult], rho: float) -> float:
    """The chi-square test of the two rates' normal scores, allowing for their correlation."""
    rho = min(max(rho, -0.9), 0.9)
    rates = [tests[name] for name in RATES]
    y, z = (math.copysign(_normal_score(test.pvalue), test.statistic) for test in rates)
    return math.exp(-(y * y - 2 * rho * y * z + z * z) / (2 * (1 - rho * rho)))


def _sidak(pvalue: float, tests: float) -> float:
    return -math.expm1(tests * math.log1p(-pvalue)) if pvalue < 1 else 1.0


def _normal_score(pvalue: float) -> float:
    return abs(float(special.ndtri(max(pvalue, 1e-300) / 2)))
