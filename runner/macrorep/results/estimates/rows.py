"""An estimator's performance, from its values or from its intervals."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from macrorep.reduction import Outcomes, ResultKey, Row, Summaries
from macrorep.replication.records import FIELDS, STATUS, VALUE, Status
from macrorep.results.method_comparisons import rivals
from macrorep.store.reading import Store
from macrorep_core.analysis import estimators
from macrorep_core.analysis.estimators import Performance
from macrorep_core.analysis.replications import sample_means, summaries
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

    @classmethod
    def columns(cls) -> dict[str, object]:
        return {"truth": float} | {name + end: float for name in MEASURES for end in ("", "_mcse")}

    def cells(self) -> dict[str, Any]:
        values = {name: self.measure(name).value for name in MEASURES}
        return vars(self) | values | {f"{name}_mcse": self.measure(name).mcse for name in MEASURES}

    def measure(self, name: str) -> Performance:
        found: Performance = getattr(self, name)
        return found

    @property
    def estimand(self) -> tuple[object, ...]:
        return *super().estimand, self.truth


def of_values(row: Row, outcomes: Outcomes) -> EstimatorRow | None:
    if (truth := row.key.truth) is None:
        return None
    return _accuracy(row, outcomes.of(Status.VALUE, "value"), truth)[0]


def of_intervals(row: Row, outcomes: Outcomes) -> EstimatorRow | None:
    states_errors = not np.isnan(outcomes.of(Status.INTERVAL, "se")).all()
    if not states_errors and row.key.truth is None:
        return None
    truth = None if (expected := row.key.expected_value()) is None else float(expected)
    found, mean = _accuracy(row, outcomes.of(Status.INTERVAL, "estimate"), truth)
    if states_errors:
        errors = outcomes.of(Status.INTERVAL, "se")
        found.model_se, found.relative_error = estimators.model_se(errors, found.empirical_se.value)
    if truth is not None:
        found.coverage = Performance(*summaries.rate_of(outcomes.covers(truth))[:2])
    found.debiased_coverage = Performance(*summaries.rate_of(outcomes.covers(mean))[:2])
    return found


def _accuracy(row: Row, estimates: Floats, truth: float | None) -> tuple[EstimatorRow, float]:
    """Give the row with the measures that need only the estimates, and their mean."""
    moments = sample_means.moments(estimates)
    found = EstimatorRow(*row.counts, truth, empirical_se=estimators.empirical_se(moments))
    if truth is not None:
        found.bias = estimators.bias(moments, truth)
        found.mse, found.rmse = estimators.mse_and_rmse(estimates, truth)
    return found, moments.mean


def add_relative_precision(summaries: Summaries) -> None:
    """Hold each estimator against the first one of the same quantity."""
    rows, parts = [], []
    for group in rivals(summaries.rows(EstimatorRow)):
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
        return np.where(is_value, fields[VALUE], fields[FIELDS.index("estimate")])

    own, other = (Outcomes(store, side, stop).column(estimates) for side in (key, first))
    return estimators.relative_precision(own, other)
