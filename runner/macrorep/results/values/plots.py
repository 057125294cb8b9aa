"""Figures for measures: a panel for each, whatever the number of scenarios."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from macrorep.reduction import Reduction
from macrorep.render import canvas, interval_plots
from macrorep.render.canvas import COLOURS, Axes, Figure, Plot
from macrorep.render.styles import LineStyle
from macrorep.results.measures import MAX_MEASURES, chosen, span_panels
from macrorep.results.pivot import Pivot
from macrorep.results.sweeps import Plane, Sweep, plane, sweeps
from macrorep.results.trends import APART
from macrorep.results.values.rows import ValueRow, is_what_if
from macrorep.support.text import slug
from macrorep_core.analysis.replications.contrasts import running_mean
from macrorep_core.analysis.replications.ratios import running_ratio

_MAX_DETAILED = 8
"""The most measures in the heat map and the running means."""
_MAX_SWEEPS = 3
_MAX_NUMBERED = 36
"""The most cells of a heat map that each show their number."""
_SETTLED = 5
"""Before this many replications, a running mean's interval would dwarf the rest."""


def plots(reduction: Reduction) -> Iterator[Plot]:
    if not (pivot := Pivot(reduction, ValueRow)):
        return
    scenarios, measures = list(pivot.scenarios.values()), chosen(pivot, MAX_MEASURES)
    detailed, sampled = chosen(pivot, _MAX_DETAILED), reduction.study.sampled
    # With many measures, figures that would show the same means again are left out.
    many = len(measures) > _MAX_DETAILED
    lines = [] if sampled else sweeps(scenarios)[: 1 if many else _MAX_SWEEPS]
    for sweep in lines:
        names = canvas.evenly_spaced(list(sweep.groups), len(COLOURS))
        yield Plot(
            f"values-by-{slug(sweep.parameter)}",
            f"Each mean against {sweep.parameter}, with 95% intervals.{sweep.remark}"
            + APART * (len(names) > 1)
            + canvas.shown(len(names), len(sweep.groups), "lines")
            + canvas.shown(len(measures), len(pivot.by_method), "measures"),
            functools.partial(_along, pivot, measures, sweep, names),
            pivot.footnote(measures),
        )
    few = canvas.shown(len(detailed), len(pivot.by_method), "measures")
    if not sampled and (grid := plane(scenarios)):
        yield Plot(
            "values-map",
            f"Each mean against {grid.across} and {grid.up}"
            f"{f', at {grid.fixed}' * bool(grid.fixed)}. Darker is higher.{few}",
            functools.partial(_heat, pivot, detailed, grid),
            pivot.footnote(detailed),
        )
    if len(scenarios) > 1 and not sampled and not (many and lines):
        panels, shown = span_panels(pivot)
        caption = f"Each mean, with its 95% interval.{shown}"
        draw = functools.partial(interval_plots.means, panels)
        yield Plot("values", caption, draw, pivot.footnote(panels))
    largest = max(row.replications for row in pivot.rows)
    if is_what_if(reduction) and not sampled and largest > _SETTLED:
        names = canvas.evenly_spaced(list(pivot.scenarios), 6)
        yield Plot(
            "running-means",
            "The mean so far and its 95% interval, as replications are added. A line that still "
            f"drifts or jumps needs more of them.{few}"
            + canvas.shown(len(names), len(scenarios), "scenarios")
            + pivot.how_many_drawn(),
            functools.partial(_running, pivot, detailed, names),
            pivot.footnote(detailed),
        )


