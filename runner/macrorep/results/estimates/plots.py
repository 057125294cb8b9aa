"""Lollipop plots for estimators. Their zip plots are among the figures for intervals."""

import functools
from collections.abc import Iterator

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from macrorep.reduction.tables import Reduction
from macrorep.render import canvas
from macrorep.render.canvas import GREY, Plot
from macrorep.render.rounding import is_known
from macrorep.results.pivot import Pivot
from macrorep.results.trends import Metric, mean_of, trends
from macrorep.results.wide_forms import PERFORMANCE

_DRAWN = ("bias", "rmse", "relative_error", "coverage")
_MAX_SCENARIOS, _MAX_METHODS = 8, 14


def plots(reduction: Reduction) -> Iterator[Plot]:
    if not (layout := Pivot(reduction, "estimates", lambda s: is_known(s.figures.get("bias")))):
        return
    scenarios = canvas.spread_over(list(layout.scenarios), _MAX_SCENARIOS)
    methods = list(layout.by_method)[:_MAX_METHODS]
    columns = [c for c in _DRAWN if any(is_known(s.figures.get(c)) for s in layout.summaries())]
    yield Plot(
        "estimates",
        "Lollipop plots: each stick runs from the ideal value to the estimator's. Ticks mark "
        "the 95% Monte Carlo interval."
        + canvas.shown(len(scenarios), len(layout.scenarios), "scenarios")
        + canvas.shown(len(methods), len(layout.by_method), "methods"),
        functools.partial(_lollipops, layout, scenarios, methods, columns),
        layout.footnote(),
    )
    rmse = Metric("rmse", "root mean squared error", mean_of("rmse", "rmse_mcse"), is_size=True)
    yield from (plot for plot in trends(layout, rmse) if plot.name != rmse.name)


def _lollipops(
    layout: Pivot, scenarios: list[str], methods: list[str], columns: list[str]
) -> Figure:
    cases = [(scenario, column) for scenario in scenarios for column in columns]
    titles = [scenario if len(layout.scenarios) > 1 else "" for scenario, _ in cases]
    figure, axes = canvas.row_panels(titles, methods, len(columns), sharex="col")
    # The estimates table has no level of its own.
    levels = {s.line.row: s.figures.get("level") for s in layout.reduction.summaries["coverage"]}
    for one, (scenario, column) in zip(axes, cases, strict=True):
        sticks = []
        for row, method in enumerate(methods):
            summary = layout.by_scenario[scenario].get(method)
            if summary and is_known(summary.figures.get(column)):
                value, low, high = mean_of(column, f"{column}_mcse")(summary)
                ideal = levels.get(summary.line.row) or value if column == "coverage" else 0
                sticks.append((row, ideal, value, low, high, layout.look(method).colour))
        if sticks:
            _draw_sticks(one, sticks)
    for one, column in zip(axes[-len(columns) :], columns, strict=True):
        one.set_xlabel(PERFORMANCE[column])
    return figure


def _draw_sticks(axes: Axes, sticks: list[tuple[int, float, float, float, float, str]]) -> None:
    rows, ideal, value, low, high, colours = map(list, zip(*sticks, strict=True))
    for line in set(ideal):
        axes.axvline(line, color=GREY, linestyle="--", linewidth=0.8)
    axes.hlines(rows, ideal, value, colors=colours, linewidth=1.3)
    axes.scatter(value, rows, 18, colours, zorder=3)
    axes.scatter(low + high, rows * 2, 30, colours * 2, marker="|", linewidths=0.9)
