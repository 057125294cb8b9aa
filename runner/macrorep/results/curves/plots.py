"""Figures for curves."""

import functools
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from macrorep.reduction.tables import Reduction, Summary
from macrorep.render import canvas
from macrorep.render.canvas import COLOURS, Plot
from macrorep.results.curves import shapes
from macrorep.results.pivot import Pivot
from macrorep.support.text import slug

_MAX_FIGURES = 12
_MAX_PANELS = 6
_NEIGHBOURS = 21


def plots(reduction: Reduction) -> Iterator[Plot]:
    figures: dict[tuple[str, str], dict[str, list[Summary]]] = {}
    layout = Pivot(reduction, "curves")
    summaries = layout.summaries()
    for summary in summaries:
        scenario, analysis, term, _ = summary.line
        panels = figures.setdefault((analysis.label, term), {})
        panels.setdefault(f"{scenario.name}: {analysis.system}", []).append(summary)
    for (label, term), panels in list(figures.items())[:_MAX_FIGURES]:
        chosen = {
            title: panels[title][: len(COLOURS) - 1]
            for title in canvas.spread_over(list(panels), _MAX_PANELS)
        }
        name = f"{label}: {term}" if term else label
        yield Plot(
            f"curve-{slug(f'{label}-{term}' if term else label)}",
            f"{name}. Lines are means over the replications, and bands hold the middle 95% of them."
            + canvas.shown(sum(map(len, chosen.values())), sum(map(len, panels.values())), "curves")
            + canvas.shown(_MAX_FIGURES, len(figures), "kinds of curve"),
            functools.partial(_means, reduction, chosen),
            layout.footnote(layout.title(one.line) for group in chosen.values() for one in group),
        )
    if detailed := [
        s
        for s in summaries
        if s.figures["theory_sd"] is not None and shapes.standardised(reduction, s) is not None
    ]:
        yield Plot(
            "curve-distributions",
            "How the curves vary between replications: their standard deviation against theory, "
            "a normal probability plot of the standardised values at two points, and the "
            f"correlation among {_NEIGHBOURS} neighbouring points."
            + canvas.shown(_MAX_PANELS, len(detailed), "curves"),
            functools.partial(_distributions, reduction, detailed[:_MAX_PANELS]),
            layout.footnote(layout.title(one.line) for one in detailed[:_MAX_PANELS]),
        )


def _means(reduction: Reduction, panels: dict[str, list[Summary]]) -> Figure:
    figure, axes = canvas.panels(len(panels), canvas.columns_for(len(panels), 3))
    handles, theory = {}, {}
    for one, (title, summaries) in zip(axes, panels.items(), strict=True):
        for summary in summaries:
            figures, variant = summary.figures, summary.line.analysis.variant
            colour, x = _colour(reduction, summary), figures["x"]
            one.fill_between(
                x, figures["q025"], figures["q975"], color=colour, alpha=0.15, linewidth=0
            )
            (handles[variant or "mean"],) = one.plot(x, figures["mean"], color=colour, linewidth=1)
            if figures["theory"] is not None:
                (theory["theory"],) = one.plot(x, figures["theory"], "k--", linewidth=1, zorder=5)
        _label(one, reduction, summaries[0])
        one.set_title(canvas.label(title, 34))
    canvas.legend_above(figure, handles | theory)
    return figure


def _colour(reduction: Reduction, summary: Summary) -> str:
    """Each method has figures of its own, so its variants have all colours but theory's black."""
    own = summary.line.analysis
    analyses = (one.line.analysis for one in reduction.summaries["curves"])
    variants = list({one.variant: 0 for one in analyses if one.label == own.label})
    return COLOURS[variants.index(own.variant) % (len(COLOURS) - 1)]


def _label(axes: Axes, reduction: Reduction, summary: Summary, *, spread: bool = False) -> None:
    style = reduction.store.catalogue.curves[str(summary.line.row)].style
    y_label = "standard deviation" if spread else style["y_label"]
    axes.set(xlabel=canvas.label(style["x_label"]), ylabel=canvas.label(y_label))
    for which, values in (("x", summary.figures["x"]), ("y", summary.figures["mean"])):
        if style[f"{which}_scale"] == "log" and (values > 0).any():
            canvas.log_scale(axes, which)


def _distributions(reduction: Reduction, summaries: list[Summary]) -> Figure:
    figure, axes = canvas.panels(3 * len(summaries), 3, 2.1)
    for at, summary in enumerate(summaries):
        spread, normal, matrix = axes[3 * at : 3 * at + 3]
        standard, figures, line = (
            shapes.standardised(reduction, summary),
            summary.figures,
            summary.line,
        )
        assert standard is not None
        x = figures["x"]
        spread.plot(x, figures["sd"], color=_colour(reduction, summary), linewidth=0.8)
        spread.plot(x, figures["theory_sd"], "k--", linewidth=1)
        _label(spread, reduction, summary, spread=True)
        spread.set_ylim(bottom=0)
        name = f"{line.scenario.name}: {line.analysis.title} {line.term}"
        spread.set_title(canvas.label(name, 42))

        count, points = standard.shape[1], [int(share * len(x)) - 1 for share in (0.4, 0.8)]
        ranks = np.linspace(0, count - 1, min(count, 300)).round().astype(int)
        quantiles = special.ndtri((ranks + 0.5) / count)
        for point, colour in zip(points, COLOURS, strict=False):
            normal.plot(
                quantiles,
                np.sort(standard[point])[ranks],
                ".",
                color=colour,
                label=f"at {x[point]:g}",
            )
        normal.plot(quantiles[[0, -1]], quantiles[[0, -1]], "k--", linewidth=1)
        normal.set(xlabel="normal quantile", ylabel="standardised value")
        normal.legend(loc="upper left")

        near = slice(max(points[0], 0), max(points[0], 0) + _NEIGHBOURS)
        correlations = shapes.correlations(standard[near])
        mesh = matrix.pcolormesh(x[near], x[near], correlations, cmap="RdBu_r", vmin=-1, vmax=1)
        matrix.set(xlabel=spread.get_xlabel(), ylabel=spread.get_xlabel())
        figure.colorbar(
            mesh, matrix.inset_axes((1.04, 0, 0.05, 1)), label="correlation", ticks=[-1, 0, 1]
        )
    return figure
