"""How a measure varies between replications: a planner fears the bad day, and not the mean."""

import functools
import math
from collections.abc import Iterator

from macrorep.reduction import Reduction
from macrorep.render import canvas
from macrorep.render.canvas import COLOURS, GREY, Axes, Figure, Plot
from macrorep.render.rounding import to_error
from macrorep.render.wide import WideTable
from macrorep.render.wording import Span
from macrorep.results.measures import chosen
from macrorep.results.pivot import Pivot
from macrorep.results.values.rows import TAILS, ValueRow
from macrorep.results.wide_forms import detail

_MAX_MEASURES, _MAX_SCENARIOS = 9, 24
_OFFSETS = -0.27, 0.27
"""Each percentile has a side of its row, since with few replications their intervals overlap."""
_OPEN = "An open end is one that so few replications cannot bound: it takes 72 to have both."


def _pivot(reduction: Reduction) -> Pivot[ValueRow]:
    """Leave out ratios, and the measures that are only ever constant, or 0 or 1."""
    plain = [row for row in reduction.rows(ValueRow) if row.key.is_measure and row.sd >= 0]
    varying = {row.key.subject for row in plain if row.sd and not row.is_binary}
    kept = {row for row in plain if row.key.subject in varying and not reduction.study.sampled}
    return Pivot(reduction, ValueRow, kept.__contains__)


def _remark(pivot: Pivot[ValueRow]) -> str:
    return f" {_OPEN}" * any(math.isinf(row.tails[0].low) for row in pivot.rows)


def details(reduction: Reduction) -> Iterator[WideTable]:
    pivot = _pivot(reduction)
    for side, level in enumerate(TAILS):
        caption = f"The {100 * level:.0f}th percentile over replications, with its 95% interval."
        yield from detail(pivot, caption + _remark(pivot), functools.partial(_cell, side))


def _cell(side: int, row: ValueRow) -> str:
    numbers = row.tails[side][:3]
    known = list(filter(math.isfinite, numbers))
    texts = iter(to_error((max(known) - min(known)) / 2, *known))
    return "{} ({} to {})".format(*(next(texts) if math.isfinite(x) else "open" for x in numbers))


def plots(reduction: Reduction) -> Iterator[Plot]:
    if pivot := _pivot(reduction):
        measures = chosen(pivot, _MAX_MEASURES)
        scenarios = canvas.evenly_spaced(list(pivot.scenarios), _MAX_SCENARIOS)
        yield Plot(
            "distributions",
            f"How each measure varies between replications.{_remark(pivot)}"
            + canvas.shown(len(measures), len(pivot.by_method), "measures")
            + canvas.shown(len(scenarios), len(pivot.scenarios), "scenarios"),
            functools.partial(_draw, pivot, measures, scenarios),
            pivot.footnote(measures),
        )


def _draw(pivot: Pivot[ValueRow], measures: list[str], scenarios: list[str]) -> Figure:
    figure, panels = canvas.row_panels(measures, scenarios, canvas.columns_for(len(measures), 3))
    figure.set_figheight(1.4 * figure.get_figheight())
    handles: dict[str, object] = {}
    for axes, title in zip(panels, measures, strict=True):
        own = pivot.by_method[title]
        if rows := {place: own[name] for place, name in enumerate(scenarios) if name in own}:
            handles |= _draw_boxes(axes, rows)
            for side, level in enumerate(TAILS):
                spans = {place + _OFFSETS[side]: row.tails[side] for place, row in rows.items()}
                name = f"{100 * level:.0f}th percentile, 95% interval"
                handles |= _draw_tail(axes, spans, name, COLOURS[side])
    canvas.label_bottoms(panels, "value in one replication")
    canvas.legend_above(
        figure, dict(sorted(handles.items(), key=lambda item: item[0] == "open end"))
    )
    return figure


def _draw_boxes(axes: Axes, rows: dict[int, ValueRow]) -> dict[str, object]:
    places = list(rows)
    least, low, median, high, most = zip(*(row.box for row in rows.values()), strict=True)
    whole = axes.hlines(places, least, most, color=GREY, linewidth=0.6)
    half = axes.hlines(places, low, high, color="#b0b0b0", linewidth=4.5)
    (middle,) = axes.plot(median, places, "|", color="black", markersize=5)
    axes.margins(x=0.1)
    axes.set_xlim(axes.get_xlim())
    return {"range": whole, "middle half": half, "median": middle}


def _draw_tail(axes: Axes, spans: dict[float, Span], name: str, colour: str) -> dict[str, object]:
    """An open end runs to the edge of the panel, as a dotted arrow."""
    handles: dict[str, object] = {}
    for place, (value, *ends, _) in spans.items():
        for end, edge, head in zip(ends, axes.get_xlim(), "<>", strict=True):
            if math.isfinite(end):
                axes.plot([value, end], [place] * 2, color=colour, solid_capstyle="butt")
            else:
                (line,) = axes.plot([value, edge], [place] * 2, f":{head}", color=colour, lw=0.9)
                line.set(markevery=[1], markerfacecolor="white", clip_on=False)
                handles["open end"] = line
        (handles[name],) = axes.plot(value, place, "o-", color=colour, markersize=3)
    return handles
