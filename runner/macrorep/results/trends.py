"""Draw a statistic of any table against each numeric parameter, or else against the scenarios."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic

from macrorep.reduction.rows import R
from macrorep.render import canvas
from macrorep.render.canvas import COLOURS, GREY, Axes, Figure, Plot
from macrorep.render.interval_plots import draw_spans
from macrorep.render.wording import Span
from macrorep.results.pivot import Pivot
from macrorep.results.sweeps import Sweep, sweeps
from macrorep.support.text import slug
from macrorep_core.analysis.replications.summaries import Z95

_MAX_PANELS = 12
_MAX_SETS = 6
APART = " Any lines that coincide are set slightly apart."


@dataclass(frozen=True)
class Metric(Generic[R]):
    """A statistic of a table's rows that can be drawn, and followed on the dashboard."""

    row: type[R]
    label: str
    of: Callable[[R], Span] = lambda row: row.span
    """Gives the estimate with its 95% Monte Carlo interval."""
    figure: str = ""
    """The name of its figures, if that is not the table's."""
    reference: str = ""
    """What the estimate is to be held against. `trends` takes that for a nominal rate."""
    reference_of: Callable[[R], float | None] = lambda _: None
    is_size: bool = False
    """Whether it may be drawn on a log scale."""


def normal_span(value: float, error: float) -> Span:
    return Span(value, value - Z95 * error, value + Z95 * error)


def trends(pivot: Pivot[R], metric: Metric[R]) -> Iterator[Plot]:
    scenarios = list(pivot.scenarios.values())
    sets = canvas.in_sets(list(pivot.by_method), len(COLOURS))
    methods = canvas.shown(sum(map(len, sets[:_MAX_SETS])), len(pivot.by_method), "methods")
    sets, name = sets[:_MAX_SETS], metric.figure or metric.row.table
    has_nominal = any(metric.reference_of(row) for row in pivot.rows)
    nominal = (
        " The grey line is the nominal level, and the grey band its Monte Carlo range."
        * has_nominal
    )
    found = [] if pivot.reduction.study.sampled else sweeps(scenarios)
    for sweep in found:
        names = canvas.evenly_spaced(
            list(sweep.groups), min(_MAX_PANELS // len(sets), 3 if len(sets) > 1 else 9)
        )
        groups = {group: sweep.groups[group] for group in names}
        yield Plot(
            f"{name}-by-{slug(sweep.parameter)}",
            f"{metric.label.capitalize()} against {sweep.parameter}, with 95% Monte "
            "Carlo intervals."
            + nominal
            + sweep.remark
            + APART * (len(pivot.by_method) > 1)
            + canvas.shown(sum(map(len, groups.values())), len(scenarios), "scenarios")
            + methods,
            functools.partial(_draw_sweep, pivot, metric, sweep._replace(groups=groups), sets),
            pivot.footnote(),
        )
    if not found:
        limit = canvas.max_method_panels(len(pivot.by_method))
        chosen = canvas.evenly_spaced(list(pivot.scenarios), limit)
        yield Plot(
            name,
            f"{metric.label.capitalize()}, with 95% Monte Carlo intervals."
            + nominal
            + canvas.shown(len(chosen), len(scenarios), "scenarios")
            + methods,
            functools.partial(_draw_points, pivot, metric, chosen, [m for s in sets for m in s]),
            pivot.footnote(),
        )


def _draw_sweep(
    pivot: Pivot[R], metric: Metric[R], sweep: Sweep, sets: list[Sequence[str]]
) -> Figure:
    parameter, groups, _ = sweep
    columns = canvas.columns_for(len(groups), 3)
    figure, panels = canvas.panels(len(groups) * len(sets), columns, 2.3, sharey=True)
    for number, methods in enumerate(sets):
        handles = {}
        own = panels[number * len(groups) : (number + 1) * len(groups)]
        for index, (axes, (title, scenarios)) in enumerate(zip(own, groups.items(), strict=True)):
            every, drawn = [], []
            for method in methods:
                colour, marker, dashes = pivot.style(method)
                given = pivot.by_method[method]
                if rows := [given[s.name] for s in scenarios if s.name in given]:
                    x = [row.key.scenario.parameters[parameter] for row in rows]
                    y, low, high, _ = zip(*map(metric.of, rows), strict=True)
                    axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
                    (handles[method],) = axes.plot(x, y, color=colour, marker=marker, ls=dashes)
                    every += rows
                    drawn.append([handles[method]])
            canvas.side_by_side(axes, drawn)
            _nominal(axes, metric, every, "h")
            canvas.fit_x_to(axes, [scenario.parameters[parameter] for scenario in scenarios])
            axes.set(
                title=canvas.label(title, 70 // columns, 3),
                xlabel=canvas.label(sweep.label, 80 // columns),
            )
            if index % columns == 0:
                axes.set_ylabel(metric.label)
        canvas.legend(own[columns - 1], list(handles.values()), list(handles))
    if spans_scales(pivot, metric):
        canvas.log_scale(panels[0], "y")
    return figure


def _draw_points(
    pivot: Pivot[R], metric: Metric[R], scenarios: list[str], methods: list[str]
) -> Figure:
    figure, panels = canvas.row_panels(scenarios, methods, sharex=True)
    for axes, scenario in zip(panels, scenarios, strict=True):
        given = pivot.by_scenario[scenario]
        if found := {
            index: given[method] for index, method in enumerate(methods) if method in given
        }:
            spans = [metric.of(row)._replace(note="") for row in found.values()]
            draw_spans(
                axes, list(found), spans, [pivot.style(methods[index]).colour for index in found]
            )
        _nominal(axes, metric, list(found.values()), "v")
        axes.set_xlabel(metric.label)
        axes.tick_params(labelbottom=True)
    if spans_scales(pivot, metric):
        canvas.log_scale(panels[0], "x")
    return figure


def spans_scales(pivot: Pivot[R], metric: Metric[R]) -> bool:
    values = [metric.of(row).value for row in pivot.rows]
    return metric.is_size and 0 < 30 * min(values) < max(values)


def _nominal(axes: Axes, metric: Metric[R], rows: list[R], direction: str) -> None:
    counts = {
        level: s.replications
        for s in sorted(rows, key=lambda s: -s.replications)
        if (level := metric.reference_of(s))
    }
    for level, count in counts.items():
        reach = Z95 * math.sqrt(level * (1 - level) / count)
        band = max(level - reach, 0), min(level + reach, 1)
        getattr(axes, f"ax{direction}span")(*band, color=GREY, alpha=0.15, linewidth=0)
        getattr(axes, f"ax{direction}line")(level, color=GREY, linestyle="--", linewidth=0.8)
