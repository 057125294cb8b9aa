"""Findings on how near estimates, values and curves come to the truth."""

from collections.abc import Iterator

from macrorep.reduction.tables import Reduction, Summary
from macrorep.render.rounding import is_known, is_real, to_error
from macrorep.render.wording import listed
from macrorep.results import method_comparisons
from macrorep.results.curves import shapes
from macrorep.results.pivot import Pivot
from macrorep.results.places import place
from macrorep.results.wide_forms import marked
from macrorep.support.text import count
from macrorep_core.analysis.replications import contrasts
from macrorep_core.analysis.student import StudentEstimate

_MAX_NAMED = 2


def performance(reduction: Reduction) -> Iterator[str]:
    layout = Pivot(reduction, "estimates", lambda s: is_known(s.figures.get("bias_mcse")))
    if not layout:
        return
    yield from _most_accurate(layout)
    biased = _clearly_off(layout, "bias")
    for method, off in list(biased.items())[:_MAX_NAMED]:
        (bias,) = to_error(off[0].figures["bias_mcse"], off[0].figures["bias"])
        yield f"{method} is biased{layout.cases(off, marked(reduction, off[0], f'by {bias}'))}."
    if not biased:
        partial = ", from part of the replications" * bool(layout.footnote())
        yield f"No clear bias shows in {listed(list(layout.by_method))}{partial}."
    for method, off in list(_clearly_off(layout, "relative_error").items())[:_MAX_NAMED]:
        error = off[0].figures["relative_error"]
        places = 0 if abs(error) >= 0.02 else 2
        size = f"{abs(error):.{places}%} too {'large' if error > 0 else 'small'}"
        cases = layout.cases(off, marked(reduction, off[0], size))
        yield f"The standard error of {method} is off{cases}."


def _most_accurate(layout: Pivot) -> Iterator[str]:
    """Among the estimators of one quantity in one scenario, which has clearly the least RMSE."""
    contests: dict[object, list[Summary]] = {}
    for one in layout.summaries():
        line = one.line
        question = line.scenario.name, line.analysis.systems, line.term, one.figures["truth"]
        contests.setdefault(question, []).append(one)
    held = [sorted(own, key=lambda s: s.figures["rmse"]) for own in contests.values() if own[1:]]
    wins: dict[str, list[Summary]] = {}
    comparisons = sum(len(own) - 1 for own in held)
    for best, *worse in held:
        gaps = (
            method_comparisons.squared_error_gap(layout.reduction, [(one, best)]) for one in worse
        )
        errs = is_real(worse[0].figures["rmse"], best.figures["truth"])
        if errs and all(contrasts.is_clear(gap, comparisons) for gap in gaps):
            wins.setdefault(layout.title(best.line), []).append(best)
    told = []
    for method, won in sorted(wins.items(), key=lambda item: -len(item[1]))[:_MAX_NAMED]:
        where = f" in {len(won):,} of {count(len(layout.by_method[method]), 'scenario')}"
        where = where if len(won) > 1 else f" {place(won[0].line.scenario)}"
        told.append((method, where * (len(layout.reduction.tallies) > 1)))
    if told:
        (method, where), *others = told
        rest = "".join(f", and {other}{there}" for other, there in others)
        partial = ", from part of the replications" * bool(layout.footnote())
        yield f"{method} has clearly the smallest error (RMSE){where}{rest}{partial}."


def _clearly_off(layout: Pivot, column: str) -> dict[str, list[Summary]]:
    """By method, where a measure that should be zero is not. The worst come first."""
    comparisons, found = len(layout.summaries()), {}
    for method, row in layout.by_method.items():
        if off := [
            one
            for one in row.values()
            if is_known(error := one.figures.get(f"{column}_mcse"))
            and is_real(abs(one.figures[column]), one.figures["truth"] if column == "bias" else 1)
            and contrasts.is_clear(
                StudentEstimate(one.figures[column], error, one.replications - 1), comparisons
            )
        ]:
            found[method] = sorted(off, key=lambda summary: -abs(summary.figures[column]))
    return dict(sorted(found.items(), key=lambda item: -abs(item[1][0].figures[column])))


def values(reduction: Reduction) -> Iterator[str]:
    """Those whose truth comes from theory. Where the study states it, they are estimators."""
    estimators = {summary.line.row for summary in reduction.summaries["estimates"]}
    layout = Pivot(
        reduction,
        "values",
        lambda s: (
            s.figures["theory"] is not None
            and bool(s.figures.get("mcse"))
            and s.line.row not in estimators
        ),
    )

    def error(summary: Summary) -> StudentEstimate:
        figures = summary.figures
        off = figures["mean"] - figures["theory"]
        return StudentEstimate(off, figures["mcse"], summary.replications - 1)

    def errors_off(summary: Summary) -> float:
        return abs(error(summary).value) / error(summary).standard_error

    worst = [max(row.values(), key=errors_off) for row in layout.by_method.values()]
    for summary in sorted(worst, key=errors_off, reverse=True):
        figures, title, off = summary.figures, layout.title(summary.line), error(summary)
        differs = contrasts.is_clear(off, len(layout.summaries()))
        differs &= is_real(abs(off.value), figures["theory"])
        mean, theory = to_error(figures["mcse"], figures["mean"], figures["theory"])
        worst_case = "at worst " * (len(layout.by_method[title]) > 1)
        where = f", {place(summary.line.scenario)}" * (len(reduction.tallies) > 1)
        yield (
            f"{title} {'differs from' if differs else 'agrees with'} theory: "
            f"{worst_case}{marked(reduction, summary, mean)} against {theory}{where}."
        )


def curves(reduction: Reduction) -> Iterator[str]:
    layout = Pivot(reduction, "curves")
    gaps = [(gap, s) for s in layout.summaries() if (gap := shapes.area_off(s)) is not None]
    gaps.sort(key=lambda one: one[0])
    for (gap, one), rank in zip(
        (*gaps[:1], *gaps[1:][-1:]), ("nearest to", "farthest from"), strict=False
    ):
        where = f" {place(one.line.scenario)}" * (len(reduction.tallies) > 1)
        off = marked(reduction, one, f"{gap:.1%}")
        how = f"is the curve {rank} theory, off by" if gaps[1:] else "is off theory by"
        yield f"{layout.title(one.line)}{where} {how} {off} of its area."
