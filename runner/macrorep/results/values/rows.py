"""The mean and the spread of a measure, or of a method's number."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from macrorep.reduction import Outcomes, Reduction, Row
from macrorep.render.wording import Span
from macrorep.replication.records import Status
from macrorep_core.analysis.replications import sample_means, significance, summaries
from macrorep_core.analysis.student import StudentEstimate


@dataclass(eq=False)
class ValueRow(Row):
    table = "values"
    mean: float
    sd: float
    mcse: float
    q025: float
    q50: float
    q975: float
    theory: float | None
    ci_low: float
    ci_high: float
    _: KW_ONLY
    is_binary: bool
    """Whether every value is 0 or 1."""
    is_bool: bool | None
    """Whether they were true or false. None if the store did not record it."""
    theory_tail: float
    """The one-sided p-value of its gap to `theory`."""

    @property
    def span(self) -> Span:
        return Span(self.mean, self.ci_low, self.ci_high, self.note)


def summarise(row: Row, outcomes: Outcomes) -> ValueRow:
    values = outcomes.of(Status.VALUE, "value")
    mean, sd, mcse, (low, median, high) = summaries.describe(values, (0.025, 0.5, 0.975))
    is_binary = bool(((values == 0) | (values == 1)).all())
    lowest = np.fmin.reduce(outcomes.of(Status.VALUE, "is_bool")) if is_binary else 0
    is_bool = None if math.isnan(lowest) else bool(lowest)
    estimate = StudentEstimate(mean, mcse, len(values) - 1)
    if is_bool or (is_bool is None and sd > 0):
        interval = summaries.rate_of(values)[2:]
    else:
        interval = sample_means.bounds(estimate)
    theory, tail = outcomes.truth, math.nan
    if theory is not None and row.key.truth is None:
        tail = significance.against(values, theory, estimate).tail
    columns = *row.counts, mean, sd, mcse, low, median, high, theory, *interval
    return ValueRow(*columns, is_binary=is_binary, is_bool=is_bool, theory_tail=tail)


def is_what_if(reduction: Reduction) -> bool:
    """Tell whether the study's values are its point, and not a by-product of its methods."""
    study, rows = reduction.study, reduction.tables[ValueRow.table]
    asks = study.baseline or study.best or study.sampled
    return bool(asks) or any(row.key.is_measure for row in rows)
