"""Warnings on true-or-false measures that never varied, whose intervals read as certainty."""

import math
from collections.abc import Iterator

from macrorep.reduction.tables import Reduction, Summary
from macrorep.render.wording import listed
from macrorep.results.pivot import Pivot
from macrorep.results.places import place
from macrorep.results.titles import is_measure
from macrorep.support.text import count
from macrorep_core.methods import METHODS

_MAX_NAMED = 3


def unseen(reduction: Reduction) -> Iterator[str]:
    """A search is left out, since it tries extremes on purpose and its answer is no mean."""
    if reduction.study.solve:
        return
    layout, found = Pivot(reduction, "values"), []
    for title, row in layout.by_method.items():
        if _is_event(every := list(row.values())):
            for side in (0, 1):
                if own := [s for s in every if s.figures["mean"] == side and s.replications > 1]:
                    found.append((title, side, own))
    most = _MAX_NAMED - (len(found) > _MAX_NAMED)
    for title, side, own in found[:most]:
        fewest = min(one.replications for one in own)
        where = f" {place(own[0].line.scenario)}" * (len(reduction.tallies) > 1)
        if len(own) > 1:
            more = " or more" * any(one.replications > fewest for one in own)
            where = f"{more}, in each of {count(len(own), 'scenario')}"
        bound = f"as low as {_percent(fewest, 1)}" if side else f"up to {_percent(fewest, 0)}"
        yield (
            f"`{title}` {'always' if side else 'never'} happened in {fewest:,} replications{where}"
            f": its chance may still be {bound} (exact 95% interval)"
        )
    if rest := found[most:]:
        titles = listed(list({f"`{title}`": 0 for title, _, _ in rest}))
        fewest = min(one.replications for _, _, own in rest for one in own)
        yield (
            f"{titles} also never or always happened: the chance of the other outcome may still be "
            f"up to {_percent(fewest, 0)}"
        )


def _is_event(summaries: list[Summary]) -> bool:
    """The store holds numbers and not their types, so it is told by being 0 or 1 throughout,
    other than as a copy of a parameter. What our other methods give is no measure."""
    line = summaries[0].line
    if line.analysis.method in METHODS and not is_measure(line):
        return False
    if not all(one.figures["is_binary"] for one in summaries):
        return False
    means = [one.figures["mean"] for one in summaries]
    copied = [
        name
        for name in line.scenario.parameters
        if [one.line.scenario.parameters.get(name) for one in summaries] == means
    ]
    return not (line.name in copied or (copied and set(means) == {0, 1}))


def _percent(replications: int, side: int) -> str:
    """The far end of Clopper and Pearson's interval, to two figures of its width."""
    reach = -100 * math.expm1(math.log(0.025) / replications)
    places = max(1 - math.floor(math.log10(reach)), 0)
    return f"{100 - reach if side else reach:.{places}f}%"
