"""Findings of studies that look for something: the best scenario, a solution, or what matters."""

import math
from collections.abc import Iterator

import numpy as np

from macrorep.reduction.tables import Reduction
from macrorep.render.rounding import is_known, with_interval
from macrorep.render.wording import listed, sentence
from macrorep.results.pivot import Pivot
from macrorep.results.places import place
from macrorep.results.titles import part
from macrorep.results.values import effects as sampled
from macrorep.results.wide_forms import in_rank_order
from macrorep.support.text import count
from macrorep_core.analysis.replications import contrasts

_MAX_SOLUTIONS = 4


def ranking(reduction: Reduction) -> Iterator[str]:
    layout = Pivot(reduction, "ranking", lambda summary: is_known(summary.figures.get("mean")))
    if not (best := reduction.study.best) or not layout:
        return
    ranked = in_rank_order(layout.summaries())
    left = [one for one in ranked if one.figures["verdict"] != "worse"] or ranked[:1]
    goal, leader = "lowest" if best.goal == "min" else "highest", left[0]
    partial = next(filter(None, map(layout.note, ranked)), "")
    note = f", from part of the replications ({partial})" * bool(partial)
    if leader.figures["verdict"] == "best":
        within = f", or within {best.indifference or 0:.12g} of it" * bool(best.indifference)
        confidence = f"with {100 * (1 - reduction.study.alpha):g}% confidence"
        where = place(leader.line.scenario)
        yield sentence(f"{where}, {best.term} is the {goal}{within}, {confidence}{note}")
    else:
        blank = [
            f"{one.line.scenario.name}, which gave none,"
            for one in reduction.summaries["ranking"]
            if not is_known(one.figures.get("mean"))
        ]
        others = listed([one.line.scenario.name for one in left[1:]] + blank or ["another"], 3)
        where = place(leader.line.scenario)
        yield sentence(
            f"{where}, {best.term} is the {goal} so far{note}, but {others} could be the best"
        )


def solutions(reduction: Reduction) -> Iterator[str]:
    """A search that has no solution is a failure, and is told among those."""
    found = [(one, one.crossing) for one in reduction.searches if one.crossing]
    most = _MAX_SOLUTIONS + (len(found) == _MAX_SOLUTIONS + 1)
    for search, crossing in found[:most]:
        solve, summary = search.solve, search.summary()
        where = f"{place(search.scenario)}, " * (len(reduction.searches) > 1)
        text = f"{where}{search.quantity} reaches {solve.target:.12g} at {solve.parameter} = "
        text += with_interval(*crossing)
        if solve.step and (curve := search.curve):
            low, high = (np.ceil(end / solve.step) * solve.step for end in crossing[1:])
            rises = np.interp(crossing.solution, curve.x, np.gradient(curve.fit)) > 0
            if math.isfinite(high):
                surely = "" if low == high else "clearly "
                text += f", and is {surely}{'above' if rises else 'below'} it from {high:.12g}"
        partial = summary.failed + summary.not_applicable > 0
        yield sentence(text + ", from part of the replications" * partial)
    if len(found) > most:
        yield f"The table of solutions has {count(len(found) - most, 'more scenario')}."


def influences(reduction: Reduction) -> Iterator[str]:
    every = sampled.influences(reduction)
    found = [one for one in every if one.effects]
    comparisons, idle = len(found) * len(reduction.study.sampled), set(reduction.study.sampled)
    told = []
    for one in found:
        clear = {
            name: effect
            for name, effect in one.effects.items()
            if contrasts.is_rare(effect.pvalue / 2, comparisons)
        }
        idle -= clear.keys()
        if clear:
            ways = {1: "rises", -1: "falls", 0: "varies"}
            effects = " and ".join(
                f"{ways[effect.direction]} with {name} ({effect.share:.0%}{of})"
                for (name, effect), of in zip(
                    clear.items(), (" of its variation", ""), strict=False
                )
            )
            partial = any(part(reduction, summary) for summary in one.summaries)
            told.append(f"{one.name} {effects}{', from part of the replications' * partial}.")
    yield from told[: 4 + (not idle)]
    if found and idle:
        names = listed([name for name in reduction.study.sampled if name in idle])
        yield f"No clear effect shows for {names}, allowing for {count(comparisons, 'comparison')}."
    elif every and not found:
        yield "No parameter's effect can be told: the points are too few, or nothing varies."
