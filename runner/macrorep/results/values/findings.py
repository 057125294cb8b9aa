"""Findings on measures: how scenarios differ from their baseline, or else from one another."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator

from macrorep.reduction.tables import Reduction, Summary
from macrorep.render.rounding import is_known, is_real, to_error
from macrorep.render.wording import difference, listed, sentence
from macrorep.results import method_comparisons
from macrorep.results.pivot import Pivot
from macrorep.results.places import changes, place, places
from macrorep.results.titles import is_measure
from macrorep.results.wide_forms import marked
from macrorep.study.spec import Precision, Study
from macrorep.support.text import count
from macrorep_core.analysis.replications import contrasts

_MAX_STATED = 4
"""Differences, which leaves room to say what did not clearly change."""
_MAX_WEIGHED = 500


def named_terms(study: Study) -> list[str]:
    """The measures that the study itself singles out."""
    terms = study.precision.terms if isinstance(study.precision, Precision) else ()
    return [*([study.best.term] if study.best else []), *terms]


def differences(reduction: Reduction) -> Iterator[str]:
    layout = Pivot(reduction, "differences", lambda s: is_known(s.figures.get("mcse")))
    every = layout.summaries()
    clear = [
        one
        for one in every
        if is_real(abs(one.figures["difference"]), one.figures["base_mean"])
        and contrasts.is_clear(one.figures["estimate"], len(every))
    ]
    if len(every) == 1:
        yield _difference(layout, every[0], clear=bool(clear))
        return
    moved = {layout.title(summary.line) for summary in clear}
    still = [title for title in layout.by_method if title not in moved]
    partial = [title for title in still if layout.footnote([title])]
    still = [title for title in still if title not in partial]
    stated = _MAX_STATED + 1 - bool(still) - bool(partial) - bool(reduction.study.best)
    for summary in itertools.islice(_by_news(layout, clear), stated):
        yield _difference(layout, summary, clear=True)
    if partial:
        yield _untold(partial)
    if still:
        allowing = f"allowing for {count(len(every), 'comparison')}"
        yield f"No scenario shows a clear change in {listed(still)}, {allowing}."


def _untold(titles: list[str]) -> str:
    """Pairs that agree say nothing of the replications in which one side has no value."""
    return f"No verdict on {listed(titles)}: only part of the replications can be compared."


def _by_news(layout: Pivot, clear: list[Summary]) -> Iterator[Summary]:
    """The largest differences, preferring a single change to several, a measure that the study
    names, and a scenario or a way of moving that has not been told yet. Last come those without
    chance in them, which mostly echo a parameter."""
    named, told = named_terms(layout.reduction.study), Counter[object]()

    def topics(summary: Summary) -> list[object]:
        line = summary.line
        return [line.scenario.name, (layout.title(line), summary.figures["difference"] > 0)]

    def rank(summary: Summary) -> tuple[bool, int, float]:
        line, figures = summary.line, summary.figures
        gap, base = figures["difference"], figures["base_mean"]
        stale = sum(told[topic] for topic in topics(summary)) - (line.term in named)
        stale += 2 * changes(line.scenario, figures["base"].scenario)
        return not is_real(figures["mcse"], gap), stale, -abs(gap) / max(abs(base), abs(base + gap))

    left = sorted(clear, key=rank)[:_MAX_WEIGHED]
    while left:
        chosen = left.pop(min(range(len(left)), key=lambda at: rank(left[at])))
        told.update(topics(chosen))
        yield chosen


def _difference(layout: Pivot, summary: Summary, *, clear: bool) -> str:
    title, quantity = layout.title(summary.line), summary.figures["quantity"]
    several = len({scenario.baseline for scenario in layout.scenarios.values()}) > 1
    return difference(
        title if quantity == "value" else f"the {quantity} of {title}",
        *places(summary.line.scenario, summary.figures["base"].scenario, context=several),
        layout.span(summary, "difference"),
        clear=clear,
    )


def means(reduction: Reduction) -> Iterator[str]:
    """For a study that asks no sharper question: where each measure is lowest and highest."""
    study = reduction.study
    if study.baseline or study.sampled:
        return
    layout = Pivot(
        reduction,
        "values",
        lambda s: (
            s.figures["theory"] is None
            and not (study.best and study.best.term == s.line.term)
            and (is_measure(s.line) or reduction.names == ["values"])
        ),
    )
    pairs = sum(math.comb(len(row), 2) for row in layout.by_method.values())
    named, still, said = named_terms(study), [], 0
    ends = {
        title: [pick(row.values(), key=lambda s: s.figures["mean"]) for pick in (min, max)]
        for title, row in layout.by_method.items()
    }

    def importance(title: str) -> tuple[bool, float]:
        low, high = (summary.figures["mean"] for summary in ends[title])
        return ends[title][0].line.term not in named, (low - high) / (max(-low, high) or 1)

    for title in sorted(ends, key=importance):
        low, high = ends[title]
        if len(layout.by_method[title]) == 1:
            where = f" {place(low.line.scenario)}" * (len(study.scenarios) > 1)
            yield sentence(f"the mean of {title}{where} is {layout.span(low, 'mean')}")
        elif not contrasts.is_clear(
            gap := method_comparisons.measure_gap(reduction, [(high, low)]), pairs
        ):
            # A single replication shows nothing either way.
            still += [title] * (is_known(gap.standard_error) or bool(layout.footnote([title])))
        elif (said := said + 1) <= _MAX_STATED:
            error = max(summary.figures.get("mcse") or 0 for summary in (low, high))
            first, last = (
                marked(reduction, one, to_error(error, one.figures["mean"])[0])
                for one in (low, high)
            )
            start, end = low.line.scenario, high.line.scenario
            yield f"{title} runs from {first} {place(start)} to {last} {place(end)}."
    if partial := [title for title in still if layout.footnote([title])]:
        yield _untold(partial)
    if still := [title for title in still if title not in partial]:
        allowing = f", allowing for {pairs:,} comparisons" * (pairs > 1)
        yield f"The scenarios show no clear difference in {listed(still)}{allowing}."
