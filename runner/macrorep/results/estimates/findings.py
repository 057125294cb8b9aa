"""Findings on estimators: which errs least, which is biased, and which misstates its error."""

from collections.abc import Callable, Iterator

from macrorep.reduction import Outcomes, Reduction
from macrorep.render.rounding import is_known, is_real, to_error
from macrorep.render.wording import listed
from macrorep.results.estimates.rows import EstimatorRow
from macrorep.results.finding import Finding
from macrorep.results.method_comparisons import mean_gap, rivals
from macrorep.results.pivot import Pivot
from macrorep.support.text import count
from macrorep_core.analysis.estimators import Performance
from macrorep_core.analysis.replications import contrasts
from macrorep_core.analysis.student import StudentEstimate
from macrorep_core.data.arrays import Floats

_MAX_NAMED = 2


def performance(reduction: Reduction) -> Iterator[Finding]:
    if not (pivot := Pivot(reduction, EstimatorRow, lambda row: is_known(row.bias.mcse))):
        return
    partial = ", from part of the replications" * bool(pivot.footnote())
    yield from _most_accurate(pivot, partial)
    biased = _clearly_off(pivot, lambda row: row.bias, lambda row: row.truth or 0)
    for method, off in biased:
        bias, error = off[0].bias
        cases = pivot.cases(off, off[0].marked(f"by {to_error(error, bias)[0]}"))
        yield Finding("biased", off, f"{method} is biased{cases}.", bias=bias)
    if not biased:
        text = f"No clear bias shows in {listed(list(pivot.by_method))}{partial}."
        yield Finding("no_clear_bias", pivot.rows, text)
    for method, off in _clearly_off(pivot, lambda row: row.relative_error, lambda _: 1):
        error = off[0].relative_error.value
        size = f"{abs(error):.{0 if abs(error) >= 0.02 else 2}%}"
        cases = pivot.cases(off, off[0].marked(f"{size} too {'large' if error > 0 else 'small'}"))
        text = f"The standard error of {method} is off{cases}."
        yield Finding("wrong_standard_error", off, text, relative_error=error)


def _most_accurate(pivot: Pivot[EstimatorRow], partial: str) -> Iterator[Finding]:
    """Say which estimator has clearly the least RMSE among its rivals, and where."""
    groups = [sorted(rows, key=lambda row: row.rmse.value) for rows in rivals(pivot.rows)]
    comparisons, wins = len(pivot.rows) - len(groups), dict[str, list[EstimatorRow]]()
    for best, *worse in groups:
        gaps = (mean_gap(pivot.reduction, [(row, best)], _squared_errors) for row in worse)
        errs = worse and is_real(worse[0].rmse.value, best.truth or 0)
        if errs and all(contrasts.is_clear(gap, comparisons) for gap in gaps):
            wins.setdefault(pivot.title(best.key), []).append(best)

    def where(method: str) -> str:
        won, scenarios = wins[method], count(len(pivot.by_method[method]), "scenario")
        return f" in {len(won):,} of {scenarios}" if won[1:] else pivot.where(won[0])

    if winners := sorted(wins, key=lambda method: -len(wins[method]))[:_MAX_NAMED]:
        text = f"{winners[0]} has clearly the smallest error (RMSE){where(winners[0])}"
        text += "".join(f", and {other}{where(other)}" for other in winners[1:])
        about = [row for method in winners for row in wins[method]]
        yield Finding("smallest_error", about, f"{text}{partial}.")


def _squared_errors(row: EstimatorRow, outcomes: Outcomes) -> Floats:
    errors = outcomes.measure()
    errors -= row.truth or 0
    errors *= errors
    return errors


def _clearly_off(
    pivot: Pivot[EstimatorRow],
    measure: Callable[[EstimatorRow], Performance],
    scale: Callable[[EstimatorRow], float],
) -> list[tuple[str, list[EstimatorRow]]]:
    """Find the worst methods in which a measure is clearly not zero, nor a rounding error of its
    `scale`. Each comes with those of its rows, the worst first."""

    def size(row: EstimatorRow) -> float:
        return abs(measure(row).value)

    def is_off(row: EstimatorRow) -> bool:
        estimate = StudentEstimate(*measure(row), row.replications - 1)
        return is_real(size(row), scale(row)) and contrasts.is_clear(estimate, len(pivot.rows))

    found = [
        (method, off)
        for method, rows in pivot.by_method.items()
        if (off := sorted(filter(is_off, rows.values()), key=lambda row: -size(row)))
    ]
    return sorted(found, key=lambda item: -size(item[1][0]))[:_MAX_NAMED]
