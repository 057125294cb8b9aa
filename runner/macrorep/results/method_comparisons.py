"""Methods against one another, and against their nominal rates. Shared runs are paired."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy import special

from macrorep.reduction.outcomes import Outcomes
from macrorep.reduction.tables import Reduction, Summary
from macrorep.replication.records import Status
from macrorep_core.analysis.replications import contrasts
from macrorep_core.analysis.student import StudentEstimate
from macrorep_core.data.arrays import Floats

Pairs = Iterable[tuple[Summary, Summary]]
_EXAMINED = 200


def rejection_gap(reduction: Reduction, pairs: Pairs) -> StudentEstimate:
    return _gap(reduction, pairs, lambda sample, _: sample.rejects(reduction.study.alpha))


def coverage_gap(reduction: Reduction, pairs: Pairs) -> StudentEstimate:
    return _gap(reduction, pairs, lambda sample, figures: sample.covers(figures["truth"]))


def statistic_gap(reduction: Reduction, pairs: Pairs) -> StudentEstimate:
    """In the absolute test statistic."""
    return _gap(reduction, pairs, lambda sample, _: np.abs(sample.field("statistic")))


def measure_gap(reduction: Reduction, pairs: Pairs) -> StudentEstimate:
    return _gap(reduction, pairs, lambda sample, _: sample.measure(reduction.study.alpha))


def squared_error_gap(reduction: Reduction, pairs: Pairs) -> StudentEstimate:
    def squares(sample: Outcomes, figures: dict[str, float]) -> Floats:
        errors = sample.measure(reduction.study.alpha)
        errors -= figures["truth"]
        errors *= errors
        return errors

    return _gap(reduction, pairs, squares)


def width_ratio(reduction: Reduction, top: Summary, bottom: Summary) -> StudentEstimate:
    def widths(summary: Summary) -> Floats:
        sample = reduction.sample(summary.line)
        return sample.where(Status.INTERVAL, ("high", "low"), np.subtract)

    return contrasts.ratio(widths(top), widths(bottom))


def tail(summary: Summary, column: str, nominal: float, sign: int) -> float:
    """The chance of a rate so far above the nominal one, or for a negative `sign` below."""
    hits = round(summary.figures[column] * summary.replications)
    return contrasts.binomial_tail(hits, summary.replications, nominal, sign)


def zipped(sample: Outcomes, truth: float, most: int) -> tuple[Floats, Floats, Floats]:
    """The rank (0 to 1) and the ends of up to `most` intervals, evenly spaced in the order of how
    far the truth is from the estimate, against the reach of the interval on that side."""
    centre, low, high = (sample.of(Status.INTERVAL, end) for end in ("estimate", "low", "high"))
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = np.where(truth > centre, high, low) - centre
        distance = np.nan_to_num(np.abs((truth - centre) / reach))
    ranks = np.linspace(0, len(low) - 1, min(len(low), most)).round().astype(int)
    picked = np.lexsort((distance, (truth < low) | (truth > high)))[ranks]
    return (ranks + 0.5) / len(low), low[picked], high[picked]


def is_student(samples: Sequence[Outcomes]) -> bool:
    """Whether a method's p-values are those of a two-sided t or normal test of its statistics.
    Only such statistics are on one scale."""
    df, sizes, pvalues = _first_tests(samples)
    return _fit(2 * special.stdtr(df, -sizes), pvalues)


def critical_values(samples: Sequence[Outcomes], alpha: float) -> list[float]:
    """For one method in several scenarios. From t, F or the normal if one of them gives its
    p-values, else from where the p-values cross alpha. NaN if they do not."""
    df, sizes, pvalues = _first_tests(samples)
    typical = np.array([np.median(_degrees(sample)) for sample in samples])
    if is_student(samples):
        return list(map(float, special.stdtrit(typical, 1 - alpha / 2)))
    if _fit(special.fdtrc(df, df, sizes), pvalues):
        return list(map(float, special.fdtri(typical, typical, 1 - alpha)))
    return [_crossing(sample, alpha) for sample in samples]


def _gap(
    reduction: Reduction, pairs: Pairs, values: Callable[[Outcomes, dict[str, float]], Floats]
) -> StudentEstimate:
    def of(summary: Summary) -> Floats:
        return values(reduction.sample(summary.line), summary.figures)

    return contrasts.mean_gap(map(of, pair) for pair in pairs)


def _fit(tails: Floats, pvalues: Floats) -> bool:
    """P-values that all underflow to zero would fit any distribution."""
    return bool(pvalues.max() > 1e-290 and np.allclose(tails, pvalues, rtol=1e-6, atol=1e-300))


def _degrees(sample: Outcomes) -> Floats:
    return np.nan_to_num(sample.of(Status.TEST, "df"), nan=np.inf)


def _first_tests(samples: Sequence[Outcomes]) -> tuple[Floats, Floats, Floats]:
    df = np.concatenate([_degrees(sample)[:_EXAMINED] for sample in samples])
    sizes, pvalues = (
        np.abs(np.concatenate([sample.of(Status.TEST, field)[:_EXAMINED] for sample in samples]))
        for field in ("statistic", "pvalue")
    )
    return df, sizes, pvalues


def _crossing(sample: Outcomes, alpha: float) -> float:
    sizes, pvalues = np.abs(sample.of(Status.TEST, "statistic")), sample.of(Status.TEST, "pvalue")
    rejected = pvalues <= alpha
    if (
        rejected.all()
        or not rejected.any()
        or np.median(sizes[rejected]) <= np.median(sizes[~rejected])
    ):
        return np.nan
    return float(np.quantile(sizes, 1 - rejected.mean()))
