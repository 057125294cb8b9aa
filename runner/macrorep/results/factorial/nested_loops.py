"""Nested-loop plots (Rücker and Schwarzer, 2014): one measure over all of a design's scenarios."""

import functools
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from macrorep.reduction.rows import R
from macrorep.render import canvas
from macrorep.render.canvas import COLOURS, GREY, Axes, Figure, Plot
from macrorep.results.factorial.factors import Factors, factors_of
from macrorep.results.pivot import Pivot
from macrorep.results.trends import Metric, spans_scales
from macrorep.support.text import slug

_MIN_SCENARIOS, _MAX_SCENARIOS = 12, 600
_MAX_SETS = 3
_LETTERS = 130
"""How many of a level's letters fit the width of the figure."""


def nested_loop(pivot: Pivot[R], metric: Metric[R]) -> Iterator[Plot]:
    if not _MIN_SCENARIOS <= len(pivot.scenarios) <= _MAX_SCENARIOS:
        return
    if factors := factors_of(pivot.reduction.study, pivot.scenarios.values()):
        sets = canvas.in_sets(list(pivot.by_method), len(COLOURS))[:_MAX_SETS]
        yield Plot(
            f"nested-loop-{slug(metric.figure or metric.label)}",
            f"Nested-loop plot: the {metric.label} in all {len(pivot.scenarios):,} scenarios, one "
            "step for each, with 95% Monte Carlo intervals shaded. The bands below give each "
            "scenario's factors."
            + canvas.shown(sum(map(len, sets)), len(pivot.by_method), "methods"),
            functools.partial(_draw, pivot, metric, factors, sets),
            pivot.footnote(),
        )


def _draw(
    pivot: Pivot[R], metric: Metric[R], factors: Factors, sets: Sequence[Sequence[str]]
) -> Figure:
    heights = [3.2] * len(sets) + [0.3 * len(factors)]
    figure, panels = canvas.panels(
        len(heights), 1, sum(heights) / len(heights), sharex=True, height_ratios=heights
    )
    figure.set_figwidth(canvas.WIDTH)
    edges = np.arange(len(pivot.scenarios) + 1)
    outermost = next(iter(factors.values()))
    levels = {metric.reference_of(row) for row in pivot.rows} - {None}

    def name(method: str) -> str:
        own = {metric.reference_of(row) for row in pivot.by_method[method].values()} - {None}
        claimed = ", ".join(sorted(f"{level:g}" for level in own))
        return f"{method} ({metric.reference} {claimed})" if own and len(levels) > 1 else method

    for axes, methods in zip(panels, sets, strict=False):
        lines = []
        for method in methods:
            rows, (colour, _, dashes) = pivot.by_method[method], pivot.style(method)
            spans = [metric.of(rows[s])[:3] if s in rows else [np.nan] * 3 for s in pivot.scenarios]
            value, low, high = np.array([*spans, spans[-1]], dtype=float).T
            axes.fill_between(edges, low, high, step="post", color=colour, alpha=0.13, lw=0)
            lines += axes.step(edges, value, where="post", color=colour, ls=dashes, lw=1.2)
        for level in levels:
            axes.axhline(level or 0, color=GREY, linewidth=0.7, zorder=1)
        for start, _, _ in _runs(outermost)[1:]:
            axes.axvline(start, color=GREY, linewidth=0.4, alpha=0.5, zorder=0)
        axes.set(ylabel=metric.label, xlim=(0, edges[-1]), xticks=[])
        canvas.legend(axes, lines, list(map(name, methods)))
        if spans_scales(pivot, metric):
            canvas.log_scale(axes, "y")
    _draw_factors(panels[-1], factors)
    return figure


def _draw_factors(axes: Axes, factors: Factors) -> None:
    """A band for each factor, darker for its later levels. They are named where there is room, and
    else listed beside it."""
    for row, levels in enumerate(factors.values()):
        order, runs = list(dict.fromkeys(levels.values())), _runs(levels)
        shades = [str(0.96 - 0.3 * order.index(text) / (len(order) - 1)) for *_, text in runs]
        boxes = [
            [(a, row - 0.45), (b, row - 0.45), (b, row + 0.45), (a, row + 0.45)] for a, b, _ in runs
        ]
        canvas.polygons(axes, boxes, facecolors=shades, edgecolors="white", linewidths=0.4)
        if all(len(text) <= (stop - start) * _LETTERS / len(levels) for start, stop, text in runs):
            for start, stop, text in runs:
                label = canvas.label(text)
                axes.text((start + stop) / 2, row, label, ha="center", va="center_baseline", size=7)
        else:
            label = canvas.label(f"light to dark: {', '.join(order)}", 34)
            axes.text(1.01, row, label, va="center", size=7, transform=axes.get_yaxis_transform())
    axes.set_yticks(range(len(factors)), [canvas.label(name, 16, 1) for name in factors])
    axes.set(ylim=(len(factors) - 0.5, -0.5), frame_on=False)
    axes.tick_params(length=0)


def _runs(levels: dict[str, str]) -> list[tuple[int, int, str]]:
    """Give the start, the stop and the level of each stretch of scenarios that share one."""
    runs = [(0, 0, "")]
    for text, same in itertools.groupby(levels.values()):
        runs.append((runs[-1][1], runs[-1][1] + len(list(same)), text))
    return runs[1:]
