"""Figures for measures: a panel for each, whatever the number of scenarios."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from macrorep.reduction.tables import Reduction
from macrorep.render import canvas, interval_plots
from macrorep.render.canvas import COLOURS, Plot
from macrorep.render.rounding import is_known
from macrorep.render.styles import LineStyle
from macrorep.results.pivot import Pivot
from macrorep.results.sweeps import Plane, Sweep, plane, sweeps
from macrorep.results.trends import APART, side_by_side
from macrorep.results.values.findings import named_terms
from macrorep.results.wide_forms import baseline_of, is_what_if
from macrorep.support.text import slug
from macrorep_core.analysis.replications.contrasts import running_mean

_MAX_MEASURES = 16
_MAX_DETAILED = 8
"""Measures in the heat map and the running means."""
_MAX_ROWS = 24
_MAX_SWEEPS = 3
_MAX_NUMBERED = 36
"""Cells of a heat map that each show their number."""
_SETTLED = 5
"""Replications before which a running mean's interval would dwarf the rest."""


def difference_plots(reduction: Reduction) -> Iterator[Plot]:
    if layout := Pivot(reduction, "differences", lambda s: is_known(s.figures.get("difference"))):
        panels, shown = _spans(layout, "difference")
        label = f"difference from {baseline_of(reduction)}"
        yield Plot(
            "differences",
            f"The {label}, with 95% intervals. A hollow mark's interval holds zero.{shown}",
            functools.partial(
                interval_plots.forest, panels, label.removesuffix(", all else equal")
            ),
            layout.footnote(panels),
        )


def plots(reduction: Reduction) -> Iterator[Plot]:
    if not (layout := Pivot(reduction, "values")):
        return
    scenarios, measures = list(layout.scenarios.values()), _chosen(layout, _MAX_MEASURES)
    detailed, sampled = _chosen(layout, _MAX_DETAILED), reduction.study.sampled
    # With many measures, figures that would show the same means again are left out.
    many = len(measures) > _MAX_DETAILED
    lines = [] if sampled else sweeps(scenarios)[: 1 if many else _MAX_SWEEPS]
    for sweep in lines:
        names = canvas.spread_over(list(sweep.groups), len(COLOURS))
        yield Plot(
            f"values-by-{slug(sweep.parameter)}",
            f"Each mean against {sweep.parameter}, with 95% intervals.{sweep.remark}"
            + APART * (len(names) > 1)
            + canvas.shown(len(names), len(sweep.groups), "lines")
            + canvas.shown(len(measures), len(layout.by_method), "measures"),
            functools.partial(_along, layout, measures, sweep, names),
            layout.footnote(measures),
        )
    few = canvas.shown(len(detailed), len(layout.by_method), "measures")
    if not sampled and (grid := plane(scenarios)):
        yield Plot(
            "values-map",
            f"Each mean against {grid.across} and {grid.up}{f', at {grid.held}' * bool(grid.held)}."
            f" Darker is higher.{few}",
            functools.partial(_heat, layout, detailed, grid),
            layout.footnote(detailed),
        )
    if len(scenarios) > 1 and not sampled and not (many and lines):
        panels, shown = _spans(layout, "mean")
        caption = f"Each mean, with its 95% interval.{shown}"
        yield Plot(
            "values",
            caption,
            functools.partial(interval_plots.means, panels),
            layout.footnote(panels),
        )
    most = max(one.replications for one in layout.summaries())
    if is_what_if(reduction) and not sampled and most > _SETTLED:
        names = canvas.spread_over(list(layout.scenarios), 6)
        yield Plot(
            "running-means",
            "The mean so far and its 95% interval, as replications are added. A line that still "
            f"drifts or jumps needs more of them.{few}"
            + canvas.shown(len(names), len(scenarios), "scenarios")
            + layout.how_many_drawn(),
            functools.partial(_running, layout, detailed, names),
            layout.footnote(detailed),
        )


def _chosen(layout: Pivot, most: int) -> list[str]:
    """In the model's order. Those that the study names are never left out."""
    named = named_terms(layout.reduction.study)
    terms = {title: next(iter(row.values())).line.term for title, row in layout.by_method.items()}
    kept = sorted(terms, key=lambda title: terms[title] not in named)[:most]
    return [title for title in terms if title in kept]


