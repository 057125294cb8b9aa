"""The mean and the spread of a measure, or of a method's number."""

from dataclasses import KW_ONLY, dataclass

from macrorep.reduction import Outcomes, Reduction, Row
from macrorep.render.wording import Span
from macrorep.replication.records import Status
from macrorep_core.analysis.replications import sample_means, summaries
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

    @property
    def span(self) -> Span:
        return Span(self.mean, self.ci_low, self.ci_high, self.note)


def summarise(row: Row, outcomes: Outcomes) -> ValueRow:
    values = outcomes.of(Status.VALUE, "value")
    mean, sd, mcse, (low, median, high) = summaries.describe(values, (0.025, 0.5, 0.975))
    interval = sample_means.bounds(StudentEstimate(mean, mcse, len(values) - 1))
    columns = *row.counts, mean, sd, mcse, low, median, high, row.key.expected_value(), *interval
    return ValueRow(*columns, is_binary=bool(((values == 0) | (values == 1)).all()))


def is_what_if(reduction: Reduction) -> bool:
    """Tell whether the study's values are its point, and not a by-product of its methods."""
    study, rows = reduction.study, reduction.tables[ValueRow.table]
    asks = study.baseline or study.best or study.sampled
    return bool(asks) or any(row.key.is_measure for row in rows)
