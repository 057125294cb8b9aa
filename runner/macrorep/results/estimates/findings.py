"""Findings on estimators: which errs least, which is biased, and which misstates its error."""

import functools
from collections import Counter
from collections.abc import Iterator, Sequence

from macrorep.reduction import Outcomes, Reduction, Row
from macrorep.render.rounding import is_known, is_real, to_error
from macrorep.render.wording import assuming, listed
from macrorep.replication.records import Status
from macrorep.results import coverage
from macrorep.results.estimates.rows import EstimatorRow
from macrorep.results.finding import Finding, on_several
from macrorep.results.method_comparisons import (
    MethodFault,
    front_runner,
    missing_answers,
    paired_gap,
    rivals,
)
from macrorep.results.pivot import Pivot
from macrorep.support.text import count
from macrorep_core.analysis.replications.significance import Contrast, is_rare, lead_in_error
from macrorep_core.data.arrays import Floats


def has_bias(row: EstimatorRow) -> bool:
    return is_known(row.bias.mcse)


def biased(rows: Sequence[EstimatorRow]) -> list[EstimatorRow]:
    """Pick those that are clearly biased, the worst first."""
    judged = list(filter(has_bias, rows))
    found = (row for row in judged if is_real(abs(row.bias.value), row.truth or 0))
    clear = (row for row in found if is_rare(row.bias_tail, len(judged)))
    return sorted(clear, key=lambda row: -abs(row.bias.value))


def _misstating(rows: Sequence[EstimatorRow]) -> list[EstimatorRow]:
    judged = [row for row in rows if is_known(row.error_tail)]
    found = (row for row in judged if is_real(abs(row.relative_error.value), 1))
    clear = (row for row in found if is_rare(row.error_tail, len(judged)))
    return sorted(clear, key=lambda row: -abs(row.relative_error.value))


def bias(reduction: Reduction) -> Iterator[Finding]:
    def extent(row: EstimatorRow) -> str:
        return row.marked(f"by {to_error(row.bias.mcse, row.bias.value)[0]}")

    pivot = Pivot(reduction, EstimatorRow, has_bias)
    fault = MethodFault("biased", "{} is biased", extent, lambda row: {"bias": row.bias.value})
    yield from fault.findings(pivot, off := biased(pivot.rows))
    yield from on_several(
        "no_clear_bias",
        pivot.without(off),
        lambda titles: (
            f"No clear bias shows in {listed(titles)}"
            + ", from part of the replications" * pivot.lacks_answers(titles)
            + "."
        ),
    )


def standard_errors(reduction: Reduction) -> Iterator[Finding]:
    def extent(row: EstimatorRow) -> str:
        error = row.relative_error.value
        size = f"{abs(error):.{0 if abs(error) >= 0.02 else 2}%}"
        return row.marked(f"{size} too {'large' if error > 0 else 'small'}")

    pivot = Pivot(reduction, EstimatorRow, lambda row: is_known(row.error_tail))
    fault = MethodFault(
        "wrong_standard_error",
        "The standard error of {} is off",
        extent,
        lambda row: {"relative_error": row.relative_error.value},
    )
    return fault.findings(pivot, _misstating(pivot.rows))


def accuracy(reduction: Reduction) -> Iterator[Finding]:
    """Say which estimator has clearly the least RMSE among its rivals, and where."""
    pivot = Pivot(reduction, EstimatorRow, has_bias)
    judged = rivals(row for row in pivot.rows if row.has_estimates)
    groups = [sorted(rows, key=lambda r: r.rmse.value) for rows in judged if rows[1:]]
    comparisons = sum(len(group) - 1 for group in groups)
    wins: dict[str, dict[EstimatorRow, int]] = {}
    off = set(biased(pivot.rows))

    @functools.cache
    def lead(row: EstimatorRow, other: EstimatorRow) -> Contrast:
        gap = paired_gap(reduction, [(other, row)], _squared_errors)
        return lead_in_error(gap, row.kurtosis, other.kurtosis)

    for group in groups:
        best = front_runner(group, lead) if any(row.share() for row in group) else group[0]
        others = [row for row in group if row is not best]
        errs = is_real(others[0].rmse.value, best.truth or 0)
        # One that never varied, and is not shown to be biased, may be an event yet to happen.
        unseen = not best.empirical_se.value and best.bias.value and best not in off
        if (
            errs
            and not unseen
            and all(lead(best, other).is_clear_lead(comparisons) for other in others)
        ):
            pairs = min(lead(best, other).replications for other in others)
            wins.setdefault(pivot.title(best.key), {})[best] = pairs
    faults = _faults(pivot) if wins else {}
    for title in sorted(wins, key=lambda title: -len(wins[title])):
        singles = (_win(pivot, {row: pairs}, faults[title]) for row, pairs in wins[title].items())
        yield _win(pivot, wins[title], faults[title]).summing_up(singles)
    compared = {pivot.title(row.key) for group in groups for row in group if not wins}
    yield from on_several(
        "no_clear_smallest_error",
        {title: list(own.values()) for title, own in pivot.by_method.items() if title in compared},
        lambda titles: (
            f"No clear lead in error (RMSE) shows for {listed(titles)}"
            + ", on the replications that each pair has" * bool(pivot.footnote(compared))
            + "."
        ),
    )


def _win(pivot: Pivot[EstimatorRow], won: dict[EstimatorRow, int], faults: str) -> Finding:
    """`won` has the fewest replications on which each row was compared."""
    first = next(iter(won))
    title, where = pivot.title(first.key), pivot.where(first)
    if len(won) > 1:
        where = f" in {len(won):,} of {count(len(pivot.by_method[title]), 'scenario')}"
    beside = pivot.by_scenario[first.key.scenario.name].values()
    alone = all(row.estimand == first.estimand for row in beside if row.key.term == first.key.term)
    text = f"{title} has the smallest error (RMSE){' for its quantity' * (not alone)}{where}"
    text += ", on the replications that each pair has" * any(n < r.out_of for r, n in won.items())
    return Finding("smallest_error", won, f"{text}{assuming(*won.values())}.{faults}")


def _faults(pivot: Pivot[EstimatorRow]) -> dict[str, str]:
    """Give for each method the sentence that must follow any praise of it."""
    intervals = pivot.reduction.rows(coverage.CoverageRow)
    kinds: dict[str, Sequence[Row]] = {
        "is biased": biased(pivot.rows),
        "covers too seldom": coverage.undercovering(intervals),
        "misstates its standard error": _misstating(pivot.reduction.rows(EstimatorRow)),
    }
    titles = {row.key.store_row: pivot.title(row.key) for row in pivot.rows}
    counts = {k: Counter(titles.get(row.key.store_row) for row in off) for k, off in kinds.items()}
    found = {}
    for title, rows in pivot.by_method.items():
        own = [
            fault + f" in {count(times[title], 'scenario')}" * (len(rows) > 1)
            for fault, times in counts.items()
            if times[title]
        ]
        own += missing_answers(pivot.reduction, pivot.key(title))
        found[title] = f" But it {listed(own)}." if own else ""
    return found


def _squared_errors(_: EstimatorRow, outcomes: Outcomes) -> Floats:
    errors = outcomes.errors(outcomes.kind or Status.VALUE)
    errors *= errors
    return errors
