"""Give each row and column of a figure's panels the margins that its text needs.

Matplotlib's constrained layout measures everything twice, since its ticks may change with a panel's
size. Ours do not, so once is enough.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

_PAD = 0.06
"""Inches around each panel's text."""
_MIN = 0.4
"""Inches of a panel that remain, however long its text."""


def arrange(figure: Figure) -> None:
    """The figure's own legends go above the panels, and its own texts below. It grows by them."""
    places = {one: spec for one in figure.axes if (spec := one.get_subplotspec())}
    if not places:
        return
    rows, columns = next(iter(places.values())).get_gridspec().get_geometry()
    left, right, top, bottom = (np.zeros(n) for n in (columns, columns, rows, rows))
    for one, spec in places.items():
        extras = [*one.texts, *one.child_axes, *filter(None, [one.get_legend()])]
        outer = one.get_tightbbox(bbox_extra_artists=extras, for_layout_only=True) or one.bbox
        _pin_labels(one, figure)
        row, column, inner = spec.rowspan.start, spec.colspan.start, one.bbox
        left[column] = max(left[column], inner.x0 - outer.x0)
        right[column] = max(right[column], outer.x1 - inner.x1)
        top[row] = max(top[row], outer.y1 - inner.y1)
        bottom[row] = max(bottom[row], inner.y0 - outer.y0)
    left, right, top, bottom = (side / figure.dpi + _PAD for side in (left, right, top, bottom))
    above, below = (
        sum(one.get_window_extent().height / figure.dpi + 2 * _PAD for one in own)
        for own in (figure.legends, figure.texts)
    )
    width, height = figure.get_size_inches()
    across = max((width - left.sum() - right.sum()) / columns, _MIN)
    down = max((height - top.sum() - bottom.sum()) / rows, _MIN)
    ends, depths = np.cumsum(left + across + right), above + np.cumsum(top + down + bottom)
    width, height = ends[-1], depths[-1] + below
    figure.set_size_inches(round(width, 6), round(height, 6))
    for one, spec in places.items():
        row, column = spec.rowspan.start, spec.colspan.start
        x, y = ends[column] - right[column] - across, height - depths[row] + bottom[row]
        one.set_position((x / width, y / height, across / width, down / height))


def _pin_labels(axes: Axes, figure: Figure) -> None:
    """Where they now are, beside their panel. Else each format would measure the ticks again."""
    for axis, anchor in ((axes.xaxis, (0.5, 0)), (axes.yaxis, (0, 0.5))):
        place = axis.label.get_transform().transform(axis.label.get_position())
        x, y = (place - axes.transAxes.transform(anchor)) / figure.dpi
        beside = axes.transAxes + ScaledTranslation(x, y, figure.dpi_scale_trans)
        axis.set_label_coords(anchor[0], anchor[1], beside)
