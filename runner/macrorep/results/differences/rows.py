"""A scenario's difference from its baseline."""

import math
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from macrorep.reduction import Outcomes, ResultKey, Row, Summaries
from macrorep.reduction.keys import counterpart
from macrorep.reduction.outcomes import QUANTITIES, share_pairs
from macrorep.render.wording import Span
from macrorep.replication.records import Status
from macrorep.store.reading import Store
from macrorep.study.spec import Scenario
from macrorep_core.analysis.replications import sample_means, significance


@dataclass(eq=False)
class DifferenceRow(Row):
    table = "differences"
    baseline: str
    pairs: int = 0
    difference: float = math.nan
    mcse: float = math.nan
    ci_low: float = math.nan
    ci_high: float = math.nan
    relative: float = math.nan
    variance_ratio: float = math.nan
    _: KW_ONLY
    base: Scenario
    base_mean: float = math.nan
    quantity: str = "value"
    tail: float = math.nan
    """The one-sided p-value, allowing for skew."""

    @property
    def used(self) -> int:
        return self.pairs

    @property
    def span(self) -> Span:
        return Span(self.difference, self.ci_low, self.ci_high, self.note)


def combine(summaries: Summaries) -> None:
    scenarios = {scenario.name: scenario for scenario in summaries.study.scenarios}
    parts = []
    for row in summaries.scalars:
        if name := row.key.scenario.baseline:
            more = DifferenceRow(*row.counts, name, base=scenarios[name]), summaries.totals[name]
            parts.append(summaries.part(_subtract, row.key, *more, width=2))
    summaries.tables[DifferenceRow.table] += summaries.map(parts)


def _subtract(
    store: Store, key: ResultKey, stop: int, row: DifferenceRow, base_stop: int
) -> DifferenceRow:
    if not (base := counterpart(store, key, row.base)):
        return row
    own, other = Outcomes(store, key, stop), Outcomes(store, base, base_stop)
    kind = own.kind or other.kind or Status.VALUE
    both_ran = int((np.isfinite(own.status[:base_stop]) & np.isfinite(other.status[:stop])).sum())
    reference = other.measure(kind)
    base_mean = sample_means.mean(reference).value
    if own.is_ratio or other.is_ratio:
        share_pairs(own, other)
        reference = other.measure(kind)
    values, has_interval = own.measure(kind), own.has_interval and other.has_interval
    del own, other  # Their columns of statuses take memory that the rest needs.
    estimate, pairs, ratio = sample_means.paired(values, reference)
    if not has_interval:
        estimate, ratio = estimate._replace(standard_error=math.nan), math.nan
    relative = estimate.value / abs(base_mean) + 0 if base_mean else math.nan
    values = values[: len(reference)]
    values -= reference[: len(values)]
    tail = significance.of_differences(values, estimate).tail
    counts = replace(row, out_of=both_ran).counts
    columns = *counts, row.baseline, pairs, *estimate[:2], *sample_means.bounds(estimate)
    quantity = QUANTITIES[kind]
    return DifferenceRow(
        *columns, relative, ratio, base=row.base, base_mean=base_mean, quantity=quantity, tail=tail
    )
