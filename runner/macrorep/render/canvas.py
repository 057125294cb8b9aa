"""One look for every figure: panels, colours, labels and files.

Matplotlib is imported only to draw, so that a run, and its tables, do not depend on it.
"""

import contextlib
import io
import logging
import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from macrorep.render.styles import COLOURS as COLOURS
from macrorep.render.styles import GREY as GREY
from macrorep.support.text import printable
from macrorep.support.wrapping import abridge, fold
from macrorep_core.data.paths import Output, Trajectory

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure as Figure
else:
    Axes = Figure = Any

T = TypeVar("T")

WIDTH = 9.0
_SLICES = 600
_NEAR = 0.015
"""The share of a panel's height within which one mark hides another."""
_STEP, _SPREAD = 4, 14
"""Points between lines that are moved apart, and between the outermost."""

_STYLE: dict[Any, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "axes.titley": 1.0,  # Spares the search for a place, which is slow.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,  # Journals refuse the default, Type 3.
    "text.parse_math": False,  # Users' dollar signs are text.
    "text.hinting": "none",
}


class Plot(NamedTuple):
    """A figure that is yet to be drawn."""

    name: str
    caption: str
    draw: Callable[[], Figure]
    footnote: str = ""
    """Written into the figure itself, for what must not be lost with the caption."""


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Use our style, whatever the user's own settings are."""
    import matplotlib as mpl
    import matplotlib.backends.backend_pdf  # Now, so that the forks which draw need not each.

    logging.getLogger("fontTools").setLevel(logging.ERROR)  # It logs each step of embedding a font.
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def render(figure: Figure, form: str) -> bytes:
    """Lay a figure out, and save it."""
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    for extra in (*figure.legends, *figure.texts):  # They must not take the panels' room.
        figure.set_figheight(figure.get_figheight() + extra.get_window_extent().height / figure.dpi)
    ConstrainedLayoutEngine(h_pad=0.06, w_pad=0.06, hspace=0, wspace=0).execute(figure)
    return save(figure, form)


def save(figure: Figure, form: str) -> bytes:
    """The same figure gives the same bytes."""
    data = io.BytesIO()
    own: dict[str, Any] = {
        "png": {"pil_kwargs": {"compress_level": 3}},
        "pdf": {"metadata": {"CreationDate": None}},
    }
    figure.savefig(data, format=form, dpi=150, **own.get(form, {}))
    return data.getvalue()


def panels(
    count: int, columns: int, height: float = 2.5, **shared: Any
) -> tuple[Figure, list[Axes]]:
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = _figure(WIDTH if columns > 1 else 7.5, rows * height + (0.7 if rows == 1 else 0.2))
    return figure, _first(count, figure.subplots(rows, columns, squeeze=False, **shared))


def over_panels(large: int, small: int, columns: int) -> tuple[Figure, list[Axes], list[Axes]]:
    """A row of large panels, over small ones that share their axes."""
    rows = math.ceil(small / columns)
    heights = 3.0, 0.3 + 1.45 * rows
    figure = _figure(WIDTH, sum(heights))
    parts = figure.add_gridspec(2, 1, height_ratios=heights)
    above = parts[0].subgridspec(1, large).subplots(squeeze=False)
    grid = parts[1].subgridspec(rows, columns).subplots(squeeze=False, sharex=True, sharey=True)
    below = _first(small, grid)
    for panel in below[-columns:]:
        panel.tick_params(labelbottom=True)
    return figure, _first(large, above), below


def _figure(width: float, height: float) -> Figure:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    FigureCanvasAgg(figure := Figure(figsize=(width, height), dpi=150))
    return figure


def _first(count: int, grid: Any) -> list[Axes]:
    """Keep so many of a grid's panels, and give them few ticks."""
    from matplotlib.ticker import MaxNLocator

    axes, columns = list(grid.flat), grid.shape[1]
    for spare in axes[count:]:
        spare.remove()
    for panel in axes[:count]:
        panel.xaxis.set_major_locator(MaxNLocator(5 if columns < 4 else 4, steps=[1, 2, 5, 10]))
        panel.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    return axes[:count]


def columns_for(count: int, limit: int = 4) -> int:
    return 2 if count == 4 else min(count, limit if count > 6 and count != 9 else 3)


