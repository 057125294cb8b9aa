"""Estimates with their intervals, from plain labels and numbers: a panel for each title, and a row
for each label."""

from collections.abc import Mapping

import numpy as np

from macrorep.render import canvas
from macrorep.render.canvas import COLOURS, GREY, Axes, Figure
from macrorep.render.wording import Span

Panels = Mapping[str, Mapping[str, Span | None]]
"""None keeps a row's place."""


def means(panels: Panels, xlabel: str = "mean") -> Figure:
    return _draw(panels, xlabel, {}, zero=False)


def forest(panels: Panels, xlabel: str, colours: Mapping[str, str] | None = None) -> Figure:
    """Differences, with a line at zero. The mark of one whose interval holds zero is hollow.
    `colours` has those of the rows that are not blue."""
    return _draw(panels, xlabel, colours or {}, zero=True)


def _draw(panels: Panels, xlabel: str, colours: Mapping[str, str], *, zero: bool) -> Figure:
    rows = list({label: 0 for spans in panels.values() for label in spans})
    figure, axes = canvas.row_panels(list(panels), rows)
    for panel, given in zip(axes, panels.values(), strict=True):
        if zero:
            panel.axvline(0, color=GREY, linewidth=0.8)
        if spans := {label: span for label, span in given.items() if span}:
            own = [colours.get(label, COLOURS[0]) for label in spans]
            draw_spans(panel, list(map(rows.index, spans)), list(spans.values()), own, hollow=zero)
    canvas.label_bottoms(axes, xlabel)
    return figure


def draw_spans(
    axes: Axes, rows: list[int], spans: list[Span], colours: list[str], *, hollow: bool = False
) -> None:
    value, low, high = np.array([span[:3] for span in spans], dtype=float).T
    axes.hlines(rows, low, high, colors=colours, linewidth=1.5)
    faces = [
        "white" if hollow and not span.excludes_zero else colour
        for span, colour in zip(spans, colours, strict=True)
    ]
    axes.scatter(value, rows, 16, facecolors=faces, edgecolors=colours, linewidths=1, zorder=3)
    beside = axes.get_yaxis_transform()
    for row, span in zip(rows, spans, strict=True):
        if span.note:
            note = canvas.label(span.note, 24, 1)
            axes.text(1.02, row, note, color=GREY, size=7, va="center_baseline", transform=beside)
