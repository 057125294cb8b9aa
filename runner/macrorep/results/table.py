"""The interface of a result table. The report, the terminal and the dashboard know only this."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from macrorep.reduction import Reduction, Row, Summaries
from macrorep.reduction.summarising import Reducer
from macrorep.render.canvas import Plot
from macrorep.render.wide import WideTable
from macrorep.results.finding import Finding
from macrorep.results.trends import Metric
from macrorep.study.spec import Study
from macrorep_core.data.arrays import Floats
from macrorep_core.errors import CodedWarning

T = TypeVar("T")
Ranked = Mapping[int, Callable[[Reduction], Iterable[T]]]
"""Sources of something, each under its rank among those of all tables. The lowest comes first."""


class Section(NamedTuple):
    """A part of the report. `plots` and `details` may be lazy, since a notebook shows neither."""

    title: str
    tables: Iterable[WideTable] = ()
    plots: Iterable[Plot] = ()
    details: Iterable[WideTable] = ()
    """Tables that open on a click."""


class Line(NamedTuple):
    """A row's curve, with a band around it."""

    row: Row
    runs: int
    x: Floats
    y: Floats
    low: Floats
    high: Floats
    style: Mapping[str, str]
    """The labels and scales of a `Curve`."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ResultTable(Reducer):
    """A table, with the code that reduces, lays out, draws and words it."""

    wide: Callable[[Reduction], WideTable]
    """Lays it out for people."""
    by_factors: Callable[[Reduction, Sequence[str]], WideTable | None] = lambda *_: None
    """Lays out the `measures` that are asked for in a row for each scenario, if there are factors.
    With none asked for, it does so only if `wide` would be too large for a page."""
    measures: Sequence[str] = ()
    sections: Ranked[Section] = field(default_factory=dict)
    findings: Ranked[Finding] = field(default_factory=dict)
    """Each source is a topic, and gives all its findings, the most important first."""
    headlines: Ranked[WideTable] = field(default_factory=dict)
    """The first source that gives any fills the terminal: with a table, or a briefer form of it."""
    warnings: Ranked[CodedWarning] = field(default_factory=dict)
    hints: Ranked[str] = field(default_factory=dict)
    """Lines that name a key which would show more of this study."""
    metrics: Mapping[int, Metric[Any]] = field(default_factory=dict)
    """What the dashboard follows during a run, by rank."""
    lines: Callable[[Summaries], Iterable[Line]] | None = None
    """Gives the curves that the dashboard draws during a run."""
    problems: Callable[[Reduction], Iterable[str]] = lambda _: ()
    """Gives the reasons why the run has failed though its replications have not."""
    supersedes: bool = False
    """Whether its rows are the study's answer, and the other tables only hold its trials."""
    by_scenario: bool = True
    """Whether a row is of one scenario. If not, it has no columns for that, or counts."""
    option_columns: tuple[str, ...] = ()
    """Columns that also show a varied option of the same name, if the two agree."""
    late_columns: Mapping[str, str] = field(default_factory=dict)
    """Last columns that came after the table was released, each with the prefix that it takes if a
    user's parameter has its name."""
    omitted_parameter: Callable[[Study], str | None] = lambda _: None
    """Names a parameter of the scenarios that gets no column."""

    def shown(self, reduction: Reduction) -> list[WideTable]:
        """Give the wide form as the report shows it, or nothing if the table has no rows."""
        if not reduction.tables[self.row.table]:
            return []
        return [self.by_factors(reduction, ()) or self.wide(reduction).upright()]