def _spans(layout: Pivot, column: str) -> tuple[interval_plots.Panels, str]:
    """The panels, and what the caption says of those left out."""
    measures = _chosen(layout, _MAX_MEASURES)
    scenarios = canvas.spread_over(list(layout.scenarios), _MAX_ROWS)
    panels = {
        title: {name: layout.span(row[name], column) if name in row else None for name in scenarios}
        for title, row in ((title, layout.by_method[title]) for title in measures)
    }
    shown = canvas.shown(len(measures), len(layout.by_method), "measures")
    return panels, shown + canvas.shown(len(scenarios), len(layout.scenarios), "scenarios")


def _panels(measures: Sequence[str]) -> tuple[Figure, list[Axes]]:
    columns = canvas.columns_for(len(measures))
    figure, axes = canvas.panels(len(measures), columns, 2.1 if columns < 4 else 1.8)
    for one, title in zip(axes, measures, strict=True):
        one.set_title(canvas.label(title, 100 // columns))
    return figure, axes


def _along(layout: Pivot, measures: list[str], sweep: Sweep, groups: list[str]) -> Figure:
    figure, axes = _panels(measures)
    handles = {}
    every = [one.parameters[sweep.parameter] for name in groups for one in sweep.groups[name]]
    for one, title in zip(axes, measures, strict=True):
        row, drawn = layout.by_method[title], []
        for at, group in enumerate(groups):
            if own := [scenario for scenario in sweep.groups[group] if scenario.name in row]:
                colour, marker, dashes = LineStyle.number(at)
                x = [scenario.parameters[sweep.parameter] for scenario in own]
                y, low, high, _ = zip(*(layout.span(row[s.name], "mean") for s in own), strict=True)
                bars = one.vlines(x, low, high, color=colour, linewidth=1)
                (handles[group],) = one.plot(x, y, color=colour, marker=marker, ls=dashes)
                drawn.append([handles[group], bars])
        side_by_side(one, drawn)
        canvas.fit_x_to(one, every)
    canvas.label_bottoms(axes, sweep.label)
    if len(handles) > 1:
        canvas.legend_above(figure, handles)
    return figure


def _heat(layout: Pivot, measures: list[str], grid: Plane) -> Figure:
    figure, axes = _panels(measures)
    columns = canvas.columns_for(len(measures))
    for at, (one, title) in enumerate(zip(axes, measures, strict=True)):
        means = np.full((len(grid.y), len(grid.x)), np.nan)
        for cell, name in grid.cells.items():
            if summary := layout.by_method[title].get(name):
                means[cell] = summary.figures["mean"]
        if np.isnan(means).all():
            continue
        mesh = one.pcolormesh(np.ma.masked_invalid(means), cmap="Blues")
        for axis, values in ((one.xaxis, grid.x), (one.yaxis, grid.y)):
            places = canvas.spread_over(range(len(values)), 6)
            axis.set_ticks([place + 0.5 for place in places], [f"{values[p]:g}" for p in places])
        if at % columns == 0:
            one.set_ylabel(canvas.label(grid.up, 24))
        texts = {
            (row, column): f"{mean:.0f}" if 1000 <= abs(mean) < 1e5 else f"{mean:.3g}"
            for (row, column), mean in np.ndenumerate(means)
            if np.isfinite(mean)
        }
        letters = len(grid.x) * max(map(len, texts.values()))
        if means.size > _MAX_NUMBERED or letters > 108 // columns:
            figure.colorbar(mesh, one.inset_axes((1.04, 0, 0.05, 1)))
            continue
        dark = np.nanmin(means) + 0.6 * (np.nanmax(means) - np.nanmin(means))
        for (row, column), text in texts.items():
            colour = "white" if means[row, column] > dark else "black"
            one.text(column + 0.5, row + 0.5, text, color=colour, size=7, ha="center", va="center")
    canvas.label_bottoms(axes, grid.across)
    return figure


def _running(layout: Pivot, measures: list[str], scenarios: list[str]) -> Figure:
    figure, axes = _panels(measures)
    handles, alpha = {}, layout.reduction.study.alpha
    for one, title in zip(axes, measures, strict=True):
        for scenario, colour in zip(scenarios, COLOURS, strict=False):
            if summary := layout.by_method[title].get(scenario):
                x, mean, reach = running_mean(layout.drawn(summary).measure(alpha), _SETTLED, 100)
                one.fill_between(x, mean - reach, mean + reach, color=colour, alpha=0.15, lw=0)
                (handles[scenario],) = one.plot(x, mean, color=colour, linewidth=1)
        one.set_xlim(left=0)
    canvas.label_bottoms(axes, "replications")
    if len(layout.scenarios) > 1:
        canvas.legend_above(figure, handles)
    return figure
