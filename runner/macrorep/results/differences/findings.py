"""Findings on what changes from the baseline, and on what does not."""

from collections import Counter
from collections.abc import Iterator

from macrorep.reduction import Reduction
from macrorep.render import wording
from macrorep.render.rounding import is_known, is_real
from macrorep.render.wording import assuming, listed
from macrorep.results import measures
from macrorep.results.differences.rows import DifferenceRow
from macrorep.results.finding import Finding
from macrorep.results.pivot import Pivot
from macrorep.results.places import changes, places
from macrorep.results.values.stories import Stories
from macrorep.support.text import count
from macrorep_core.analysis.replications import significance

_MAX_WEIGHED = 500


def findings(reduction: Reduction) -> Iterator[Finding]:
    pivot = Pivot(reduction, DifferenceRow, lambda row: is_known(row.mcse))
    comparisons = len(pivot.rows)
    clear = [
        row
        for row in pivot.rows
        if is_real(abs(row.difference), row.base_mean)
        and significance.is_rare(row.tail, comparisons)
    ]
    if comparisons == 1:
        (row,) = pivot.rows
        yield _finding(pivot, row, places(row.key.scenario, row.base), clear=bool(clear))
        return
    moved = {pivot.title(row.key) for row in clear}
    allowing = f", allowing for {count(comparisons, 'comparison')}"
    unmoved = measures.no_clear_difference(
        pivot,
        [title for title in pivot.by_method if title not in moved],
        lambda titles: f"No scenario shows a clear change in {listed(titles)}{allowing}.",
    )
    changed = _changed(pivot, clear)
    stated = measures.MAX_STATED + 1 - len(unmoved) - bool(reduction.study.best)
    yield from (*changed[:stated], *unmoved, *changed[stated:])


def _changed(pivot: Pivot[DifferenceRow], clear: list[DifferenceRow]) -> list[Finding]:
    """State each difference. Those along an ordered parameter are the parts of one story."""
    stories, found = Stories(pivot.reduction), dict[Finding, None]()
    pairs = {row.key.scenario.name: (row.key.scenario, row.base) for row in clear}
    sides = {name: places(*pair) for name, pair in pairs.items()}
    changed = {name: changes(*pair) for name, pair in pairs.items()}
    for row in _most_informative(pivot, {row: changed[row.key.scenario.name] for row in clear}):
        finding = _finding(pivot, row, sides[row.key.scenario.name], clear=True)
        if story := stories.through(row.key, row.base):
            story.parts.append(finding)
        found[story or finding] = None
    return list(found)


def _most_informative(
    pivot: Pivot[DifferenceRow], changed: dict[DifferenceRow, frozenset[str]]
) -> Iterator[DifferenceRow]:
    """Yield the largest differences first, preferring a single change to several, a measure that
    the study names, and a change or a direction that has not been stated yet. Last come those
    without chance in them, which mostly echo a parameter."""
    named, stated = measures.named_terms(pivot.reduction.study), Counter[object]()

    def topics(row: DifferenceRow) -> list[object]:
        parameters = changed[row].intersection(row.base.parameters)
        return [changed[row], (pivot.title(row.key), row.difference > 0, parameters)]

    def rank(row: DifferenceRow) -> tuple[bool, int, float]:
        gap, base = row.difference, row.base_mean
        stale = sum(stated[topic] for topic in topics(row)) - (row.key.term in named)
        stale += 4 * len(changed[row])
        return not is_real(row.mcse, gap), stale, -abs(gap) / max(abs(base), abs(base + gap))

    ranked = sorted(changed, key=rank)
    left = ranked[:_MAX_WEIGHED]
    for _ in range(min(len(left), 3 * measures.MAX_STATED)):
        left.remove(chosen := min(left, key=rank))
        stated.update(topics(chosen))
        yield chosen
    yield from (*left, *ranked[_MAX_WEIGHED:])


def _finding(
    pivot: Pivot[DifferenceRow], row: DifferenceRow, sides: tuple[str, str, str], *, clear: bool
) -> Finding:
    title = pivot.title(row.key)
    title = title if row.quantity == "value" else f"the {row.quantity} of {title}"
    own, other, both = sides
    text = wording.difference(title, own, other, row.span, clear=clear).removesuffix(".")
    text += f", both {both}" * bool(both)
    text += assuming(row.pairs) * (clear and is_real(row.mcse, row.difference))
    numbers = {"difference": row.difference, "low": row.ci_low, "high": row.ci_high}
    return Finding("difference" if clear else "no_clear_difference", [row], f"{text}.", **numbers)
