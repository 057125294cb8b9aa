"""What the wide forms of the tables share: a column for each scenario, and honest captions."""

from collections.abc import Callable, Iterable

from macrorep.reduction import Reduction, Row
from macrorep.reduction.rows import R
from macrorep.render.wide import WideTable
from macrorep.results.pivot import Pivot
from macrorep.results.titles import Titles

WITH_ERROR = "with its Monte Carlo standard error in brackets"
WITH_MARGIN = "± the half-width of its 95% interval"


def by_scenario(
    reduction: Reduction,
    row_type: type[R],
    caption: str,
    cell: Callable[[R], str | list[tuple[str, str]]],
) -> WideTable:
    """Lay out a whole table. A row may give several cells, each under an ending for its title."""
    rows = reduction.tables[row_type.table]
    title, cells = Titles(rows), list[tuple[str, str, str]]()
    rank = {text: index for index, text in enumerate(title.in_order())}
    for row in sorted(rows, key=lambda row: rank[title(row.key)]):
        texts = cell(row) if isinstance(row, row_type) else why_none(row)
        for ending, text in [("", texts)] if isinstance(texts, str) else texts:
            cells.append((title(row.key) + ending, row.key.scenario.name, text))
    scenarios = (row.key.scenario.name for row in rows)
    return WideTable.pivot(captioned(reduction, caption, rows), cells, scenarios, _noun(rows))


def detail(pivot: Pivot[R], caption: str, cell: Callable[[R], str]) -> list[WideTable]:
    """Lay out one further statistic for the report, if any row has it."""
    cells = (
        (method, scenario, row.marked(cell(row)))
        for method, rows in pivot.by_method.items()
        for scenario, row in rows.items()
    )
    table = WideTable.pivot(caption, cells, pivot.scenarios, _noun(pivot.rows))
    return [table.upright()] if pivot else []


def captioned(reduction: Reduction, caption: str, rows: Iterable[Row]) -> str:
    """Add to a caption what the rows or the run lack."""
    tally = reduction.tally
    if any(row.share() for row in rows if row.has_statistics):
        caption += " A figure with an n rests on part of the replications."
    if tally.done < tally.total:
        caption += f" Unfinished: {tally}."
    return caption


def why_none(row: Row) -> str:
    return "failed" if row.failed else "n/a" if row.not_applicable else "not run"


def _noun(rows: Iterable[Row]) -> str:
    return "measure" if any(row.key.is_measure for row in rows) else "method"
