"""Figures for tests."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from macrorep.reduction import Reduction
from macrorep.render import canvas
from macrorep.render.canvas import COLOURS, GREY, Axes, Figure, Plot
from macrorep.replication.records import Status
from macrorep.results.factorial.nested_loops import nested_loop
from macrorep.results.pivot import MAX_DRAWN, Pivot
from macrorep.results.power.critical_values import critical_values
from macrorep.results.power.rows import RATE, SIZE, PowerRow
from macrorep.results.trends import trends
from macrorep_core.analysis.replications.summaries import Z95

_MAX_METHODS = 42


def plots(reduction: Reduction) -> Iterator[Plot]:
    if not (pivot := Pivot(reduction, PowerRow)):
        return
    yield from nested_loop(pivot, RATE)
    yield from trends(pivot, RATE)

    methods = list(pivot.by_method)[:_MAX_METHODS]
    scenarios = canvas.evenly_spaced(list(pivot.scenarios), canvas.max_method_panels(len(methods)))
    yield Plot(
        "statistics",
        "The absolute test statistic. A box spans the quartiles, with a line at the median and "
        "whiskers from 2.5% to 97.5%. The black mark is the critical value: of t, F or the "
        "normal if the p-values follow one, else where they cross alpha, if they do."
        + canvas.shown(len(scenarios), len(pivot.scenarios), "scenarios")
        + canvas.shown(len(methods), len(pivot.by_method), "methods")
        + pivot.how_many_drawn(),
        functools.partial(_boxes, pivot, scenarios, methods),
        pivot.footnote(),
    )

    null = Pivot(reduction, PowerRow, lambda row: row.role == SIZE)
    pool = null or pivot
    sets = canvas.in_sets(list(pool.by_method)[:_MAX_METHODS], len(COLOURS))
    chosen = canvas.evenly_spaced(list(pool.scenarios), 2 if len(sets) > 2 else 3)
    where = "where there is nothing to find" if null else "(no scenario is known to be null)"
    yield Plot(
        "calibration",
        f"The distribution of the p-values {where}. Under its null hypothesis a valid "
        "test stays on the diagonal, within the grey 95% pointwise band, or below it."
        + canvas.shown(len(chosen), len(pool.scenarios), "such scenarios")
        + pool.how_many_drawn(),
        functools.partial(_calibration, pool, chosen, sets),
        pool.footnote(),
    )


def _boxes(pivot: Pivot[PowerRow], scenarios: list[str], methods: list[str]) -> Figure:
    figure, panels = canvas.row_panels(scenarios, methods)
    marks = {}
    for method in methods:
        own = {name: s for name, s in pivot.by_method[method].items() if name in scenarios}
        samples = [pivot.drawn(row) for row in own.values()]
        found = critical_values(samples, pivot.reduction.study.alpha) if own else []
        marks[method] = dict(zip(own, found, strict=True))
    for axes, scenario in zip(panels, scenarios, strict=True):
        places, quantiles, colours, critical = [], [], [], []
        for place, method in enumerate(methods):
            row = pivot.by_scenario[scenario].get(method)
            sizes = np.abs(pivot.drawn(row).of(Status.TEST, "statistic") if row else [])
            if np.isfinite(sizes).any():
                places.append(place)
                quantiles.append(np.nanquantile(sizes, [0.025, 0.25, 0.5, 0.75, 0.975]))
                colours.append(pivot.style(method).colour)
                critical.append(marks[method][scenario])
        if places:
            _draw_boxes(axes, np.array(places), np.array(quantiles), colours, critical)
    canvas.label_bottoms(panels, "|statistic|")
    return figure


def _draw_boxes(
    axes: Axes, y: np.ndarray, q: np.ndarray, colours: list[str], critical: list[float]
) -> None:
    axes.hlines(y, q[:, 0], q[:, 4], colors=colours, linewidth=1)
    corners = np.stack([q[:, [1, 3, 3, 1]], y[:, None] + np.array([-0.3, -0.3, 0.3, 0.3])], axis=-1)
    canvas.polygons(axes, list(corners), facecolors=colours, edgecolors=colours, zorder=3)
    axes.vlines(q[:, 2], y - 0.3, y + 0.3, color="white", linewidth=0.9, zorder=4)
    axes.vlines(critical, y - 0.5, y + 0.5, color="black", linewidth=0.9, zorder=5)
    if q.min() > 0 and q[:, 2].max() > 50 * q[:, 2].min():
        canvas.log_scale(axes, "x")
    else:
        axes.set_xlim(left=0)


def _calibration(pivot: Pivot[PowerRow], scenarios: list[str], sets: list[Sequence[str]]) -> Figure:
    figure, panels = canvas.panels(len(scenarios) * len(sets), len(scenarios), 2.4)
    levels = np.linspace(0, 1, 201)
    for number, methods in enumerate(sets):
        handles = {}
        own = panels[number * len(scenarios) : (number + 1) * len(scenarios)]
        for axes, scenario in zip(own, scenarios, strict=True):
            if not any(method in pivot.by_scenario[scenario] for method in methods):
                axes.set_axis_off()
                continue
            fewest = min(MAX_DRAWN, *(s.replications for s in pivot.by_scenario[scenario].values()))
            reach = Z95 * np.sqrt(levels * (1 - levels) / fewest)
            axes.fill_between(
                levels, levels - reach, levels + reach, color=GREY, alpha=0.2, linewidth=0
            )
            axes.plot([0, 1], [0, 1], "--", color=GREY, linewidth=0.8)
            for method in methods:
                colour, _, dashes = pivot.style(method)
                if row := pivot.by_scenario[scenario].get(method):
                    pvalues = np.sort(pivot.drawn(row).of(Status.TEST, "pvalue"))
                    share = np.searchsorted(pvalues, levels, side="right") / len(pvalues)
                    (handles[method],) = axes.plot(levels, share, color=colour, lw=1, ls=dashes)
            axes.set(
                xlabel="level", ylabel="share of p-values up to it", xlim=(0, 1), ylim=(0, 1.02)
            )
            axes.set_title(canvas.label(scenario, 28))
        canvas.legend(own[-1], list(handles.values()), list(handles))
    return figure