def label_bottoms(axes: Sequence[Axes], text: str) -> None:
    """Name the x axis of the lowest panel in each column."""
    spec = axes[0].get_subplotspec()
    columns = spec.get_gridspec().ncols if spec else 1
    for panel in axes[-columns:]:
        panel.set_xlabel(label(text, 90 // columns))


def log_scale(axes: Axes, which: str) -> None:
    """Call it after plotting, since the ticks depend on the range."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = axis.get_view_interval()
    if high < 5 * low:
        axis.set_major_locator(MaxNLocator(4))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 3) if high < 200 * low else (1,), numticks=6))
    axis.set_major_formatter(lambda value, _: f"{value:g}")
    axis.set_minor_locator(NullLocator())


def fit_x_to(axes: Axes, values: Sequence[float]) -> None:
    """A log scale for a parameter's values if they call for one, and whole ticks for counts."""
    low, high = min(values), max(values)
    if low > 0 and high >= 20 * low and np.median(values) < high / 4:
        log_scale(axes, "x")
    elif all(value == int(value) for value in values):
        axes.locator_params("x", nbins=5, integer=True)


def label(text: str, width: int = 40, lines: int = 2) -> str:
    """Users' text, wrapped and if need be shortened."""
    return "\n".join(fold(abridge(" ".join(printable(text).split()), width * lines), width))


def legend(axes: Axes, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """To the right of the axes, where it hides nothing."""
    # The space keeps a name that starts with an underscore from being left out.
    names = [f" {label(text, 52)}" for text in labels]
    axes.legend(handles, names, loc="center left", bbox_to_anchor=(1.0, 0.5), handletextpad=0.2)


def legend_above(figure: Figure, handles: Mapping[str, Any]) -> None:
    names = [f" {label(name, 40)}" for name in handles]
    longest = max(len(line) for name in names for line in name.splitlines())
    columns = min(len(names), int(14 * figure.get_figwidth()) // (longest + 8))
    figure.legend(handles.values(), names, loc="outside upper center", ncols=columns)


def footnote(figure: Figure, text: str) -> None:
    text = label(text, int(15 * figure.get_figwidth()), 3)
    figure.supxlabel(text, x=0.01, ha="left", fontsize=7.5, color=GREY)


def evenly_spaced(items: Sequence[T], limit: int) -> list[T]:
    """At most `limit` of the items, evenly spaced, with the first and the last."""
    return [
        items[index]
        for index in np.linspace(0, len(items) - 1, min(limit, len(items))).round().astype(int)
    ]


def max_method_panels(methods: int) -> int:
    """How many scenarios fit a figure whose panels have a row for each method."""
    return 9 if methods > 20 else 12


def in_sets(items: Sequence[T], limit: int) -> list[Sequence[T]]:
    """The fewest equal sets of at most `limit`."""
    size = math.ceil(len(items) / math.ceil(len(items) / limit))
    return [items[first : first + size] for first in range(0, len(items), size)]


def shown(part: int, whole: int, noun: str) -> str:
    return f" Shown: {part:,} of {whole:,} {noun}; the tables have all." if part < whole else ""


def row_panels(
    titles: Sequence[str], rows: Sequence[str], columns: int = 0, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """Panels with the same rows, which are named at the left and counted from the top."""
    names = [label(row, 60, 1) for row in rows]
    columns = columns or columns_for(len(titles), 4 if max(map(len, names)) < 30 else 3)
    titles = [label(title, 72 // columns, 3) for title in titles]
    lines = len(rows) + max(title.count("\n") for title in titles)
    height = 0.75 + 0.15 * lines + 0.05 * min(len(rows), 5)
    figure, axes = panels(len(titles), columns, height, **shared)
    stripes = [
        [(0, row - 0.5), (1, row - 0.5), (1, row + 0.5), (0, row + 0.5)]
        for row in range(0, len(rows), 2)
    ]
    for index, (panel, title) in enumerate(zip(axes, titles, strict=True)):
        # Plain texts, since a tick costs five times as much to make and to draw.
        panel.yaxis.set_visible(False)
        across = panel.get_yaxis_transform()
        beside = across + _shift(panel, -0.06)
        for row, name in enumerate(names if index % columns == 0 else []):
            panel.text(0, row, name, transform=beside, ha="right", va="center_baseline")
        panel.set(ylim=(len(rows) - 0.4, -0.6), title=title)
        polygons(panel, stripes, color="#f2f2f2", zorder=0, transform=across)
    return figure, axes


def polygons(axes: Axes, corners: Sequence[Any], **style: Any) -> None:
    """Draw many filled shapes at once. They leave the limits of the axes as they are."""
    from matplotlib.collections import PolyCollection

    axes.add_collection(PolyCollection(corners, **style), autolim=False)


def side_by_side(axes: Axes, lines: Sequence[Sequence[Any]]) -> None:
    """Move lines that coincide all along sideways, by a mark's width or less. The others stay.
    Each is a `Line2D`, and then what moves with it."""
    points = [np.asarray(line.get_xydata()) for line, *_ in lines]
    for index, (own, artists) in enumerate(zip(points, lines, strict=True)):
        near = 0, _NEAR * np.ptp(np.vstack(points)[:, 1])
        alike = [
            place
            for place, other in enumerate(points)
            if other.shape == own.shape and (np.abs(other - own) <= near).all()
        ]
        if len(alike) > 1:
            steps = alike.index(index) - (len(alike) - 1) / 2
            shift = _shift(axes, steps * min(_STEP, _SPREAD / (len(alike) - 1)) / 72)
            for artist in artists:
                artist.set(transform=axes.transData + shift, clip_on=False)


def _shift(axes: Axes, inches: float) -> Any:
    from matplotlib.transforms import ScaledTranslation

    return ScaledTranslation(inches, 0, axes.figure.dpi_scale_trans)


def draw_output(
    axes: Axes, output: Output, limit: int | None = None, colour: str = COLOURS[0]
) -> None:
    """The first `limit` points. A long run is drawn as its range in each of many slices."""
    x, y = (values[:limit] for values in points_of(output))
    if len(x) <= 4 * _SLICES:
        style = "steps-post" if isinstance(output, Trajectory) else "default"
        axes.plot(x, y, color=colour, linewidth=0.8, drawstyle=style)
        return
    edges = np.linspace(x[0], x[-1], _SLICES + 1)
    first = np.searchsorted(x, edges[:-1], side="right") - 1
    low, high = np.minimum.reduceat(y, first), np.maximum.reduceat(y, first)
    axes.fill_between(edges[:-1], low, high, step="post", color=colour, linewidth=0.3)


def points_of(output: Output) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(output, Trajectory):
        return np.append(output.times, output.end), np.append(output.values, output.values[-1])
    return np.arange(len(output)), output
