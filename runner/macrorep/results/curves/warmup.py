"""From where the mean of a time course has settled, or that it has not."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from macrorep.reduction import Reduction
from macrorep.render import canvas
from macrorep.render.canvas import COLOURS, GREY, Figure, Plot
from macrorep.render.rounding import is_real, to_error
from macrorep.render.wording import assuming, sentence
from macrorep.results.curves import reading
from macrorep.results.curves.plots import label_axes
from macrorep.results.curves.pointwise import CurveRow
from macrorep.results.finding import Finding
from macrorep.results.pivot import Pivot
from macrorep.store.reading import Store
from macrorep.study.spec import OVER_TIME
from macrorep.support.text import slug
from macrorep_core.analysis import student
from macrorep_core.analysis.replications import sample_means, significance, warmup
from macrorep_core.analysis.replications.significance import Contrast
from macrorep_core.analysis.time_series.batching import mser_cut
from macrorep_core.data.arrays import Floats

_NEGLIGIBLE = 1e-3
"""A drift of this share of the curve's range is none, however clear."""
_MAX_PANELS, _MAX_FIGURES = 12, 6


class Verdict(NamedTuple):
    code: str
    """It is `settled`, `not_settled` or `settling_unclear`."""
    x: Floats
    """The points that were judged: those of all runs, up to the end of the longest."""
    cut: float = np.nan
    drift: Contrast = Contrast()
    """The mean of the last quarter minus that of the third."""


def verdicts(reduction: Reduction) -> dict[CurveRow, Verdict]:
    if not (reduction.study.over_time and reduction.study.over_time.find_warmup):
        return {}
    rows = [row for row in reduction.rows(CurveRow) if row.key.analysis.method == OVER_TIME]
    full = {
        row: (row.counts_by_point == len(row.grid.ends)) & (row.x <= row.grid.ends.max())
        for row in rows
    }
    found = {row: Verdict("settling_unclear", row.x[full[row]]) for row in rows}
    rows = [r for r in rows if len(found[r].x) >= warmup.MIN_POINTS and len(r.grid.ends) > 1]
    for row in rows:
        x, mean, low, high = (a[full[row]] for a in (row.x, row.mean, row.band_low, row.band_high))
        least, half, cut = _NEGLIGIBLE * np.ptp(mean), len(x) // 2, mser_cut(mean)
        drift, slow = (
            _change(reduction.store, row, *stretches)
            for stretches in (warmup.last_quarters(x), np.array_split(x[cut:], 2))
        )
        moves = [abs(c.value) > least and c.tail < warmup.DRIFT_ALPHA / 2 for c in (drift, slow)]
        no_level_fits = low[half:].max() - high[half:].min() > least
        at_limit = cut >= half and np.ptp(mean[half:]) > least
        code = "settling_unclear" if any(moves) or no_level_fits or at_limit else "settled"
        if moves[0] and drift.is_clear(len(rows)):
            code = "not_settled"
        found[row] = Verdict(code, x, float(x[cut]), drift)
    return found


def findings(reduction: Reduction) -> Iterator[Finding]:
    """Those that have not settled come first, and then those that take longest."""
    pivot, order = Pivot(reduction, CurveRow), ["not_settled", "settling_unclear", "settled"]
    found = verdicts(reduction).items()
    for row, (code, x, cut, drift) in sorted(found, key=lambda v: (order.index(v[1][0]), -v[1][2])):
        runs = len(row.grid.ends)
        subject = f"the mean of {pivot.title(row.key)}{pivot.where(row)}"
        if np.isnan(cut):
            text = (
                f"whether {subject} settles cannot be told. That takes two runs or more, and "
                f"{warmup.MIN_POINTS} points that all have before the longest ends"
            )
        elif code == "settled":
            bound = abs(drift.value) + student.quantile(runs - 1, 0.95) * drift.standard_error
            text = f"{subject} seems settled from {cut:.10g}: its last quarter, up to "
            text += f"{x[-1]:.10g}, is within {float(f'{bound:.2g}'):g} of its third"
        elif code == "not_settled":
            (size,) = to_error(drift.standard_error, abs(drift.value))
            way = "higher" if drift.value > 0 else "lower"
            text = f"{subject} has not settled by {x[-1]:.10g}: its last quarter is {size} {way} "
            text += f"than its third{assuming(runs) * is_real(drift.standard_error, drift.value)}"
        else:
            text = f"{subject} may still be moving at {x[-1]:.10g}: try longer runs, or more"
        numbers = {"start": cut} if code == "settled" else {"drift": drift.value}
        yield Finding(code, [row], sentence(row.marked(text, runs)), **numbers)


def plots(reduction: Reduction) -> Iterator[Plot]:
    pivot, found = Pivot(reduction, CurveRow), verdicts(reduction)
    titles = [title for title, rows in pivot.by_method.items() if found.keys() & rows.values()]
    for title in titles[:_MAX_FIGURES]:
        rows = list(pivot.by_method[title].values())
        chosen = {row: found[row] for row in canvas.evenly_spaced(rows, _MAX_PANELS)}
        yield Plot(
            f"warmup-{slug(title)}",
            f"Where the mean of {title} settles. The grey part is the suggested warm-up, and the "
            "dashed line the mean after it. Nothing is dropped from the tables."
            + canvas.shown(len(chosen), len(rows), "scenarios")
            + canvas.shown(_MAX_FIGURES, len(titles), "outputs"),
            functools.partial(_draw, chosen),
        )


def _change(store: Store, row: CurveRow, earlier: Floats, later: Floats) -> Contrast:
    """Test each run's mean over the later points minus that over the earlier."""

    def means(x: Floats) -> Floats:
        slabs = reading.slabs_of(x, stop := len(row.grid.given))
        sums = [reading.matrix(store, row.key, row.grid, slab, stop).sum(axis=0) for slab in slabs]
        return np.asarray(np.sum(sums, axis=0) / len(x))

    changes = means(later) - means(earlier)
    return significance.of_differences(changes, sample_means.mean(changes))


def _draw(rows: dict[CurveRow, Verdict]) -> Figure:
    figure, panels = canvas.panels(len(rows), columns := canvas.columns_for(len(rows)), 1.9)
    for axes, (row, (code, x, cut, _)) in zip(panels, rows.items(), strict=True):
        axes.fill_between(row.x, row.band_low, row.band_high, color=COLOURS[0], alpha=0.2, lw=0)
        axes.plot(row.x, row.mean, color=COLOURS[0], linewidth=0.9)
        verdict = {"settled": f"settled from {cut:.10g}", "not_settled": "not settled"}
        if code == "settled":
            axes.axvspan(x[0], cut, color=GREY, alpha=0.2, linewidth=0)
            level = row.mean[np.isin(row.x, x[x >= cut])].mean()
            axes.plot([cut, x[-1]], [level, level], "k--", linewidth=0.9)
        name = canvas.label(row.key.scenario.name, 100 // columns, 1)
        axes.set_title(f"{name}\n{verdict.get(code, 'unclear')}")
    label_axes(panels, next(iter(rows)), columns)
    return figure
