"""Figures for intervals."""

import functools
import math
from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from macrorep.reduction.tables import Reduction, Summary
from macrorep.render import canvas
from macrorep.render.canvas import GREY, Plot
from macrorep.results.method_comparisons import zipped
from macrorep.results.pivot import Pivot
from macrorep.results.trends import Metric, mean_of, rate_of, trends

_ZIP_LINES = 200


def has_width(summary: Summary) -> bool:
    """An interval that is open on one side has none."""
    return math.isfinite(summary.figures["mean_half_width"])


def plots(reduction: Reduction) -> Iterator[Plot]:
    judged = Pivot(reduction, "coverage", lambda summary: "coverage" in summary.figures)
    if judged:
        yield from trends(
            judged,
            Metric("coverage", "coverage", rate_of("coverage"), lambda s: s.figures["level"]),
        )
    if every := Pivot(reduction, "coverage", has_width):
        widths = Metric(
            "width", "mean half-width", mean_of("mean_half_width", "half_width_mcse"), is_size=True
        )
        yield from list(trends(every, widths))[:2]
    if judged:
        width = min(max(map(len, judged.by_scenario.values())), 4)
        scenarios = canvas.spread_over(list(judged.scenarios), 3 if width > 1 else 6)
        chosen = [
            (name, *item)
            for name in scenarios
            for item in list(judged.by_scenario[name].items())[:width]
        ]
        yield Plot(
            "zip",
            "Zip plots: the intervals, ranked by how far the truth (the vertical line) is from "
            "the estimate, in half-widths. Those that miss are red, and should begin at the "
            f"dashed nominal level. Each panel has up to {_ZIP_LINES}, at evenly spaced ranks."
            + canvas.shown(len(chosen), len(judged.summaries()), "cases")
            + judged.how_many_drawn(),
            functools.partial(_zip, judged, chosen, width if width > 1 else 3),
            judged.footnote(method for _, method, _ in chosen),
        )


def _zip(layout: Pivot, chosen: list[tuple[str, str, Summary]], columns: int) -> Figure:
    figure, axes = canvas.panels(len(chosen), columns, 2.3, sharey=True)
    for at, (one, (scenario, method, summary)) in enumerate(zip(axes, chosen, strict=True)):
        truth = summary.figures["truth"]
        ranks, low, high = zipped(layout.drawn(summary), truth, _ZIP_LINES)
        covers = (low <= truth) & (truth <= high)
        # An open end runs past all the others.
        ends = np.concatenate([low, high, [truth]])
        first, last = np.quantile(ends[np.isfinite(ends)], [0, 1])
        low, high = np.clip([low, high], first - (last - first) / 5, last + (last - first) / 5)
        for own, colour in ((covers, "#b0b0b0"), (~covers, "#c1121f")):
            # One broken line, which draws far sooner than a line for each.
            x = np.column_stack([low, high, np.full(len(low), np.nan)])[own].ravel()
            y = np.repeat(100 * ranks[own], 3)
            one.plot(x, y, color=colour, linewidth=0.6, solid_capstyle="butt")
        one.axvline(truth, color="black", linewidth=0.8)
        if level := summary.figures["level"]:
            one.axhline(100 * level, color=GREY, linestyle="--", linewidth=0.8)
        title = "\n".join(canvas.label(text, 110 // columns) for text in (scenario, method))
        one.set(title=title, ylabel="" if at % columns else "rank (%)")
    canvas.label_bottoms(axes, "interval")
    return figure
