"""Figures for the answers. Matplotlib is loaded only when one is asked for."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from macrorep.datafiles.answer import NamedLog, mean_of
from macrorep.datafiles.cycles import Cycle, axis_unit, label_of
from macrorep.render.wording import Span
from macrorep_core.data.outcomes import Curve, Interval
from macrorep_core.data.paths import Trajectory

if TYPE_CHECKING:
    from matplotlib.figure import Figure


COUNTED = {"stays": "arrivals", "counts": "rises", "series": "values"}
"""What a profile counts in each bin, by the kind of log."""


def records(logs: Sequence[NamedLog]) -> "Figure":
    from macrorep.render import canvas

    figure, axes = canvas.panels(len(logs), 1, 2.4, sharey=True)
    for panel, (name, log), colour in zip(axes, logs, canvas.COLOURS, strict=False):
        canvas.draw_output(panel, log.data, colour=colour)
        mean = mean_of(log.data)
        panel.axhline(mean, color="black", linestyle="--", linewidth=0.9)
        time = f"time ({log.unit})" if log.unit else "time"
        xlabel, ylabel = ("observation", "value") if log.kind == "series" else (time, "count")
        title = f"{canvas.label(name, 70, 1)}: mean {mean:.4g} (dashed)"
        panel.set(title=title, xlabel=xlabel, ylabel=ylabel)
    return figure


def means(title: str, rows: dict[str, Span], xlabel: str, *, forest: bool = False) -> "Figure":
    from macrorep.render import interval_plots

    return (interval_plots.forest if forest else interval_plots.means)({title: rows}, xlabel)


def interval(named: NamedLog, result: Interval, dropped: float, what: str) -> "Figure":
    from macrorep.render import canvas

    figure = records([named])
    axes, data = figure.axes[0], named.log.data
    band = axes.axhspan(result.low, result.high, color=canvas.COLOURS[4], alpha=0.7, zorder=3)
    handles = {f"interval for the {what}": band}
    if dropped:
        start = data.start if isinstance(data, Trajectory) else 0
        band = axes.axvspan(start, start + dropped, color=canvas.GREY, alpha=0.3, zorder=3)
        handles["warm-up"] = band
    canvas.legend(axes, list(handles.values()), list(handles))
    return figure


def spectra(
    logs: Sequence[NamedLog], curves: Sequence[Curve], ratio: Curve | None, unit: str
) -> "Figure":
    from macrorep.render import canvas

    figure, axes = canvas.panels(1 + (ratio is not None), 1, 2.8)
    handles = []
    for curve, colour in zip(curves, canvas.COLOURS, strict=False):
        low, high = (term.y[1:] for term in curve.terms.values() if isinstance(term, Curve))
        axes[0].fill_between(curve.x[1:], low, high, color=colour, alpha=0.25, linewidth=0)
        handles += axes[0].plot(curve.x[1:], curve.y[1:], color=colour, linewidth=0.9)
    if not ratio:
        axes[0].set_title(canvas.label(logs[0].name, 70, 1))
    else:
        canvas.legend(axes[0], handles, [name for name, _ in logs])
        axes[1].plot(ratio.x[1:], ratio.y[1:], color=canvas.COLOURS[2], linewidth=0.9)
        axes[1].axhline(1, color=canvas.GREY, linestyle="--", linewidth=0.8)
    per = unit.removesuffix("s")
    for panel, label in zip(axes, ("spectrum", "first / second"), strict=False):
        panel.set(xlabel=f"frequency (cycles per {per})", ylabel=label)
        canvas.log_scale(panel, "x")
        canvas.log_scale(panel, "y")
    if ratio:  # Within a decade, 1 would be the only number on the axis.
        bottom, top = axes[1].get_ylim()
        axes[1].set_ylim(min(bottom, 0.1), max(top, 10))
        canvas.log_scale(axes[1], "y")
    return figure


def validation(system: Interval, runs: Sequence[float], tolerance: float) -> "Figure":
    from macrorep.render import canvas

    figure, (axes,) = canvas.panels(1, 1)
    run_colour, colour = canvas.COLOURS[:2]
    limits = sorted(system.estimate * (1 + sign * tolerance) for sign in (-1, 1))
    handles = {
        "model runs": axes.plot(np.arange(1, len(runs) + 1), runs, "o", color=run_colour)[0],
        "system": axes.axhline(system.estimate, color=colour),
        "its interval": axes.vlines(0, system.low, system.high, color=colour, linewidth=3),
        "tolerance": axes.axhspan(*limits, color=colour, alpha=0.15),
    }
    axes.set(xlabel="model run", ylabel="mean")
    axes.locator_params(axis="x", integer=True)
    axes.xaxis.set_major_formatter(lambda tick, _: f"{tick:.0f}" if tick else "system")
    canvas.legend(axes, list(handles.values()), list(handles))
    return figure


def profile(named: NamedLog, rows: Sequence[dict[str, Any]], cycle: Cycle, title: str) -> "Figure":
    from macrorep.render import canvas

    figure, (top, bottom) = canvas.panels(2, 1, 2.3, sharex=True)
    edges = np.linspace(0, cycle.length, len(rows) + 1)
    keys = "mean", "q50", "q95", "arrivals"
    column = {key: np.array([row[key] for row in rows], dtype=np.float64) for key in keys}
    blue, timed = canvas.COLOURS[0], named.log.kind != "series"
    floor = 0 if timed and np.nanmin(column["q50"]) >= 0 else None
    handles = {
        "95th percentile": top.stairs(column["q95"], edges, baseline=None, color=canvas.COLOURS[1]),
        "mean": top.stairs(column["mean"], edges, baseline=None, color=blue, linewidth=1.6),
        "median": top.stairs(column["q50"], edges, baseline=None, color="black", linewidth=0.6),
    }
    title = f"{canvas.label(named.name, 50, 1)}: {title}"
    top.set(title=title, ylabel="number present" if timed else "value")
    top.set_ylim(bottom=floor)
    canvas.legend(top, list(handles.values()), list(handles))
    bottom.stairs(np.nan_to_num(column["arrivals"]), edges, fill=True, color=canvas.COLOURS[5])
    bottom.set(xlim=(0, cycle.length), ylabel=f"{COUNTED[named.log.kind]} in a bin")
    if cycle.name:
        shares = np.arange(7) / 7 if cycle.name == "week" else np.arange(8) / 8
        labels = [label_of(share, cycle, named.log) for share in shares]
        bottom.set_xticks(shares * cycle.length, labels)
    else:
        bottom.set_xlabel(f"{axis_unit(named.log)} into the cycle")
    for panel in (top, bottom):
        panel.grid(axis="x", color="#dddddd", linewidth=0.6)
        panel.set_axisbelow(True)
    return figure
