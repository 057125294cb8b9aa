"""Figures for curves."""

import functools
from collections.abc import Iterator

import numpy as np
from scipy import special

from macrorep.reduction import Reduction
from macrorep.render import canvas
from macrorep.render.canvas import COLOURS, Axes, Figure, Plot
from macrorep.results.curves import shapes
from macrorep.results.curves.pointwise import CurveRow
from macrorep.results.pivot import Pivot
from macrorep.support.text import slug

_MAX_FIGURES = 12
_MAX_PANELS = 6
_NEIGHBOURS = 21


def plots(reduction: Reduction) -> Iterator[Plot]:
    figures: dict[tuple[str, str], dict[str, list[CurveRow]]] = {}
    pivot = Pivot(reduction, CurveRow)
    for row in pivot.rows:
        scenario, analysis, term, _ = row.key
        panels = figures.setdefault((analysis.label, term), {})
        panels.setdefault(f"{scenario.name}: {analysis.system}", []).append(row)
    for (label, term), panels in list(figures.items())[:_MAX_FIGURES]:
        chosen = {
            title: panels[title][: len(COLOURS) - 1]
            for title in canvas.evenly_spaced(list(panels), _MAX_PANELS)
        }
        name = f"{label}: {term}" if term else label
        yield Plot(
            f"curve-{slug(f'{label}-{term}' if term else label)}",
            f"{name}. Lines are means over the replications, and bands hold the middle 95% of them."
            + canvas.shown(sum(map(len, chosen.values())), sum(map(len, panels.values())), "curves")
            + canvas.shown(_MAX_FIGURES, len(figures), "kinds of curve"),
            functools.partial(_means, reduction, chosen),
            pivot.footnote(pivot.title(row.key) for group in chosen.values() for row in group),
        )
    if detailed := [
        row
        for row in pivot.rows
        if row.theory_sd is not None and shapes.standardised(reduction, row) is not None
    ]:
        yield Plot(
            "curve-distributions",
            "How the curves vary between replications: their standard deviation against theory, "
            "a normal probability plot of the standardised values at two points, and the "
            f"correlation among {_NEIGHBOURS} neighbouring points."
            + canvas.shown(_MAX_PANELS, len(detailed), "curves"),
            functools.partial(_distributions, reduction, detailed[:_MAX_PANELS]),
            pivot.footnote(pivot.title(row.key) for row in detailed[:_MAX_PANELS]),
        )


def _means(reduction: Reduction, panels: dict[str, list[CurveRow]]) -> Figure:
    figure, grid = canvas.panels(len(panels), canvas.columns_for(len(panels), 3))
    handles, theory = {}, {}
    for axes, (title, rows) in zip(grid, panels.items(), strict=True):
        for row in rows:
            colour, x, variant = _colour(reduction, row), row.x, row.key.analysis.variant
            axes.fill_between(x, row.q025, row.q975, color=colour, alpha=0.15, linewidth=0)
            (handles[variant or "mean"],) = axes.plot(x, row.mean, color=colour, linewidth=1)
            if row.theory is not None:
                (theory["theory"],) = axes.plot(x, row.theory, "k--", linewidth=1, zorder=5)
        _label(axes, reduction, rows[0])
        axes.set_title(canvas.label(title, 34))
    canvas.legend_above(figure, handles | theory)
    return figure


def _colour(reduction: Reduction, row: CurveRow) -> str:
    """Each method has figures of its own, so its variants have all colours but theory's black."""
    own = row.key.analysis
    analyses = (other.key.analysis for other in reduction.tables[CurveRow.table])
    variants = list({other.variant: 0 for other in analyses if other.label == own.label})
    return COLOURS[variants.index(own.variant) % (len(COLOURS) - 1)]


def _label(axes: Axes, reduction: Reduction, row: CurveRow, *, spread: bool = False) -> None:
    style = reduction.store.catalogue.curves[str(row.key.store_row)].style
    y_label = "standard deviation" if spread else style["y_label"]
    axes.set(xlabel=canvas.label(style["x_label"]), ylabel=canvas.label(y_label))
    for which, values in (("x", row.x), ("y", row.mean)):
        if style[f"{which}_scale"] == "log" and (values > 0).any():
            canvas.log_scale(axes, which)


def _distributions(reduction: Reduction, rows: list[CurveRow]) -> Figure:
    figure, grid = canvas.panels(3 * len(rows), 3, 2.1)
    for index, row in enumerate(rows):
        spread, normal, matrix = grid[3 * index : 3 * index + 3]
        standard, x, key = shapes.standardised(reduction, row), row.x, row.key
        assert standard is not None
        spread.plot(x, row.sd, color=_colour(reduction, row), linewidth=0.8)
        spread.plot(x, np.asarray(row.theory_sd), "k--", linewidth=1)
        _label(spread, reduction, row, spread=True)
        spread.set_ylim(bottom=0)
        name = f"{key.scenario.name}: {key.analysis.title} {key.term}"
        spread.set_title(canvas.label(name, 42))

        count, points = standard.shape[1], [int(share * len(x)) - 1 for share in (0.4, 0.8)]
        ranks = np.linspace(0, count - 1, min(count, 300)).round().astype(int)
        quantiles = special.ndtri((ranks + 0.5) / count)
        for point, colour in zip(points, COLOURS, strict=False):
            values = np.sort(standard[point])[ranks]
            normal.plot(quantiles, values, ".", color=colour, label=f"at {x[point]:g}")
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
