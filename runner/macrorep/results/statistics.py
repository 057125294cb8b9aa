"""The figures of one line, or of one against another. Each function can run on a worker."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from macrorep.reduction.outcomes import QUANTITIES, NoteCount, Outcomes, ResultKey
from macrorep.replication.records import FIELDS, STATUS, VALUE, Status
from macrorep.store.reading import Store
from macrorep_core.analysis import estimators, student
from macrorep_core.analysis.replications import sample_means, summaries
from macrorep_core.data.arrays import Floats

Figures = dict[str, Any]
KINDS = (Status.TEST, Status.INTERVAL, Status.CURVE, Status.VALUE)


class Reduced(NamedTuple):
    """All that the tables need of one line, apart from a curve's points."""

    kinds: dict[Status, int]
    """How many replications gave each kind of outcome."""
    failed: int
    not_applicable: int
    declined: bool
    """Whether it was ever said to be not applicable, rather than just left out."""
    rows: list[tuple[str, Status, Figures]]
    """Each with its table, and the kind of outcome that it summarises."""
    tried: int
    noted: list[NoteCount]


def reduce_line(store: Store, line: ResultKey, stop: int) -> Reduced:
    sample = Outcomes(store, line, stop)
    kinds = {status: count for status in KINDS if (count := sample.count(status))}
    rows = [
        (table, status, figures)
        for status in kinds
        for table, figures in _rows(status, line, sample, store.study.alpha)
    ]
    declined, tried = sample.count(Status.NOT_APPLICABLE), int(np.isfinite(sample.status).sum())
    return Reduced(kinds, *sample.lacking, bool(declined), rows, tried, sample.noted())


def difference(
    store: Store, line: ResultKey, stop: int, base: ResultKey, base_stop: int
) -> Figures:
    """A scenario minus its baseline, paired by replication."""
    own, other = Outcomes(store, line, stop), Outcomes(store, base, base_stop)
    kind, alpha = own.kind or other.kind or Status.VALUE, store.study.alpha
    ran = np.isfinite(own.status[:base_stop]) & np.isfinite(other.status[:stop])
    reference = other.measure(alpha, kind)
    base_mean = sample_means.mean(reference).value
    values = own.measure(alpha, kind)
    del own, other  # Their columns of statuses take room that the rest needs.
    estimate, pairs, variance_ratio = sample_means.paired(values, reference)
    return _interval(estimate) | {
        "pairs": pairs,
        "difference": estimate.value,
        "mcse": estimate.standard_error,
        "relative": estimate.value / base_mean + 0 if base_mean else None,
        "variance_ratio": variance_ratio,
        "estimate": estimate,
        "base_mean": base_mean,
        "out_of": int(ran.sum()),
        "quantity": QUANTITIES[kind],
    }


def relative_precision(store: Store, line: ResultKey, stop: int, first: ResultKey) -> Figures:
    def estimates(fields: Floats) -> Any:
        is_value = fields[STATUS] == Status.VALUE
        return np.where(is_value, fields[VALUE], fields[FIELDS.index("estimate")])

    own, other = (Outcomes(store, one, stop).column(estimates) for one in (line, first))
    return estimators.relative_precision(own, other)


def _rows(
    status: Status, line: ResultKey, sample: Outcomes, alpha: float
) -> Iterator[tuple[str, Figures]]:
    if status is Status.TEST:
        yield "power", {"alpha": alpha} | _rate("rejection_rate", sample.rejects(alpha))
        yield "statistics", _statistics(sample.of(status, "statistic"))
    elif status is Status.INTERVAL:
        yield from _of_intervals(line, sample)
    elif status is Status.VALUE:
        values = sample.of(status, "value")
        figures: Figures = summaries.describe(values)
        figures["is_binary"] = bool(((values == 0) | (values == 1)).all())
        mean = student.StudentEstimate(
            figures["mean"], figures.get("mcse", math.nan), len(values) - 1
        )
        yield "values", figures | _interval(mean) | {"theory": line.expected().mean}
        if (truth := line.truth) is not None:
            yield "estimates", {"truth": truth} | estimators.accuracy(values, truth)


def _statistics(statistics: Floats) -> Figures:
    size = summaries.describe(np.abs(statistics), {"median_abs": 0.5, "q95_abs": 0.95})
    size = {"mean_abs": size["mean"], "median_abs": size["median_abs"], "q95_abs": size["q95_abs"]}
    return summaries.describe(statistics) | size


def _of_intervals(line: ResultKey, sample: Outcomes) -> Iterator[tuple[str, Figures]]:
    expected = line.expected().mean
    truth = None if expected is None else float(expected)
    coverage = {"level": _common(sample.of(Status.INTERVAL, "level"))} | _half_widths(sample)
    if truth is not None:
        mean = sample_means.mean(sample.of(Status.INTERVAL, "estimate")).value
        coverage |= {"truth": truth, "bias": mean - truth} | _rate("coverage", sample.covers(truth))
    yield "coverage", coverage

    errors = sample.of(Status.INTERVAL, "se")
    states_errors = not np.isnan(errors).all()
    if not states_errors and line.truth is None:
        return
    found: Figures = {"truth": truth}
    found |= estimators.accuracy(sample.of(Status.INTERVAL, "estimate"), truth)
    if states_errors:
        found |= estimators.stated_error(errors, found.get("empirical_se", math.nan))
    debiased = summaries.rate_of(sample.covers(found["mean"]))
    found |= {"coverage": coverage.get("coverage"), "coverage_mcse": coverage.get("mcse")}
    found |= {"debiased_coverage": debiased.rate, "debiased_coverage_mcse": debiased.mcse}
    yield "estimates", found


def _half_widths(sample: Outcomes) -> Figures:
    widths = sample.where(Status.INTERVAL, ("low", "high"), lambda low, high: high / 2 - low / 2)
    if np.isinf(widths).any():
        return {"mean_half_width": math.inf, "half_width_mcse": None}
    mean, error, _ = sample_means.mean(widths)
    return {"mean_half_width": mean, "half_width_mcse": None if math.isnan(error) else error}


def _common(levels: Floats) -> float | None:
    return float(levels[0]) if (levels == levels[0]).all() else None


def _rate(name: str, hits: Floats) -> Figures:
    figures = summaries.rate_of(hits)._asdict()
    return {name: figures.pop("rate")} | figures


def _interval(estimate: student.StudentEstimate) -> Figures:
    low, high = sample_means.bounds(estimate)
    return {} if math.isnan(low) else {"ci_low": low, "ci_high": high}
