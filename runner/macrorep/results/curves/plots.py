"""Figures for curves. They keep apart the error of a mean, the spread of runs, and single runs."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import special

from macrorep.reduction import Reduction
from macrorep.render import canvas
from macrorep.render.canvas import COLOURS, GREY, Axes, Figure, Plot
from macrorep.results.curves import reading, shapes
from macrorep.results.curves.differences import CurveDifferenceRow
from macrorep.results.curves.pointwise import CurveRow
from macrorep.results.pivot import Pivot
from macrorep.support.text import slug
from macrorep_core.data.arrays import Floats

_MAX_FIGURES = 12
_MAX_LINES = 12
_MAX_PANELS = 6
_NEIGHBOURS = 21
_RUNS = 5
_CROWDED = 300
"""Runs of so many points are drawn faintly, since they would hide the rest."""


def plots(reduction: Reduction) -> Iterator[Plot]:
    pivot = Pivot(reduction, CurveRow)
    gaps = {row.own: row for row in reduction.rows(CurveDifferenceRow)}
    figures = _figures(pivot.rows)
    for parts, rows in list(figures.items())[:_MAX_FIGURES]:
        chosen = canvas.evenly_spaced(rows, _MAX_LINES)
        yield Plot(
            f"curve-{slug('-'.join(parts))}",
            f"{': '.join(parts)}. The means, each in a band that holds the whole true curve with "
            "95% confidence"
            + ", and their differences from the baseline" * any(row in gaps for row in chosen)
            + f". The runs: the middle 95% at each point, and the first {_RUNS} in grey."
            + " A dotted line rests on part of the runs." * any(map(_has_gaps, chosen))
            + canvas.shown(len(chosen), len(rows), "curves")
            + canvas.shown(_MAX_FIGURES, len(figures), "kinds of curve"),
            functools.partial(_overview, reduction, chosen, gaps),
            pivot.footnote(pivot.title(row.key) for row in chosen),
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


def label_axes(panels: Sequence[Axes], row: CurveRow, columns: int) -> None:
    """Name the outer axes. Call it after plotting, since a log scale's ticks need the range."""
    canvas.label_bottoms(panels, row.style["x_label"])
    name = row.key.name if row.style["y_label"] == "y" else row.style["y_label"]
    for axes in panels[::columns]:
        axes.set_ylabel(canvas.label(name, 24))
    for axes in panels:
        _scale(axes, row, "xy")


def _scale(axes: Axes, row: CurveRow, which: str) -> None:
    for name, values in zip(which, (row.x, row.mean), strict=False):
        if row.style[f"{name}_scale"] == "log" and (values > 0).any():
            canvas.log_scale(axes, name)


def _figures(rows: list[CurveRow]) -> dict[tuple[str, ...], list[CurveRow]]:
    """Give a figure to each method and term, or if that has too many lines, to each variant."""
    terms: dict[tuple[str, ...], list[CurveRow]] = {}
    for row in rows:
        terms.setdefault((row.key.analysis.label, row.key.term), []).append(row)
    figures: dict[tuple[str, ...], list[CurveRow]] = {}
    for parts, own in terms.items():
        several = len({row.key.scenario.name for row in own}) > 1 and len(own) > _MAX_LINES
        for row in own:
            name = *parts, row.key.analysis.variant * several
            figures.setdefault(tuple(filter(None, name)), []).append(row)
    return figures


def _names(rows: list[CurveRow]) -> list[str]:
    """Call each by what tells it from the others."""
    labels = [(r.key.scenario.name, r.key.analysis.system, r.key.analysis.variant) for r in rows]
    telling = [column for column in zip(*labels, strict=True) if len({*column}) > 1]
    return [", ".join(filter(None, parts)) for parts in zip(*telling, strict=True)] or ["mean"]


def _has_gaps(row: CurveRow) -> bool:
    return bool(row.counts_by_point.min() < len(row.grid.ends))