def _panels(measures: Sequence[str]) -> tuple[Figure, list[Axes]]:
    columns = canvas.columns_for(len(measures))
    figure, panels = canvas.panels(len(measures), columns, 2.1 if columns < 4 else 1.8)
    for axes, title in zip(panels, measures, strict=True):
        axes.set_title(canvas.label(title, 100 // columns))
    return figure, panels


def _along(pivot: Pivot[ValueRow], measures: list[str], sweep: Sweep, groups: list[str]) -> Figure:
    figure, panels = _panels(measures)
    handles = {}
    every = [s.parameters[sweep.parameter] for name in groups for s in sweep.groups[name]]
    for axes, title in zip(panels, measures, strict=True):
        rows, drawn = pivot.by_method[title], []
        for index, group in enumerate(groups):
            if own := [scenario for scenario in sweep.groups[group] if scenario.name in rows]:
                colour, marker, dashes = LineStyle.number(index)
                x = [scenario.parameters[sweep.parameter] for scenario in own]
                y, low, high, _ = zip(*(rows[s.name].span for s in own), strict=True)
                bars = axes.vlines(x, low, high, color=colour, linewidth=1)
                (handles[group],) = axes.plot(x, y, color=colour, marker=marker, ls=dashes)
                drawn.append([handles[group], bars])
        canvas.side_by_side(axes, drawn)
        canvas.fit_x_to(axes, every)
    canvas.label_bottoms(panels, sweep.label)
    if len(handles) > 1:
        canvas.legend_above(figure, handles)
    return figure


def _heat(pivot: Pivot[ValueRow], measures: list[str], grid: Plane) -> Figure:
    figure, panels = _panels(measures)
    columns = canvas.columns_for(len(measures))
    for index, (axes, title) in enumerate(zip(panels, measures, strict=True)):
        means = np.full((len(grid.y), len(grid.x)), np.nan)
        for cell, name in grid.cells.items():
            if found := pivot.by_method[title].get(name):
                means[cell] = found.mean
        if np.isnan(means).all():
            continue
        mesh = axes.pcolormesh(np.ma.masked_invalid(means), cmap="Blues")
        for axis, values in ((axes.xaxis, grid.x), (axes.yaxis, grid.y)):
            places = canvas.evenly_spaced(range(len(values)), 6)
            axis.set_ticks([place + 0.5 for place in places], [f"{values[p]:g}" for p in places])
        if index % columns == 0:
            axes.set_ylabel(canvas.label(grid.up, 24))
        texts = {
            (row, column): f"{mean:.0f}" if 1000 <= abs(mean) < 1e5 else f"{mean:.3g}"
            for (row, column), mean in np.ndenumerate(means)
            if np.isfinite(mean)
        }
        letters = len(grid.x) * max(map(len, texts.values()))
        if means.size > _MAX_NUMBERED or letters > 108 // columns:
            figure.colorbar(mesh, axes.inset_axes((1.04, 0, 0.05, 1)))
            continue
        dark = np.nanmin(means) + 0.6 * (np.nanmax(means) - np.nanmin(means))
        for (row, column), text in texts.items():
            colour = "white" if means[row, column] > dark else "black"
            axes.text(column + 0.5, row + 0.5, text, color=colour, size=7, ha="center", va="center")
    canvas.label_bottoms(panels, grid.across)
    return figure


def _running(pivot: Pivot[ValueRow], measures: list[str], scenarios: list[str]) -> Figure:
    figure, panels = _panels(measures)
    handles = {}
    for axes, title in zip(panels, measures, strict=True):
        for scenario, colour in zip(scenarios, COLOURS, strict=False):
            if found := pivot.by_method[title].get(scenario):
                if (outcomes := pivot.drawn(found)).is_ratio:
                    x, mean, reach = running_ratio(*outcomes.ratio_parts(), _SETTLED, 100)
                else:
                    x, mean, reach = running_mean(outcomes.measure(), _SETTLED, 100)
                axes.fill_between(x, mean - reach, mean + reach, color=colour, alpha=0.15, lw=0)
                (handles[scenario],) = axes.plot(x, mean, color=colour, linewidth=1)
        axes.set_xlim(left=0)
    canvas.label_bottoms(panels, "replications")
    if len(pivot.scenarios) > 1:
        canvas.legend_above(figure, handles)
    return figure
