"""Findings on methods that give a plain number for the same thing, with no truth to judge it by."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from macrorep.reduction import Reduction
from macrorep.render.rounding import is_real
from macrorep.render.wording import Span, assuming, listed
from macrorep.results.finding import Finding, on_several
from macrorep.results.method_comparisons import paired_gap, rivals
from macrorep.results.pivot import Pivot
from macrorep.results.values.rows import ValueRow
from macrorep.support.text import count
from macrorep_core.analysis.replications import sample_means
from macrorep_core.analysis.replications.significance import Contrast
from macrorep_core.analysis.student import StudentEstimate

_ALL_PAIRS = 5
"""More rivals than this are each held against the first only."""


class _Lead(NamedTuple):
    high: ValueRow
    low: ValueRow
    gap: Contrast

    @property
    def share(self) -> float:
        return self.gap.value / max(abs(self.high.mean), abs(self.low.mean), self.gap.value)

    @property
    def extent(self) -> str:
        value, error, pairs, _ = self.gap
        ends = sample_means.bounds(StudentEstimate(value, error, pairs - 1))
        note = f"on the {pairs:,} replications that both have" * (pairs < self.high.out_of)
        return str(Span(value, *ends, note))


def findings(reduction: Reduction) -> Iterator[Finding]:
    pivot = Pivot(reduction, ValueRow, _is_compared)
    pairs = [
        (first, other)
        for group in rivals(pivot.rows)
        for first, other in itertools.combinations(group, 2)
        if len(group) <= _ALL_PAIRS or first is group[0]
    ]
    leads: dict[tuple[str, str], list[_Lead]] = {}
    unclear: dict[str, dict[ValueRow, None]] = {}
    for pair in pairs:
        gap = paired_gap(reduction, [pair], lambda _, outcomes: outcomes.measure())
        if gap.is_clear(len(pairs)):
            high, low = pair if gap.value > 0 else reversed(pair)
            lead = _Lead(high, low, gap._replace(value=abs(gap.value)))
            leads.setdefault((pivot.title(high.key), pivot.title(low.key)), []).append(lead)
        for row in pair if gap.replications > 1 else ():
            unclear.setdefault(pivot.title(row.key), {})[row] = None
    for own in leads.values():
        own.sort(key=lambda lead: -lead.share)
    for (high_title, low_title), own in sorted(leads.items(), key=lambda i: -len(i[1])):
        yield _finding(pivot, own, len(leads.get((low_title, high_title), ())))
    differing = {own[0].high.key.term for own in leads.values()}
    yield from on_several(
        "no_clear_method_difference",
        {t: list(rows) for t, rows in unclear.items() if pivot.key(t).term not in differing},
        lambda titles: f"No clear difference from another method shows in {listed(titles)}.",
    )


def _is_compared(row: ValueRow) -> bool:
    """The further terms of a built-in method are its settings, and not its answer."""
    method = row.key.method
    is_answer = not method or (method.whole and not method.measures) or not row.key.term
    return is_answer and row.theory is None


def _finding(pivot: Pivot[ValueRow], leads: list[_Lead], reversals: int) -> Finding:
    first = leads[0]
    high, low = (pivot.title(row.key._replace(term="")) for row in first[:2])
    term = first.high.key.term
    claim = f"{'Item ' * term.isdecimal()}{term or 'The value'} is higher for {high} than for {low}"

    def ending(lead: _Lead) -> str:
        clause = assuming(lead.gap.replications) * is_real(lead.gap.standard_error, lead.gap.value)
        return f"{lead.extent}{pivot.where(lead.high, ', ')}{clause}."

    def single(lead: _Lead) -> Finding:
        text = f"{claim}, by {ending(lead)}"
        return Finding("method_difference", [lead.high], text, difference=lead.gap.value)

    if len(leads) == 1 and not reversals:
        return single(first)
    every = count(len(pivot.by_method[pivot.title(first.high.key)]), "scenario")
    first = max(leads, key=lambda lead: lead.gap.value)
    text = (
        f"{claim} in {len(leads):,} of {every}{f', and lower in {reversals:,}' * bool(reversals)}"
    )
    text += f": by {'up to ' * (len(leads) > 1)}{ending(first)}"
    found = Finding(
        "method_difference", (lead.high for lead in leads), text, difference=first.gap.value
    )
    return found.summing_up(map(single, leads))
