"""Lollipop plots for estimators. Their zip plots are among the figures for intervals."""

import functools
from collections.abc import Iterator

from macrorep.reduction import Reduction
from macrorep.render import canvas
from macrorep.render.canvas import GREY, Axes, Figure, Plot
from macrorep.render.rounding import is_known
from macrorep.results.coverage import CoverageRow
from macrorep.results.estimates.rows import MEASURES, EstimatorRow
from macrorep.results.factorial.nested_loops import nested_loop
from macrorep.results.pivot import Pivot
from macrorep.results.trends import Metric, normal_span, trends

_DRAWN = ("bias", "rmse", "relative_error", "coverage")
_MAX_SCENARIOS, _MAX_METHODS = 8, 14
BIAS = Metric(
    EstimatorRow, "bias", lambda r: normal_span(*r.bias), reference="zero", reference_of=lambda _: 0
)
_RMSE = Metric(
    EstimatorRow, "root mean squared error", lambda r: normal_span(*r.rmse), "rmse", is_size=True
)


def plots(reduction: Reduction) -> Iterator[Plot]:
    pivot = Pivot(reduction, EstimatorRow, lambda row: is_known(row.bias.value), CoverageRow)
    if not pivot:
        return
    yield from nested_loop(pivot, BIAS)
    errors = Pivot(reduction, EstimatorRow, lambda row: is_known(row.rmse.value), CoverageRow)
    yield from nested_loop(errors, _RMSE) if errors else ()
    scenarios = canvas.evenly_spaced(list(pivot.scenarios), _MAX_SCENARIOS)
    methods = list(pivot.by_method)[:_MAX_METHODS]
    columns = [c for c in _DRAWN if any(is_known(row.measure(c).value) for row in pivot.rows)]
    yield Plot(
        "estimates",
        "Lollipop plots: each stick runs from the ideal value to the estimator's. Ticks mark "
        "the 95% Monte Carlo interval."
        + canvas.shown(len(scenarios), len(pivot.scenarios), "scenarios")
        + canvas.shown(len(methods), len(pivot.by_method), "methods"),
        functools.partial(_lollipops, pivot, scenarios, methods, columns),
        pivot.footnote(),
    )
    if errors:
        yield from (plot for plot in trends(errors, _RMSE) if plot.name != _RMSE.figure)


def _lollipops(
    pivot: Pivot[EstimatorRow], scenarios: list[str], methods: list[str], columns: list[str]
) -> Figure:
    cases = [(scenario, column) for scenario in scenarios for column in columns]
    titles = [scenario if len(pivot.scenarios) > 1 else "" for scenario, _ in cases]
    figure, panels = canvas.row_panels(titles, methods, len(columns), sharex="col")
    # The estimates table has no level of its own.
    levels = {row.key.store_row: row.level for row in pivot.reduction.rows(CoverageRow)}
    for axes, (scenario, column) in zip(panels, cases, strict=True):
        sticks = []
        for place, method in enumerate(methods):
            row = pivot.by_scenario[scenario].get(method)
            if row and is_known(row.measure(column).value):
                value, low, high, _ = normal_span(*row.measure(column))
                ideal = levels.get(row.key.store_row) or value if column == "coverage" else 0
                sticks.append((place, ideal, value, low, high, pivot.style(method).colour))
        if sticks:
            _draw_sticks(axes, sticks)
    for axes, column in zip(panels[-len(columns) :], columns, strict=True):
        axes.set_xlabel(MEASURES[column])
    return figure


def _draw_sticks(axes: Axes, sticks: list[tuple[int, float, float, float, float, str]]) -> None:
    rows, ideal, value, low, high, colours = map(list, zip(*sticks, strict=True))
    for line in set(ideal):
        axes.axvline(line, color=GREY, linestyle="--", linewidth=0.8)
    axes.hlines(rows, ideal, value, colors=colours, linewidth=1.3)
    axes.scatter(value, rows, 18, colours, zorder=3)
    axes.scatter(low + high, rows * 2, 30, colours * 2, marker="|", linewidths=0.9)
