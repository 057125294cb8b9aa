"""Figures for intervals."""

import functools
from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from macrorep.replication.records import Status
from macrorep.report import canvas
from macrorep.report.canvas import COLOURS, GREY, Plot
from macrorep.report.layout import Layout
from macrorep.report.trends import Measure, mean_of, rate_of, trends
from macrorep.tables.reduction import Reduction, Summary

_ZIP_LINES = 200


def plots(reduction: Reduction) -> Iterator[Plot]:
    judged = Layout(reduction, "coverage", lambda summary: "coverage" in summary.figures)
    if judged:
        yield from trends(
            judged,
            Measure("coverage", "coverage", rate_of("coverage"), lambda s: s.figures["level"]),
        )
    if every := Layout(reduction, "coverage"):
        widths = Measure(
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
            "their centre, in half-widths. Those that miss are orange, and should begin at the "
            f"dashed nominal level. Each panel has up to {_ZIP_LINES}, at evenly spaced ranks."
            + canvas.shown(len(chosen), len(judged.summaries()), "cases"),
            functools.partial(_zip, reduction, chosen, width if width > 1 else 3),
        )


def _zip(reduction: Reduction, chosen: list[tuple[str, str, Summary]], columns: int) -> Figure:
    figure, axes = canvas.panels(len(chosen), columns, 2.3, sharey=True)
    for at, (one, (scenario, method, summary)) in enumerate(zip(axes, chosen, strict=True)):
        sample, truth = reduction.sample(summary.line), summary.figures["truth"]
        low, high = sample.of(Status.INTERVAL, "low"), sample.of(Status.INTERVAL, "high")
        with np.errstate(divide="ignore", invalid="ignore"):
            distance = np.nan_to_num(np.abs((low + high) / 2 - truth) / (high - low))
        ranks = np.linspace(0, len(low) - 1, min(len(low), _ZIP_LINES)).round().astype(int)
        picked = np.argsort(distance, kind="stable")[ranks]
        low, high = low[picked], high[picked]
        colours = np.where((low <= truth) & (truth <= high), COLOURS[5], COLOURS[1]).tolist()
        one.hlines(
            100 * (ranks + 0.5) / summary.replications, low, high, colors=colours, linewidth=0.6
        )
        one.axvline(truth, color="black", linewidth=0.8)
        if level := summary.figures["level"]:
            one.axhline(100 * level, color=GREY, linestyle="--", linewidth=0.8)
        title = "\n".join(canvas.label(text, 110 // columns) for text in (scenario, method))
        one.set(title=title, xlabel="interval", ylabel="" if at % columns else "rank (%)")
    return figure
