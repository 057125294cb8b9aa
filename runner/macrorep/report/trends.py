"""A figure of any summary against each numeric parameter, or else against the scenarios."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from macrorep.report import canvas
from macrorep.report.canvas import COLOURS, GREY, MARKERS, Plot
from macrorep.report.layout import Layout
from macrorep.study.spec import Scenario
from macrorep.support.text import flow, slug
from macrorep.tables.reduction import Summary
from macrorep_core.analysis.summaries import Z95

_MOST_PARAMETERS = 6
_MOST_PANELS = 12
_MOST_SETS = 6


class Measure(NamedTuple):
    name: str
    label: str
    of: Callable[[Summary], tuple[float, float, float]]
    """The estimate with its 95% Monte Carlo interval."""
    nominal: Callable[[Summary], float | None] = lambda _: None
    """The rate that is promised."""
    is_size: bool = False
    """Whether it may be drawn on a log scale."""


class Sweep(NamedTuple):
    """The scenarios in groups, in each of which a parameter takes each value once."""

    parameter: str
    groups: dict[str, list[Scenario]]
    moving: list[str]
    """The other parameters that change within a group."""


def trends(layout: Layout, measure: Measure) -> Iterator[Plot]:
    scenarios = list(layout.scenarios.values())
    sets = canvas.in_sets(list(layout.by_method), len(COLOURS))
    methods = canvas.shown(sum(map(len, sets[:_MOST_SETS])), len(layout.by_method), "methods")
    sets = sets[:_MOST_SETS]
    has_nominal = any(measure.nominal(summary) for summary in layout.summaries())
    nominal = (
        " The dashed line is the nominal level, and the grey band its Monte Carlo range."
        * has_nominal
    )
    sweeps = _sweeps(scenarios)
    for sweep in sweeps:
        names = canvas.spread_over(
            list(sweep.groups), min(_MOST_PANELS // len(sets), 3 if len(sets) > 1 else 9)
        )
        groups = {name: sweep.groups[name] for name in names}
        moving = f" Along a line, {', '.join(sweep.moving)} may change too." if sweep.moving else ""
        yield Plot(
            f"{measure.name}-by-{slug(sweep.parameter)}",
            f"{measure.label.capitalize()} against {sweep.parameter}, with 95% Monte "
            "Carlo intervals."
            + nominal
            + moving
            + canvas.shown(sum(map(len, groups.values())), len(scenarios), "scenarios")
            + methods,
            functools.partial(_draw_sweep, layout, measure, sweep._replace(groups=groups), sets),
        )
    if not sweeps:
        most = canvas.most_method_panels(len(layout.by_method))
        chosen = canvas.spread_over(list(layout.scenarios), most)
        yield Plot(
            measure.name,
            f"{measure.label.capitalize()}, with 95% Monte Carlo intervals."
            + nominal
            + canvas.shown(len(chosen), len(scenarios), "scenarios")
            + methods,
            functools.partial(_draw_points, layout, measure, chosen, [m for s in sets for m in s]),
        )


def _sweeps(scenarios: list[Scenario]) -> list[Sweep]:
    names = list({name: 0 for scenario in scenarios for name in scenario.parameters})
    texts = {name: {s.name: flow(s.parameters.get(name)) for s in scenarios} for name in names}
    varying = [name for name in names if len(set(texts[name].values())) > 1]
    found = []
    for name in varying[:20]:
        having = [one for one in scenarios if _is_number(one.parameters.get(name))]
        others = [other for other in varying[:20] if other != name]
        # Hold fixed the few parameters that leave the fewest and so the longest lines.
        choices = [*(c for n in range(3) for c in itertools.combinations(others[:8], n)), others]
        groupings = (_grouped(having, name, {key: texts[key] for key in held}) for held in choices)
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
        lines = frozenset(frozenset(one.name for one in group) for group in sweep.groups.values())
        distinct.setdefault(lines, sweep)
    return list(distinct.values())[:_MOST_PARAMETERS]


def _grouped(
    scenarios: list[Scenario], name: str, held: dict[str, dict[str, str]]
) -> dict[str, list[Scenario]]:
    """Empty if some group would have a value twice."""
    groups: dict[str, dict[float, Scenario]] = {}
    for scenario in scenarios:
        title = ", ".join(f"{key} = {texts[scenario.name]}" for key, texts in held.items())
        if (
            groups.setdefault(title, {}).setdefault(scenario.parameters[name], scenario)
            is not scenario
        ):
            return {}
    return {title: [group[x] for x in sorted(group)] for title, group in groups.items()}


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)


def _draw_sweep(
    layout: Layout,
    measure: Measure,
    sweep: Sweep,
    sets: list[Sequence[str]],
) -> Figure:
    parameter, groups, moving = sweep
    x_label = f"{parameter} (with {', '.join(moving)})" if moving else parameter
    columns = 2 if len(groups) == 4 else min(len(groups), 3)
    figure, axes = canvas.panels(len(groups) * len(sets), columns, 2.3, sharey=True)
    for row, methods in enumerate(sets):
        handles = {}
        own = axes[row * len(groups) : (row + 1) * len(groups)]
        for at, (one, (title, scenarios)) in enumerate(zip(own, groups.items(), strict=True)):
            every = []
            for method, colour, marker in zip(methods, COLOURS, MARKERS, strict=False):
                summaries = [
                    s
                    for scenario in scenarios
                    if (s := layout.by_method[method].get(scenario.name))
                ]
                if summaries:
                    x = [summary.line.scenario.parameters[parameter] for summary in summaries]
                    y, low, high = zip(*map(measure.of, summaries), strict=True)
                    one.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
                    (handles[method],) = one.plot(x, y, color=colour, marker=marker)
                    every += summaries
            _nominal(one, measure, every, "h")
            values = [scenario.parameters[parameter] for scenario in scenarios]
            if (
                values[0] > 0
                and values[-1] >= 20 * values[0]
                and np.median(values) < values[-1] / 4
            ):
                canvas.log_scale(one, "x")
            one.set(
                title=canvas.label(title, 70 // columns, 3),
                xlabel=canvas.label(x_label, 80 // columns),
            )
            if at % columns == 0:
                one.set_ylabel(measure.label)
        canvas.legend(own[columns - 1], list(handles.values()), list(handles))
    if _spans_scales(layout, measure):
        canvas.log_scale(axes[0], "y")
    return figure


def _draw_points(
    layout: Layout, measure: Measure, scenarios: list[str], methods: list[str]
) -> Figure:
    figure, axes = canvas.row_panels(scenarios, methods, sharex=True)
    for one, scenario in zip(axes, scenarios, strict=True):
        found = {
            at: s
            for at, method in enumerate(methods)
            if (s := layout.by_scenario[scenario].get(method))
        }
        if found:
            x, low, high = zip(*map(measure.of, found.values()), strict=True)
            one.hlines(list(found), low, high, color=COLOURS[0])
            one.plot(x, list(found), "o", color=COLOURS[0])
        _nominal(one, measure, list(found.values()), "v")
        one.set_xlabel(measure.label)
        one.tick_params(labelbottom=True)
    if _spans_scales(layout, measure):
        canvas.log_scale(axes[0], "x")
    return figure


def _spans_scales(layout: Layout, measure: Measure) -> bool:
    values = [measure.of(summary)[0] for summary in layout.summaries()]
    return measure.is_size and 0 < 30 * min(values) < max(values)


def _nominal(axes: Axes, measure: Measure, summaries: list[Summary], direction: str) -> None:
    counts = {
        level: s.replications
        for s in sorted(summaries, key=lambda s: -s.replications)
        if (level := measure.nominal(s))
    }
    for level, count in counts.items():
        reach = Z95 * math.sqrt(level * (1 - level) / count)
        band = max(level - reach, 0), min(level + reach, 1)
        getattr(axes, f"ax{direction}span")(*band, color=GREY, alpha=0.15, linewidth=0)
        getattr(axes, f"ax{direction}line")(level, color=GREY, linestyle="--", linewidth=0.8)


def rate_of(column: str) -> Callable[[Summary], tuple[float, float, float]]:
    return lambda s: (s.figures[column], s.figures["ci_low"], s.figures["ci_high"])


def mean_of(column: str, error: str) -> Callable[[Summary], tuple[float, float, float]]:
    def bounds(summary: Summary) -> tuple[float, float, float]:
        mean, reach = summary.figures[column], Z95 * (summary.figures.get(error) or 0)
        return mean, mean - reach, mean + reach

    return bounds
