"""What the tables of means and of their differences share."""

from collections.abc import Callable

from macrorep.reduction.rows import R
from macrorep.render import canvas
from macrorep.render.interval_plots import Panels
from macrorep.render.wording import listed
from macrorep.results.finding import Finding, on_several
from macrorep.results.pivot import Pivot
from macrorep.study.spec import Precision, Study

MAX_STATED = 4
"""How many differences are stated, which leaves a sentence for what did not clearly change."""
MAX_MEASURES = 16
_MAX_SCENARIOS = 24


def named_terms(study: Study) -> list[str]:
    """List the measures that the study itself singles out."""
    terms = study.precision.terms if isinstance(study.precision, Precision) else ()
    return [*([study.best.term] if study.best else []), *terms]


def chosen(pivot: Pivot[R], limit: int) -> list[str]:
    """Pick measures to draw, in the model's order, and always those that the study names."""
    named = named_terms(pivot.reduction.study)
    kept = sorted(pivot.by_method, key=lambda title: pivot.key(title).term not in named)[:limit]
    return [title for title in pivot.by_method if title in kept]


def span_panels(pivot: Pivot[R]) -> tuple[Panels, str]:
    """Give a panel of intervals for each measure, and what the caption says of those left out."""
    rows = {title: pivot.by_method[title] for title in chosen(pivot, MAX_MEASURES)}
    scenarios = canvas.evenly_spaced(list(pivot.scenarios), _MAX_SCENARIOS)
    panels = {
        title: {name: own[name].span if name in own else None for name in scenarios}
        for title, own in rows.items()
    }
    shown = canvas.shown(len(rows), len(pivot.by_method), "measures")
    return panels, shown + canvas.shown(len(scenarios), len(pivot.scenarios), "scenarios")


def no_clear_difference(
    pivot: Pivot[R], titles: list[str], sentence: Callable[[list[str]], str]
) -> list[Finding]:
    """Say that these measures did not clearly change. One that lacks some replications gets no
    verdict: pairs that agree say nothing of the replications in which one side has no value."""
    rows = {title: list(pivot.by_method[title].values()) for title in titles}
    partial = {title: rows.pop(title) for title in titles if pivot.footnote([title])}

    def withheld(titles: list[str]) -> str:
        return f"No verdict on {listed(titles)}: only part of the replications can be compared."

    found = on_several("partly_compared", partial, withheld)
    return found + on_several("no_clear_difference", rows, sentence)
