"""Warnings on true-or-false measures that never varied, whose sd of 0 reads as certainty."""

import math
from collections.abc import Iterator

from macrorep.reduction import Reduction
from macrorep.render.wording import listed
from macrorep.results.pivot import Pivot
from macrorep.results.values.rows import ValueRow
from macrorep.support.text import count
from macrorep_core.analysis.replications import summaries
from macrorep_core.errors import CodedWarning

_MAX_NAMED = 3


def warnings(reduction: Reduction) -> Iterator[CodedWarning]:
    """Leave out a search's trials, since it tries extremes on purpose and its answer is no mean."""
    pivot, found = Pivot(reduction, ValueRow, lambda row: row.key.scenario.trial_of is None), []
    for title, by_scenario in pivot.by_method.items():
        if _is_event(rows := list(by_scenario.values())):
            for side in (0, 1):
                if own := [row for row in rows if row.mean == side and row.replications > 1]:
                    found.append((title, side, own))
    named = _MAX_NAMED - (len(found) > _MAX_NAMED)
    for title, side, own in found[:named]:
        fewest, where = min(row.replications for row in own), pivot.where(own[0])
        if len(own) > 1:
            more = " or more" * any(row.replications > fewest for row in own)
            where = f"{more}, in each of {count(len(own), 'scenario')}"
        word, (bound, percent) = "always" if side else "never", _bound(fewest, side)
        text = f"`{title}` {word} happened in {fewest:,} replications{where}: its chance may still "
        text += f"be {'as low as' if side else 'up to'} {percent} (exact 95% interval)"
        yield CodedWarning("always_happened" if side else "never_happened", text, bound=bound)
    if rest := found[named:]:
        titles = list({f"`{title}`": 0 for title, _, _ in rest})
        bound, text = _bound(min(row.replications for _, _, own in rest for row in own), 0)
        text = f"the chance of the other outcome may still be up to {text}"
        text = f"{listed(titles)} also never or always happened: {text}"
        yield CodedWarning("more_rare_events", text, events=len(titles), bound=bound)


def _is_event(rows: list[ValueRow]) -> bool:
    """An event is true or false, or a number that is 0 or 1 by chance, and no copy of a parameter.
    Where the store has no types, 0 or 1 throughout is enough. Our other methods give no events."""
    key, means = rows[0].key, [row.mean for row in rows]
    if (key.method and not key.is_measure) or not all(row.is_binary for row in rows):
        return False
    if all(row.is_bool is False and not row.sd > 0 for row in rows):
        return False
    copied = [
        name
        for name in key.scenario.parameters
        if [row.key.scenario.parameters.get(name) for row in rows] == means
    ]
    return not (key.name in copied or (copied and set(means) == {0, 1}))


def _bound(replications: int, side: int) -> tuple[float, str]:
    """Give the far end of Clopper and Pearson's interval, and that to two figures of its width."""
    reach = 100 * summaries.exact_bounds(0, replications)[1]
    percent, places = 100 - reach if side else reach, max(1 - math.floor(math.log10(reach)), 0)
    return percent / 100, f"{percent:.{places}f}%"
