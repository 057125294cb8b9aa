"""Figures for tests."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from macrorep.reduction.tables import Reduction
from macrorep.render import canvas
from macrorep.render.canvas import COLOURS, GREY, Plot
from macrorep.replication.records import Status
from macrorep.results.method_comparisons import critical_values
from macrorep.results.pivot import MAX_DRAWN, Pivot, is_null
from macrorep.results.trends import Metric, rate_of, trends
from macrorep_core.analysis.replications.summaries import Z95

_MAX_METHODS = 42


def plots(reduction: Reduction) -> Iterator[Plot]:
    if not (layout := Pivot(reduction, "power")):
        return
    alpha = reduction.study.alpha
    yield from trends(
        layout, Metric("power", "rejection rate", rate_of("rejection_rate"), lambda _: alpha)
    )

    methods = list(layout.by_method)[:_MAX_METHODS]
    scenarios = canvas.spread_over(list(layout.scenarios), canvas.most_method_panels(len(methods)))
    yield Plot(
        "statistics",
        "The absolute test statistic. A box spans the quartiles, with a line at the median and "
        "whiskers from 2.5% to 97.5%. The black mark is the critical value: of t, F or the "
        "normal if the p-values follow one, else where they cross alpha, if they do."
        + canvas.shown(len(scenarios), len(layout.scenarios), "scenarios")
        + canvas.shown(len(methods), len(layout.by_method), "methods")
        + layout.how_many_drawn(),
        functools.partial(_boxes, layout, scenarios, methods),
        layout.footnote(),
    )

    null = Pivot(reduction, "power", lambda summary: is_null(summary.line))
    pool = null or layout
    sets = canvas.in_sets(list(pool.by_method)[:_MAX_METHODS], len(COLOURS))
    chosen = canvas.spread_over(list(pool.scenarios), 2 if len(sets) > 2 else 3)
    where = (
        "where there is nothing to find" if null else "(no scenario has two systems defined alike)"
    )
    yield Plot(
        "calibration",
        f"The distribution of the p-values {where}. Under its null hypothesis a valid "
        "test stays on "
        "the diagonal, within the grey 95% pointwise band, or below it."
        + canvas.shown(len(chosen), len(pool.scenarios), "such scenarios")
        + pool.how_many_drawn(),
        functools.partial(_calibration, pool, chosen, sets),
        pool.footnote(),
    )


def _boxes(layout: Pivot, scenarios: list[str], methods: list[str]) -> Figure:
    figure, axes = canvas.row_panels(scenarios, methods)
    marks = {}
    for method in methods:
        own = {name: s for name, s in layout.by_method[method].items() if name in scenarios}
        samples = [layout.drawn(summary) for summary in own.values()]
        found = critical_values(samples, layout.reduction.study.alpha) if own else []
        marks[method] = dict(zip(own, found, strict=True))
    for one, scenario in zip(axes, scenarios, strict=True):
        rows, quantiles, colours, critical = [], [], [], []
        for row, method in enumerate(methods):
            if summary := layout.by_scenario[scenario].get(method):
                sample = layout.drawn(summary)
                sizes = np.abs(sample.of(Status.TEST, "statistic"))
                rows.append(row)
                quantiles.append(np.quantile(sizes, [0.025, 0.25, 0.5, 0.75, 0.975]))
                colours.append(layout.look(method).colour)
                critical.append(marks[method][scenario])
        if rows:
            _draw_boxes(one, np.array(rows), np.array(quantiles), colours, critical)
    canvas.label_bottoms(axes, "|statistic|")
    return figure


def _draw_boxes(
    axes: Axes, y: np.ndarray, q: np.ndarray, colours: list[str], critical: list[float]
) -> None:
    axes.hlines(y, q[:, 0], q[:, 4], colors=colours, linewidth=1)
    corners = np.stack([q[:, [1, 3, 3, 1]], y[:, None] + np.array([-0.3, -0.3, 0.3, 0.3])], axis=-1)
    axes.add_collection(
        PolyCollection(list(corners), facecolors=colours, edgecolors=colours, zorder=3)
    )
    axes.vlines(q[:, 2], y - 0.3, y + 0.3, color="white", linewidth=0.9, zorder=4)
    axes.vlines(critical, y - 0.5, y + 0.5, color="black", linewidth=0.9, zorder=5)
    if q.min() > 0 and q[:, 2].max() > 50 * q[:, 2].min():
        canvas.log_scale(axes, "x")
    else:
        axes.set_xlim(left=0)


def _calibration(layout: Pivot, scenarios: list[str], sets: list[Sequence[str]]) -> Figure:
    figure, axes = canvas.panels(len(scenarios) * len(sets), len(scenarios), 2.4)
    levels = np.linspace(0, 1, 201)
    for row, methods in enumerate(sets):
        handles = {}
        own = axes[row * len(scenarios) : (row + 1) * len(scenarios)]
        for one, scenario in zip(own, scenarios, strict=True):
            if not any(method in layout.by_scenario[scenario] for method in methods):
                one.set_axis_off()
                continue
            fewest = min(
                MAX_DRAWN, *(s.replications for s in layout.by_scenario[scenario].values())
            )
            reach = Z95 * np.sqrt(levels * (1 - levels) / fewest)
            one.fill_between(
                levels, levels - reach, levels + reach, color=GREY, alpha=0.2, linewidth=0
            )
            one.plot([0, 1], [0, 1], "--", color=GREY, linewidth=0.8)
            for method in methods:
                colour, _, dashes = layout.look(method)
                if summary := layout.by_scenario[scenario].get(method):
                    pvalues = np.sort(layout.drawn(summary).of(Status.TEST, "pvalue"))
                    share = np.searchsorted(pvalues, levels, side="right") / len(pvalues)
                    (handles[method],) = one.plot(levels, share, color=colour, lw=1, ls=dashes)
            one.set(
                xlabel="level", ylabel="share of p-values up to it", xlim=(0, 1), ylim=(0, 1.02)
            )
            one.set_title(canvas.label(scenario, 28))
        canvas.legend(own[-1], list(handles.values()), list(handles))
    return figure
