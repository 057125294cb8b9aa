"""The mean and the spread of a measure, or of a method's number."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from macrorep.reduction import Outcomes, Reduction, Row
from macrorep.render.wording import Span
from macrorep.replication.records import Status
from macrorep_core.analysis.replications import sample_means, significance, summaries
from macrorep_core.analysis.student import StudentEstimate

TAILS = 0.05, 0.95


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
    is_ratio: bool = False
    box: tuple[float, ...] = ()
    """The least value, the quartiles and the greatest."""
    tails: tuple[Span, ...] = ()
    """The quantiles at `TAILS`. An open end of their intervals is infinite."""

    @property
    def span(self) -> Span:
        return Span(self.mean, self.ci_low, self.ci_high, self.note)


def summarise(row: Row, outcomes: Outcomes) -> ValueRow:
    if outcomes.is_ratio:
        return _of_ratios(row, outcomes)
    ordered = np.sort(values := outcomes.of(Status.VALUE, "value"))
    ends = [summaries.quantile_bounds(ordered, level) for level in TAILS]
    levels = 0.025, 0.975, 0, 0.25, 0.5, 0.75, 1, *TAILS
    mean, sd, mcse, (low, high, *box, lower, upper) = summaries.describe_sorted(ordered, levels)
    del ordered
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
    columns = *row.counts, mean, sd, mcse, low, box[2], high, theory, *interval
    tails = Span(lower, *ends[0]), Span(upper, *ends[1])
    return ValueRow(
        *columns,
        is_binary=is_binary,
        is_bool=is_bool,
        theory_tail=tail,
        box=tuple(box),
        tails=tails,
    )


def _of_ratios(row: Row, outcomes: Outcomes) -> ValueRow:
    """It has no `sd` or quantiles. Those of the single ratios would not go with its mean."""
    ratio, nan = sample_means.mean(outcomes.measure()), math.nan
    if not outcomes.has_interval:
        ratio = ratio._replace(standard_error=nan)
    columns = *row.counts, ratio.value, nan, ratio.standard_error, nan, nan, nan, outcomes.truth
    interval = sample_means.bounds(ratio)
    return ValueRow(
        *columns, *interval, is_binary=False, is_bool=False, theory_tail=nan, is_ratio=True
    )


def is_what_if(reduction: Reduction) -> bool:
    """Tell whether the study's values are its point, and not a by-product of its methods."""
    study, rows = reduction.study, reduction.tables[ValueRow.table]
    asks = study.baseline or study.best or study.sampled
    return bool(asks) or any(row.key.is_measure for row in rows)
