"""For a `sample`: how much each drawn parameter moves each mean or rate."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from macrorep.reduction.tables import Reduction, Summary
from macrorep.render.rounding import is_known
from macrorep.results.titles import Titles
from macrorep.support.text import flow
from macrorep_core.analysis.replications.main_effects import MainEffect, main_effects
from macrorep_core.data.arrays import Floats

_RESPONSES = (
    ("values", "mean", "{}"),
    ("power", "rejection_rate", "the rejection rate of {}"),
    ("coverage", "coverage", "the coverage of {}"),
)


class ResponseEffects(NamedTuple):
    name: str
    summaries: list[Summary]
    response: Floats
    effects: dict[str, MainEffect]
    """By parameter, the largest first. Empty if the points are too few, or nothing varies."""

    def values_of(self, parameter: str) -> Floats:
        return _values(self.summaries, parameter)


def influences(reduction: Reduction) -> list[ResponseEffects]:
    sampled, found = reduction.study.sampled, []
    for table, column, name in _RESPONSES if sampled else ():
        title, lines = Titles(reduction.summaries[table]), dict[str, list[Summary]]()
        for summary in reduction.summaries[table]:
            if is_known(summary.figures.get(column)):
                lines.setdefault(title(summary.line), []).append(summary)
        for own, summaries in lines.items():
            response = np.array([summary.figures[column] for summary in summaries], dtype=float)
            points = np.column_stack([_values(summaries, parameter) for parameter in sampled])
            others = [
                flow({k: v for k, v in one.line.scenario.parameters.items() if k not in sampled})
                for one in summaries
            ]
            effects = main_effects(points, response, np.unique(others, return_inverse=True)[1])
            ranked = sorted(zip(sampled, effects, strict=False), key=lambda one: -one[1].share)
            found.append(ResponseEffects(name.format(own), summaries, response, dict(ranked)))
    return found


def ranked_parameters(found: Sequence[ResponseEffects], parameters: Sequence[str]) -> list[str]:
    """By their share summed over the responses."""
    return sorted(
        parameters, key=lambda name: -sum(one.effects[name].share for one in found if one.effects)
    )


def _values(summaries: Sequence[Summary], parameter: str) -> Floats:
    return np.array([one.line.scenario.parameters[parameter] for one in summaries], dtype=float)
