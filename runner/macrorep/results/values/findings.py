"""Findings on means: where each is lowest and highest, and whether it agrees with theory."""

import math
from collections.abc import Iterator

from macrorep.reduction import Reduction
from macrorep.render.rounding import is_known, is_real, to_error
from macrorep.render.wording import assuming, listed, sentence
from macrorep.results import measures
from macrorep.results.finding import Finding
from macrorep.results.method_comparisons import mean_gap
from macrorep.results.pivot import Pivot
from macrorep.results.places import place
from macrorep.results.scorecard import ScoreRow
from macrorep.results.values.rows import ValueRow
from macrorep.results.values.stories import Stories
from macrorep_core.analysis.replications.significance import is_rare


def means(reduction: Reduction) -> Iterator[Finding]:
    """Say where each measure is lowest and highest, if the study asks no sharper question."""
    study = reduction.study
    if study.baseline or study.sampled:
        return
    alone = {*reduction.names} == {ValueRow.table, ScoreRow.table}
    ranked = study.best and study.best.term
    pivot = Pivot(
        reduction,
        ValueRow,
        lambda row: row.theory is None and row.key.term != ranked and (row.key.is_measure or alone),
    )
    pairs = sum(math.comb(len(rows), 2) for rows in pivot.by_method.values())
    named, stories, unmoved = measures.named_terms(study), Stories(reduction), []
    first: list[Finding] = []
    further: list[Finding] = []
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
            clause = assuming(low.replications) * (is_real(low.mcse, low.mean) and not low.is_bool)
            what = "the ratio of sums for" if low.is_ratio else "the mean of"
            text = sentence(f"{what} {title}{pivot.where(low)} is {low.span}{clause}")
            numbers = {"mean": low.mean, "low": low.ci_low, "high": low.ci_high}
            first.append(Finding("mean", [low], text, **numbers))
            continue
        gap = mean_gap(reduction, [(high, low)], lambda _, outcomes: outcomes.measure())
        if gap.is_clear(pairs):
            lead, *rest = *stories.of(low.key), _range(title, low, high)
            first.append(lead)
            further += rest
        else:
            # A single replication shows nothing either way.
            unmoved += [title] * (is_known(gap.standard_error) or bool(pivot.footnote([title])))
    allowing = f", allowing for {pairs:,} comparisons" * (pairs > 1)
    yield from first[: measures.MAX_STATED]
    yield from measures.no_clear_difference(
        pivot,
        unmoved,
        lambda titles: f"The scenarios show no clear difference in {listed(titles)}{allowing}.",
    )
    yield from (*first[measures.MAX_STATED :], *further)


def _range(title: str, low: ValueRow, high: ValueRow) -> Finding:
    error = max(low.mcse, high.mcse)
    first, last = (
        f"{row.marked(to_error(error, row.mean)[0])} {place(row.key.scenario)}"
        for row in (low, high)
    )
    clause = assuming(low.replications, high.replications) * is_real(error, high.mean)
    text = f"{title} runs from {first} to {last}{clause}."
    return Finding("mean_range", (low, high), text, low=low.mean, high=high.mean)


def against_theory(reduction: Reduction) -> Iterator[Finding]:
    """Judge the means whose truth comes from theory. With a stated truth they are estimators."""
    pivot = Pivot(reduction, ValueRow, lambda row: is_known(row.theory_tail) and row.mcse > 0)

    def rank(row: ValueRow) -> tuple[float, float]:
        return row.theory_tail, -abs(row.mean - (row.theory or 0)) / row.mcse

    worst = [min(rows.values(), key=rank) for rows in pivot.by_method.values()]
    for row in sorted(worst, key=rank):
        title, theory = pivot.title(row.key), row.theory or 0
        differs = is_rare(row.theory_tail, len(pivot.rows)) and is_real(
            abs(row.mean - theory), theory
        )
        mean, exact = to_error(row.mcse, row.mean, theory)
        yield Finding(
            "differs_from_theory" if differs else "no_clear_difference_from_theory",
            [row],
            f"{title} {'differs' if differs else 'does not clearly differ'} from theory: "
            + "at worst " * (len(pivot.by_method[title]) > 1)
            + f"{row.marked(mean)} against {exact}{pivot.where(row, ', ')}"
            + f"{assuming(row.replications) * differs}.",
            mean=row.mean,
            theory=theory,
        )
