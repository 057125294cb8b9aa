"""The `statistics` table: the distribution of each test's statistic."""

from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from macrorep.reduction import Outcomes, Reduction, Row
from macrorep.render.rounding import with_error
from macrorep.render.wide import WideTable
from macrorep.replication.records import Status
from macrorep.results.table import ResultTable
from macrorep.results.wide_forms import WITH_ERROR, by_scenario
from macrorep_core.analysis.replications.summaries import describe

_LEVELS = 0.025, 0.25, 0.5, 0.75, 0.975


@dataclass(eq=False)
class StatisticRow(Row):
    table = "statistics"
    mean: float
    sd: float
    mean_abs: float
    median_abs: float
    q025: float
    q25: float
    q50: float
    q75: float
    q975: float
    q95_abs: float
    _: KW_ONLY
    mcse: float


def _summarise(row: Row, outcomes: Outcomes) -> StatisticRow | None:
    statistics = outcomes.of(Status.TEST, "statistic")
    if lacking := int(np.isnan(statistics).sum()):
        statistics = statistics[~np.isnan(statistics)]
        row = replace(
            row, replications=len(statistics), not_applicable=row.not_applicable + lacking
        )
    if not len(statistics):
        return None
    mean_abs, _, _, (median_abs, q95_abs) = describe(np.abs(statistics), (0.5, 0.95))
    mean, sd, mcse, (q025, q25, q50, q75, q975) = describe(statistics, _LEVELS)
    columns = *row.counts, mean, sd, mean_abs, median_abs, q025, q25, q50, q75, q975, q95_abs
    return StatisticRow(*columns, mcse=mcse)


def _wide(reduction: Reduction) -> WideTable:
    caption = f"Mean of the test statistic, {WITH_ERROR}."
    return by_scenario(
        reduction, StatisticRow, caption, lambda row: row.marked(with_error(row.mean, row.mcse))
    )


TABLE = ResultTable(StatisticRow, {Status.TEST: _summarise}, wide=_wide)
