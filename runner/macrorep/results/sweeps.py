"""Find the parameters along which scenarios can be drawn as lines."""

import itertools
import math
from typing import Any, NamedTuple

from macrorep.study.spec import Scenario
from macrorep.support.text import flow

_MAX_PARAMETERS = 6


class Sweep(NamedTuple):
    """The scenarios in groups, in each of which a parameter takes each value once."""

    parameter: str
    groups: dict[str, list[Scenario]]
    moving: list[str]
    """The other parameters that change within a group."""

    @property
    def label(self) -> str:
        return self.parameter + f" (with {', '.join(self.moving)})" * bool(self.moving)

    @property
    def remark(self) -> str:
        """What a figure's caption must say of the other parameters."""
        return f" Along a line, {', '.join(self.moving)} may change too." * bool(self.moving)


class Plane(NamedTuple):
    """Scenarios on a grid of two numeric parameters, with any others held."""

    across: str
    up: str
    x: list[float]
    y: list[float]
    cells: dict[tuple[int, int], str]
    """The scenario in each (row, column)."""
    fixed: str


def varying_texts(scenarios: list[Scenario]) -> dict[str, dict[str, str]]:
    """Give each parameter that varies, with its value as text in each scenario."""
    names = list({name: 0 for scenario in scenarios for name in scenario.parameters})
    texts = {name: {s.name: flow(s.parameters.get(name)) for s in scenarios} for name in names}
    return {name: own for name, own in texts.items() if len(set(own.values())) > 1}


def sweeps(scenarios: list[Scenario]) -> list[Sweep]:
    texts = varying_texts(scenarios)
    varying = list(texts)
    found = []
    for name in varying[:20]:
        having = [scenario for scenario in scenarios if is_number(scenario.parameters.get(name))]
        others = [other for other in varying[:20] if other != name]
        # Hold fixed the few parameters that leave the fewest and so the longest lines.
        choices = [*(c for n in range(3) for c in itertools.combinations(others[:8], n)), others]
        groupings = (
            _grouped(having, name, {key: texts[key] for key in fixed}) for fixed in choices
        )
        best = min((groups for groups in groupings if groups), key=len, default={})
        if groups := {title: group for title, group in best.items() if len(group) > 1}:
            moving = [
                key
                for key in others
                if any(len({texts[key][s.name] for s in g}) > 1 for g in groups.values())
            ]
            if sum(map(len, groups.values())) > len(having) * 2 / 3:
                found.append(Sweep(name, groups, moving))
    # A sweep in which other things change too can mislead, so it is drawn only for want of better.
    clean = [sweep for sweep in found if not sweep.moving]
    longest = sorted(found, key=lambda sweep: -max(map(len, sweep.groups.values())))
    rest = [sweep for sweep in longest if sweep.moving and max(map(len, sweep.groups.values())) > 2]
    # Of parameters that move together, the first stands for all.
    distinct: dict[frozenset[frozenset[str]], Sweep] = {}
    for sweep in clean + rest:
        lines = frozenset(
            frozenset(scenario.name for scenario in group) for group in sweep.groups.values()
        )
        distinct.setdefault(lines, sweep)
    return list(distinct.values())[:_MAX_PARAMETERS]


def plane(scenarios: list[Scenario]) -> Plane | None:
    """Find the grid of the two parameters with the most values, if the scenarios fill most of it.
    The others are fixed as in the first scenario."""
    texts = varying_texts(scenarios)
    numeric = [
        n for n in texts if all(is_number(scenario.parameters.get(n)) for scenario in scenarios)
    ]
    numeric.sort(key=lambda name: -len(set(texts[name].values())))
    for across, up in itertools.combinations(numeric[:4], 2):
        fixed = {n: own[scenarios[0].name] for n, own in texts.items() if n not in (across, up)}
        chosen = [s for s in scenarios if all(texts[n][s.name] == fixed[n] for n in fixed)]
        x, y = (sorted({scenario.parameters[name] for scenario in chosen}) for name in (across, up))
        cells = {(y.index(s.parameters[up]), x.index(s.parameters[across])): s.name for s in chosen}
        if min(len(x), len(y)) > 1 and len(chosen) == len(cells) > 0.6 * len(x) * len(y):
            return Plane(across, up, x, y, cells, ", ".join(f"{n} = {fixed[n]}" for n in fixed))
    return None


def _grouped(
    scenarios: list[Scenario], name: str, fixed: dict[str, dict[str, str]]
) -> dict[str, list[Scenario]]:
    """Group by the `fixed` parameters. It gives no groups if one would have a value twice."""
    groups: dict[str, dict[float, Scenario]] = {}
    for scenario in scenarios:
        title = ", ".join(f"{key} = {texts[scenario.name]}" for key, texts in fixed.items())
        if (
            groups.setdefault(title, {}).setdefault(scenario.parameters[name], scenario)
            is not scenario
        ):
            return {}
    return {title: [group[x] for x in sorted(group)] for title, group in groups.items()}


def is_number(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)
