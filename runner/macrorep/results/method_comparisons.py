"""Compare methods with one another, on the replications that both have, and name their faults."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

from macrorep.reduction import Outcomes, Reduction, ResultKey
from macrorep.reduction.outcomes import share_pairs
from macrorep.reduction.rows import R
from macrorep.render.rounding import is_known, rate_with_error
from macrorep.render.wide import WideTable
from macrorep.render.wording import assuming, listed
from macrorep.results.finding import Finding
from macrorep.results.pivot import Pivot
from macrorep.support.text import count
from macrorep_core.analysis.replications import contrasts
from macrorep_core.analysis.replications.significance import Contrast
from macrorep_core.data.arrays import Floats

T = TypeVar("T")
_MAX_CELLS = 6000


def rivals(rows: Iterable[R]) -> list[list[R]]:
    """Group the rows that answer the same question."""
    groups: dict[object, list[R]] = {}
    for row in rows:
        groups.setdefault(row.estimand, []).append(row)
    return list(groups.values())


def mean_gap(
    reduction: Reduction, pairs: Iterable[tuple[R, R]], values: Callable[[R, Outcomes], Floats]
) -> Contrast:
    """Estimate the mean of `values` for the first of a pair minus the second, over all pairs."""
    return contrasts.mean_gap(
        (_judged(values, row, reduction.outcomes(row.key)) for row in pair) for pair in pairs
    )


def paired_gap(
    reduction: Reduction, pairs: Iterable[tuple[R, R]], values: Callable[[R, Outcomes], Floats]
) -> Contrast:
    """As `mean_gap`, on the replications that both of a pair have. A method that declines hard
    data must not gain by it."""

    def sides(pair: tuple[R, R]) -> Iterable[Floats]:
        if not any(row.share() for row in pair):
            return (_judged(values, row, reduction.outcomes(row.key)) for row in pair)
        share_pairs(*(both := [reduction.outcomes(row.key) for row in pair]))
        return contrasts.in_common(*(_judged(values, row, both.pop(0)) for row in pair))

    return contrasts.mean_gap(map(sides, pairs))


def _judged(values: Callable[[R, Outcomes], Floats], row: R, outcomes: Outcomes) -> Floats:
    """A ratio that has no interval supports no claim."""
    found = values(row, outcomes)
    return found if outcomes.has_interval else found * math.nan


def front_runner(candidates: Sequence[T], lead: Callable[[T, T], Contrast]) -> T:
    """Find the only one that may have a `lead` over every other."""
    return functools.reduce(
        lambda best, other: other if lead(best, other).value < 0 else best, candidates
    )


def missing_answers(reduction: Reduction, key: ResultKey) -> list[str]:
    """Say how often a method gave nothing, over all its scenarios, if it ever did."""
    rows = reduction.by_subject[key.subject]
    missing = sum(row.failed + row.not_applicable for row in rows)
    tried = count(missing + sum(row.replications for row in rows), "replication")
    return [f"has no answer in {missing:,} of {tried}"] * bool(missing)


class MethodFault(NamedTuple, Generic[R]):
    """The words for a fault that methods may have."""

    code: str
    claim: str
    """The method's title goes in its braces."""
    extent: Callable[[R], str]
    numbers: Callable[[R], dict[str, float]]
    is_exact: bool = False
    """Whether its test holds however few the replications."""

    def findings(self, pivot: Pivot[R], off: Iterable[R]) -> Iterator[Finding]:
        """`off` has the rows with the fault, the worst first. The method that has it in the most
        scenarios comes first, and names the others."""
        found: dict[str, list[R]] = {}
        for row in off:
            found.setdefault(pivot.title(row.key), []).append(row)
        titles = sorted(found, key=lambda title: -len(found[title]))
        for title in titles:
            finding = self._finding(pivot, found[title])
            if title is titles[0] and (others := titles[1:]):
                finding.text += f" A fault of this kind also shows in {listed(others)}."
            yield finding.summing_up(self._finding(pivot, [row]) for row in found[title])

    def _finding(self, pivot: Pivot[R], rows: list[R]) -> Finding:
        title, worst = pivot.title(rows[0].key), rows[0]
        every = count(len(pivot.by_method[title]), "scenario")
        cases = f" in {len(rows):,} of {every}: at worst" if rows[1:] else ":"
        text = f"{self.claim.format(title)}{cases} {self.extent(worst)}{pivot.where(worst, ', ')}"
        text += "" if self.is_exact else assuming(*(row.replications for row in rows))
        return Finding(self.code, rows, f"{text}.", **self.numbers(worst))


def rate_gap(reduction: Reduction, row: R, base: R, hits: Callable[[R, Outcomes], Floats]) -> str:
    value, error, *_ = paired_gap(reduction, [(row, base)], hits)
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
