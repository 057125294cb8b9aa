"""An estimator's performance, from its values or from its intervals."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from macrorep.reduction import Outcomes, ResultKey, Row, Summaries
from macrorep.reduction.outcomes import QUANTITIES
from macrorep.render.rounding import is_known
from macrorep.replication.records import FIELDS, STATUS, TRUTH, VALUE, Status
from macrorep.results.method_comparisons import rivals
from macrorep.store.reading import Store
from macrorep_core.analysis import estimators
from macrorep_core.analysis.estimators import Performance
from macrorep_core.analysis.replications import contrasts, sample_means, significance, summaries
from macrorep_core.analysis.student import StudentEstimate
from macrorep_core.data.arrays import Floats

MEASURES = {
    "bias": "bias",
    "empirical_se": "empirical SE",
    "model_se": "model SE",
    "relative_error": "relative error of SE",
    "mse": "MSE",
    "rmse": "RMSE",
    "coverage": "coverage",
    "debiased_coverage": "debiased coverage",
    "relative_precision": "relative precision",
    "relative_bias": "relative bias",
    "power": "power",
}
"""What people call each measure, in the order of the columns. Each has a column for its error."""
_UNKNOWN = Performance()


@dataclass(eq=False)
class EstimatorRow(Row):
    table = "estimates"
    truth: float | None
    bias: Performance = _UNKNOWN
    empirical_se: Performance = _UNKNOWN
    model_se: Performance = _UNKNOWN
    relative_error: Performance = _UNKNOWN
    mse: Performance = _UNKNOWN
    rmse: Performance = _UNKNOWN
    coverage: Performance = _UNKNOWN
    debiased_coverage: Performance = _UNKNOWN
    relative_precision: Performance = _UNKNOWN
    relative_bias: Performance = _UNKNOWN
    power: Performance = _UNKNOWN
    _: KW_ONLY
    has_estimates: bool = True
    bias_tail: float = math.nan
    error_tail: float = math.nan
    """The one-sided p-values of `bias` and of `relative_error`."""

    @classmethod
    def columns(cls) -> dict[str, object]:
        return {"truth": float} | {name + end: float for name in MEASURES for end in ("", "_mcse")}

    def cells(self) -> dict[str, Any]:
        values = {name: self.measure(name).value for name in MEASURES}
        return vars(self) | values | {f"{name}_mcse": self.measure(name).mcse for name in MEASURES}

    @property
    def kurtosis(self) -> float:
        """That of the errors, about the truth."""
        rmse, error = self.rmse
        return 1 + 4 * (self.replications - 1) * (error / rmse) ** 2 if rmse else 1

    def measure(self, name: str) -> Performance:
        found: Performance = getattr(self, name)
        return found


def of_values(row: Row, outcomes: Outcomes) -> EstimatorRow | None:
    return None if row.key.truth is None else _accuracy(row, outcomes, Status.VALUE)[0]


def of_intervals(row: Row, outcomes: Outcomes) -> EstimatorRow | None:
    states_errors = not np.isnan(outcomes.of(Status.INTERVAL, "se")).all()
    if not states_errors and row.key.truth is None:
        return None
    found, centre = _accuracy(row, outcomes, Status.INTERVAL)
    if states_errors:
        _judge_stated_errors(found, outcomes)
    if found.truth is not None:
        found.coverage = _rate(outcomes.covers())
    if is_known(centre):
        found.debiased_coverage = _rate(outcomes.covers(centre, from_truth=outcomes.truth_varies))
    found.power = _rate(1 - outcomes.covers(0))
    return found


def _judge_stated_errors(row: EstimatorRow, outcomes: Outcomes) -> None:
    errors = outcomes.of(Status.INTERVAL, "se")
    row.model_se, row.relative_error = estimators.model_se(errors, row.empirical_se.value)
    if is_known(row.relative_error.mcse):
        heavy = significance.stated_error_tail(_estimates(outcomes, Status.INTERVAL), errors)
        normal = StudentEstimate(*row.relative_error, row.replications - 1)
        row.error_tail = (
            significance.tested(normal, row.replications, 0).tail if heavy is None else heavy
        )


def _rate(hits: Floats) -> Performance:
    return Performance(*summaries.rate_of(hits)[:2])


def _estimates(outcomes: Outcomes, kind: Status) -> Floats:
    """Where the truth varies, each estimate counts by how far it is from its own."""
    if outcomes.truth_varies:
        return np.compress(outcomes.status == kind, outcomes.errors(kind))
    if outcomes.is_ratio:
        return np.compress(outcomes.status == kind, outcomes.measure(kind))
    return outcomes.of(kind, QUANTITIES[kind])


def _accuracy(row: Row, outcomes: Outcomes, kind: Status) -> tuple[EstimatorRow, float]:
    """Give the row with the measures that need only the `_estimates`, and their mean."""
    moments = sample_means.moments(estimates := _estimates(outcomes, kind))
    truth = outcomes.truth
    found = EstimatorRow(*row.counts, truth, empirical_se=estimators.empirical_se(moments))
    found.has_estimates = bool(moments.n)
    if truth is not None and moments.n:
        target = 0 if outcomes.truth_varies else truth
        found.bias = estimators.bias(moments, target)
        mean = StudentEstimate(moments.mean, moments.standard_error, moments.n - 1)
        found.bias_tail = significance.against(estimates, target, mean).tail
        found.mse, found.rmse = estimators.mse_and_rmse(estimates, target)
        if outcomes.truth_varies:
            found.relative_bias = _over_mean_truth(outcomes.errors(kind), outcomes.truths())
        elif truth:
            found.relative_bias = Performance(
                found.bias.value / truth + 0, found.bias.mcse / abs(truth)
            )
    if outcomes.is_ratio and kind is Status.VALUE:
        # All replications make one estimate together, so it has no spread among them.
        found.empirical_se = found.mse = found.rmse = _UNKNOWN
        found.has_estimates = False
        if not outcomes.has_interval:
            found.bias, found.relative_bias = Performance(found.bias.value), _UNKNOWN
    return found, moments.mean


def _over_mean_truth(errors: Floats, truths: Floats) -> Performance:
    """A ratio to a mean that may be 0 means nothing."""
    mean, error, _ = sample_means.mean(truths)
    return Performance(*contrasts.ratio(errors, truths)[:2]) if abs(mean) > 4 * error else _UNKNOWN


def add_relative_precision(summaries: Summaries) -> None:
    """Hold each estimator against the first one of the same quantity."""
    rows, parts = [], []
    for group in rivals(row for row in summaries.rows(EstimatorRow) if row.has_estimates):
        for row in group:
            row.relative_precision = Performance(0.0, 0.0)
            if row.key is not (first := group[0].key):
                rows.append(row)
                parts.append(summaries.part(_relative_precision, row.key, first, width=2))
    for row, gain in zip(rows, summaries.map(parts), strict=True):
        row.relative_precision = gain


def _relative_precision(store: Store, key: ResultKey, stop: int, first: ResultKey) -> Performance:
    def estimates(fields: Floats) -> Any:
        is_value = fields[STATUS] == Status.VALUE
        given = np.where(is_value, fields[VALUE], fields[FIELDS.index("estimate")])
        return given - fields[TRUTH] if isinstance(key.truth, str) else given

    own, other = (Outcomes(store, side, stop).column(estimates) for side in (key, first))
    return estimators.relative_precision(own, other)
