"""A table that is none of macrorep's own: the range of each measure."""

import dataclasses

from macrorep.reduction import Outcomes, Row
from macrorep.render import interval_plots
from macrorep.render.canvas import Plot
from macrorep.render.wording import Span
from macrorep.replication.records import Status
from macrorep.results.finding import Finding
from macrorep.results.table import ResultTable, Section
from macrorep.results.trends import Metric
from macrorep.results.wide_forms import by_scenario


@dataclasses.dataclass(eq=False)
class RangeRow(Row):
    table = "ranges"
    lowest: float
    highest: float

    @property
    def span(self):
        return Span((self.lowest + self.highest) / 2, self.lowest, self.highest)


def summarise(row: Row, outcomes: Outcomes):
    values = outcomes.of(Status.VALUE, "value")
    return RangeRow(*row.counts, values.min(), values.max())


def wide(reduction):
    return by_scenario(reduction, RangeRow, "Ranges.", lambda r: f"{r.lowest:g} to {r.highest:g}")


def section(reduction):
    spans = {row.key.scenario.name: row.span for row in reduction.rows(RangeRow)}
    plot = Plot("ranges", "Each range.", lambda: interval_plots.means({"range": spans}))
    yield Section("Ranges", TABLE.shown(reduction), [plot])


def findings(reduction):
    row = max(reduction.rows(RangeRow), key=lambda row: row.highest)
    yield Finding("highest", [row], f"Nothing is above {row.highest:g}.", highest=row.highest)


TABLE = ResultTable(
    RangeRow,
    {Status.VALUE: summarise},
    wide=wide,
    sections={1: section},
    findings={1: findings},
    headlines={1: lambda reduction: TABLE.shown(reduction)},
    metrics={1: Metric(RangeRow, "midrange")},
)
