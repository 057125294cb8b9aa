"""A table that is none of macrorep's own: the range of each measure."""

import dataclasses
import functools

from macrorep.reduction import Outcomes, Row
from macrorep.render import interval_plots
from macrorep.render.canvas import Plot
from macrorep.render.wording import Span
from macrorep.replication.records import Status
from macrorep.results.finding import Finding
from macrorep.results.measures import span_panels
from macrorep.results.pivot import Pivot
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
        return Span((self.lowest + self.highest) / 2, self.lowest, self.highest, self.note)


def summarise(row: Row, outcomes: Outcomes):
    values = outcomes.of(Status.VALUE, "value")
    return RangeRow(*row.counts, values.min(), values.max())


def wide(reduction):
    def cell(row):
        return row.marked(f"{row.lowest:g} to {row.highest:g}")

    return by_scenario(reduction, RangeRow, "Ranges.", cell)


def section(reduction):
    if pivot := Pivot(reduction, RangeRow):
        panels, left_out = span_panels(pivot)
        draw = functools.partial(interval_plots.means, panels, "range and midrange")
        plot = Plot("ranges", f"Each range.{left_out}", draw, pivot.footnote(panels))
        yield Section("Ranges", TABLE.shown(reduction), [plot])


def findings(reduction):
    for title, rows in Pivot(reduction, RangeRow).by_method.items():
        row = max(rows.values(), key=lambda row: row.highest)
        yield Finding("highest", [row], f"No {title} is above {row.highest:g}.", value=row.highest)


TABLE = ResultTable(
    RangeRow,
    {Status.VALUE: summarise},
    wide=wide,
    sections={1: section},
    findings={1: findings},
    headlines={1: lambda reduction: TABLE.shown(reduction)},
    metrics={1: Metric(RangeRow, "midrange")},
)
