"""A figure of any summary against each numeric parameter, or else against the scenarios."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from macrorep.reduction.tables import Summary
from macrorep.render import canvas
from macrorep.render.canvas import COLOURS, GREY, Plot
from macrorep.render.interval_plots import draw_spans
from macrorep.render.wording import Span
from macrorep.results.pivot import Pivot
from macrorep.results.sweeps import Sweep, sweeps
from macrorep.support.text import slug
from macrorep_core.analysis.replications.summaries import Z95

_MAX_PANELS = 12
_MAX_SETS = 6
_NEAR = 0.015
"""The share of a panel's height within which one mark hides another."""
_STEP, _SPREAD = 4, 14
"""Points between lines that are moved apart, and between the outermost."""
APART = " Any lines that coincide are set slightly apart."


class Metric(NamedTuple):
    name: str
    label: str
    of: Callable[[Summary], tuple[float, float, float]]
    """The estimate with its 95% Monte Carlo interval."""
    nominal: Callable[[Summary], float | None] = lambda _: None
    """The rate that is promised."""
    is_size: bool = False
    """Whether it may be drawn on a log scale."""


def trends(layout: Pivot, measure: Metric) -> Iterator[Plot]:
    scenarios = list(layout.scenarios.values())
    sets = canvas.in_sets(list(layout.by_method), len(COLOURS))
    methods = canvas.shown(sum(map(len, sets[:_MAX_SETS])), len(layout.by_method), "methods")
    sets = sets[:_MAX_SETS]
    has_nominal = any(measure.nominal(summary) for summary in layout.summaries())
    nominal = (
        " The grey line is the nominal level, and the grey band its Monte Carlo range."
        * has_nominal
    )
    found = [] if layout.reduction.study.sampled else sweeps(scenarios)
    for sweep in found:
        names = canvas.spread_over(
            list(sweep.groups), min(_MAX_PANELS // len(sets), 3 if len(sets) > 1 else 9)
        )
        groups = {name: sweep.groups[name] for name in names}
        yield Plot(
            f"{measure.name}-by-{slug(sweep.parameter)}",
            f"{measure.label.capitalize()} against {sweep.parameter}, with 95% Monte "
            "Carlo intervals."
            + nominal
            + sweep.remark
            + APART * (len(layout.by_method) > 1)
            + canvas.shown(sum(map(len, groups.values())), len(scenarios), "scenarios")
            + methods,
            functools.partial(_draw_sweep, layout, measure, sweep._replace(groups=groups), sets),
            layout.footnote(),
        )
    if not found:
        most = canvas.most_method_panels(len(layout.by_method))
        chosen = canvas.spread_over(list(layout.scenarios), most)
        yield Plot(
            measure.name,
            f"{measure.label.capitalize()}, with 95% Monte Carlo intervals."
            + nominal
            + canvas.shown(len(chosen), len(scenarios), "scenarios")
            + methods,
            functools.partial(_draw_points, layout, measure, chosen, [m for s in sets for m in s]),
            layout.footnote(),
        )


def _draw_sweep(
    layout: Pivot,
    measure: Metric,
    sweep: Sweep,
    sets: list[Sequence[str]],
) -> Figure:
    parameter, groups, _ = sweep
    columns = canvas.columns_for(len(groups), 3)
    figure, axes = canvas.panels(len(groups) * len(sets), columns, 2.3, sharey=True)
    for row, methods in enumerate(sets):
        handles = {}
        own = axes[row * len(groups) : (row + 1) * len(groups)]
        for at, (one, (title, scenarios)) in enumerate(zip(own, groups.items(), strict=True)):
            every, drawn = [], []
            for method in methods:
                colour, marker, dashes = layout.look(method)
                summaries = [
                    s
                    for scenario in scenarios
                    if (s := layout.by_method[method].get(scenario.name))
                ]
                if summaries:
                    x = [summary.line.scenario.parameters[parameter] for summary in summaries]
                    y, low, high = zip(*map(measure.of, summaries), strict=True)
                    one.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
                    (handles[method],) = one.plot(x, y, color=colour, marker=marker, ls=dashes)
                    every += summaries
                    drawn.append([handles[method]])
            side_by_side(one, drawn)
            _nominal(one, measure, every, "h")
            canvas.fit_x_to(one, [scenario.parameters[parameter] for scenario in scenarios])
            one.set(
                title=canvas.label(title, 70 // columns, 3),
                xlabel=canvas.label(sweep.label, 80 // columns),
            )
            if at % columns == 0:
                one.set_ylabel(measure.label)
        canvas.legend(own[columns - 1], list(handles.values()), list(handles))
    if _spans_scales(layout, measure):
        canvas.log_scale(axes[0], "y")
    return figure


def side_by_side(axes: Axes, lines: Sequence[Sequence[Artist]]) -> None:
    """Move lines that coincide all along sideways, by a mark's width or less. The others stay.
    Each is a `Line2D`, and then what moves with it."""
    points = [np.asarray(cast(Line2D, line).get_xydata()) for line, *_ in lines]
    for at, (own, artists) in enumerate(zip(points, lines, strict=True)):
        near = 0, _NEAR * np.ptp(np.vstack(points)[:, 1])
        alike = [
            place
            for place, other in enumerate(points)
            if other.shape == own.shape and (np.abs(other - own) <= near).all()
        ]
        if len(alike) > 1:
            steps = alike.index(at) - (len(alike) - 1) / 2
            inches = steps * min(_STEP, _SPREAD / (len(alike) - 1)) / 72
            shift = ScaledTranslation(inches, 0, axes.figure.dpi_scale_trans)
            for artist in artists:
                artist.set(transform=axes.transData + shift, clip_on=False)


def _draw_points(
    layout: Pivot, measure: Metric, scenarios: list[str], methods: list[str]
) -> Figure:
    figure, axes = canvas.row_panels(scenarios, methods, sharex=True)
    for one, scenario in zip(axes, scenarios, strict=True):
        found = {
            at: s
            for at, method in enumerate(methods)
            if (s := layout.by_scenario[scenario].get(method))
        }
        if found:
            spans = [Span(*measure.of(summary)) for summary in found.values()]
            draw_spans(one, list(found), spans, [layout.look(methods[at]).colour for at in found])
        _nominal(one, measure, list(found.values()), "v")
        one.set_xlabel(measure.label)
        one.tick_params(labelbottom=True)
    if _spans_scales(layout, measure):
        canvas.log_scale(axes[0], "x")
    return figure


def _spans_scales(layout: Pivot, measure: Metric) -> bool:
    values = [measure.of(summary)[0] for summary in layout.summaries()]
    return measure.is_size and 0 < 30 * min(values) < max(values)


def _nominal(axes: Axes, measure: Metric, summaries: list[Summary], direction: str) -> None:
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
