"""Findings on means: where each is lowest and highest, and whether it agrees with theory."""

import math
from collections.abc import Iterator

from macrorep.reduction import Reduction
from macrorep.render.rounding import is_known, is_real, to_error
from macrorep.render.wording import listed, sentence
from macrorep.results import measures
from macrorep.results.estimates.rows import EstimatorRow
from macrorep.results.finding import Finding
from macrorep.results.method_comparisons import mean_gap
from macrorep.results.pivot import Pivot
from macrorep.results.places import place
from macrorep.results.values.rows import ValueRow
from macrorep_core.analysis.replications import contrasts
from macrorep_core.analysis.student import StudentEstimate


def means(reduction: Reduction) -> Iterator[Finding]:
    """Say where each measure is lowest and highest, if the study asks no sharper question."""
    study = reduction.study
    if study.baseline or study.sampled:
        return
    alone, ranked = reduction.names == [ValueRow.table], study.best and study.best.term
    pivot = Pivot(
        reduction,
        ValueRow,
        lambda row: row.theory is None and row.key.term != ranked and (row.key.is_measure or alone),
    )
    pairs = sum(math.comb(len(rows), 2) for rows in pivot.by_method.values())
    named, unmoved, stated = measures.named_terms(study), [], 0
    ends = {
        title: [pick(rows.values(), key=lambda row: row.mean) for pick in (min, max)]
        for title, rows in pivot.by_method.items()
    }

    def importance(title: str) -> tuple[bool, float]:
        low, high = ends[title]
        return low.key.term not in named, (low.mean - high.mean) / (max(-low.mean, high.mean) or 1)

    for title in sorted(ends, key=importance):
        low, high = ends[title]
        if len(pivot.by_method[title]) == 1:
            text = sentence(f"the mean of {title}{pivot.where(low)} is {low.span}")
            yield Finding("mean", [low], text, mean=low.mean, low=low.ci_low, high=low.ci_high)
            continue
        gap = mean_gap(reduction, [(high, low)], lambda _, outcomes: outcomes.measure())
        if not contrasts.is_clear(gap, pairs):
            # A single replication shows nothing either way.
            unmoved += [title] * (is_known(gap.standard_error) or bool(pivot.footnote([title])))
        elif (stated := stated + 1) <= measures.MAX_STATED:
            error = max(low.mcse, high.mcse)
            first, last = (
                f"{row.marked(to_error(error, row.mean)[0])} {place(row.key.scenario)}"
                for row in (low, high)
            )
            text = f"{title} runs from {first} to {last}."
            yield Finding("mean_range", (low, high), text, low=low.mean, high=high.mean)
    allowing = f", allowing for {pairs:,} comparisons" * (pairs > 1)
    yield from measures.no_clear_difference(
        pivot,
        unmoved,
        lambda titles: f"The scenarios show no clear difference in {listed(titles)}{allowing}.",
    )


def against_theory(reduction: Reduction) -> Iterator[Finding]:
    """Judge the means whose truth comes from theory. With a stated truth they are estimators."""
    estimators = {row.key.store_row for row in reduction.rows(EstimatorRow)}
    pivot = Pivot(
        reduction,
        ValueRow,
        lambda row: row.theory is not None and row.mcse > 0 and row.key.store_row not in estimators,
    )

    def errors_off(row: ValueRow) -> float:
        return abs(row.mean - (row.theory or 0)) / row.mcse

    worst = [max(rows.values(), key=errors_off) for rows in pivot.by_method.values()]
    for row in sorted(worst, key=errors_off, reverse=True):
        title, theory = pivot.title(row.key), row.theory or 0
        off = StudentEstimate(row.mean - theory, row.mcse, row.replications - 1)
        differs = contrasts.is_clear(off, len(pivot.rows)) and is_real(abs(off.value), theory)
        mean, exact = to_error(row.mcse, row.mean, theory)
        yield Finding(
            "differs_from_theory" if differs else "agrees_with_theory",
            [row],
            f"{title} {'differs from' if differs else 'agrees with'} theory: "
            + "at worst " * (len(pivot.by_method[title]) > 1)
            + f"{row.marked(mean)} against {exact}{pivot.where(row, ', ')}.",
            mean=row.mean,
            theory=theory,
        )
