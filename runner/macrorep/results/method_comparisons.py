"""Compare methods with one another. Replications that they share are paired."""

from collections.abc import Callable, Iterable, Iterator

from macrorep.reduction import Outcomes, Reduction
from macrorep.reduction.rows import R
from macrorep.render.rounding import is_known, rate_with_error
from macrorep.render.wide import WideTable
from macrorep.results.pivot import Pivot
from macrorep_core.analysis.replications import contrasts
from macrorep_core.analysis.student import StudentEstimate
from macrorep_core.data.arrays import Floats

_MAX_CELLS = 6000


def rivals(rows: Iterable[R]) -> list[list[R]]:
    """Group the rows that answer the same question."""
    groups: dict[object, list[R]] = {}
    for row in rows:
        groups.setdefault(row.estimand, []).append(row)
    return list(groups.values())


def mean_gap(
    reduction: Reduction, pairs: Iterable[tuple[R, R]], values: Callable[[R, Outcomes], Floats]
) -> StudentEstimate:
    """Estimate the mean of `values` for the first of a pair minus the second, over all pairs."""
    return contrasts.mean_gap(
        (values(row, reduction.outcomes(row.key)) for row in pair) for pair in pairs
    )


def rate_gap(reduction: Reduction, row: R, base: R, hits: Callable[[R, Outcomes], Floats]) -> str:
    value, error, _ = mean_gap(reduction, [(row, base)], hits)
    return rate_with_error(value, error, row.replications) if is_known(error) else ""


def against(
    pivot: Pivot[R],
    caption: str,
    cell: Callable[[R, R], str],
    choose: Callable[[list[R]], R] = lambda rows: rows[0],
    word: str = "base",
) -> Iterator[WideTable]:
    """Lay out each method against one chosen among its rivals, whose own cell is the `word`."""
    cells: list[tuple[str, str, str]] = []
    for scenario, rows in pivot.by_scenario.items():
        if len(cells) > _MAX_CELLS:
            caption += " Only the first scenarios are listed."
            break
        for group in (group for group in rivals(rows.values()) if len(group) > 1):
            base = choose(group)
            for row in group:
                text = word if row is base else cell(row, base)
                cells.append((pivot.title(row.key), scenario, row.marked(text)))
    if cells:
        yield WideTable.pivot(caption, cells).upright()