def _overview(
    reduction: Reduction, rows: list[CurveRow], gaps: dict[CurveRow, CurveDifferenceRow]
) -> Figure:
    compared, alone = any(row in gaps for row in rows), len(rows) == 1
    columns = canvas.columns_for(len(rows))
    if alone:
        figure, (means, *runs) = canvas.panels(2, 2, 2.3, sharex=True, sharey=True)
        top = [means]
    else:
        figure, top, runs = canvas.over_panels(1 + compared, len(rows), columns)
    handles: dict[str, Any] = {}
    for index, (name, row, axes) in enumerate(zip(_names(rows), rows, runs, strict=True)):
        turn, place = divmod(index, len(COLOURS) - 1)  # Black is theory's.
        look = {"color": COLOURS[place], "linestyle": (0, (4, 1.5)) if turn else "-"}
        shade = 0.25 if len(rows) < len(COLOURS) else 0.15
        handles[name] = _line(top[0], row, row.mean, row.counts_by_point, look, shade)
        if gap := gaps.get(row):
            _line(top[1], gap, gap.difference, gap.pairs, look, shade)
        _runs(axes, reduction, row, look)
        axes.set_title("the runs" if alone else canvas.label(f"runs: {name}", 110 // columns))
    for row, axes in zip(rows, runs, strict=True):
        for panel in (top[0], axes) if row.theory is not None else ():
            (handles["theory"],) = panel.plot(row.x, np.asarray(row.theory), "k--", lw=0.9)
    top[0].set_title("the mean" if alone else "the means")
    if all(_has_gaps(row) and np.sum(row.counts_by_point > 1) < 2 for row in rows):
        top[0].set_title("no mean: the runs have different x")
    label_axes(top[:1], rows[0], 1)
    label_axes(runs, rows[0], columns)
    if compared and not alone:
        top[1].locator_params("y", nbins=7)
        top[1].axhline(0, color=GREY, linewidth=0.8)
        top[1].set(title="difference from the baseline", xlabel=top[0].get_xlabel())
        _scale(top[1], rows[0], "x")
    if len(handles) > 1:
        canvas.legend_above(figure, handles)
    return figure


def _line(
    axes: Axes,
    row: CurveRow | CurveDifferenceRow,
    y: Floats,
    counts: Any,
    look: dict[str, Any],
    shade: float,
) -> Any:
    shown, full = counts >= min(counts.max(), 2), counts == counts.max()
    # The band of a few last runs is so wide that it would flatten the rest.
    limits, (low, high) = axes.dataLim.frozen(), (row.band_low, row.band_high)
    axes.fill_between(row.x[shown], low[shown], high[shown], color=look["color"], alpha=shade, lw=0)
    axes.dataLim.set(limits)
    axes.update_datalim(np.column_stack([np.tile(row.x[full], 2), np.r_[low[full], high[full]]]))
    return _mean(axes, row.x, y, counts, look)


def _mean(axes: Axes, x: Floats, y: Floats, counts: Any, look: dict[str, Any]) -> Any:
    """A point of one run among many is no mean, and is left out."""
    if not (full := counts == counts.max()).all():
        axes.plot(x[counts > 1], y[counts > 1], color=look["color"], linestyle=":", linewidth=0.9)
    return axes.plot(x, np.where(full, y, np.nan), linewidth=1.1, **look)[0]


def _runs(axes: Axes, reduction: Reduction, row: CurveRow, look: dict[str, Any]) -> None:
    shown = row.counts_by_point >= min(len(row.grid.ends), 2)
    spread = row.x[shown], row.q025[shown], row.q975[shown]
    axes.fill_between(*spread, color=look["color"], alpha=0.2, linewidth=0)
    for number in np.flatnonzero(row.grid.given)[:_RUNS].tolist():
        x, y = reading.one_run(reduction.store, row.key, row.grid, number)
        axes.plot(x, y, color=GREY, linewidth=0.5, alpha=0.7 if len(x) < _CROWDED else 0.2)
    _mean(axes, row.x, row.mean, row.counts_by_point, look)


def _distributions(reduction: Reduction, rows: list[CurveRow]) -> Figure:
    figure, grid = canvas.panels(3 * len(rows), 3, 2.1)
    for index, row in enumerate(rows):
        spread, normal, matrix = grid[3 * index : 3 * index + 3]
        standard, x, key = shapes.standardised(reduction, row), row.x, row.key
        assert standard is not None
        spread.plot(x, row.sd, color=COLOURS[0], linewidth=0.8)
        spread.plot(x, np.asarray(row.theory_sd), "k--", linewidth=1)
        label_axes([spread], row, 1)
        spread.set_ylabel("standard deviation")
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
