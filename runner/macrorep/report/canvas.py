"""One look for every figure: panels, colours, labels and files."""

import contextlib
import io
import logging
import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import matplotlib as mpl
import matplotlib.backends.backend_pdf  # Now, so that the forks which draw need not each.
import numpy as np
from fontTools import subset
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from macrorep.support.text import printable
from macrorep_core.data.paths import Output, Trajectory

T = TypeVar("T")

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""Okabe and Ito's, which stay distinct under colour blindness, less their faint yellow."""
MARKERS = "os^DvPX"
GREY = "#555555"
WIDTH = 9.0
_SLICES = 600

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


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Our style, whatever the user's own settings are."""
    logging.getLogger("fontTools").setLevel(logging.ERROR)
    with mpl.rc_context(), warnings.catch_warnings(), _plain_fonts():
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


@contextlib.contextmanager
def _plain_fonts() -> Iterator[None]:
    """Embed no layout tables. A PDF places each glyph itself, and subsetting them doubles the
    time to write one. Matplotlib has no setting for it; if fontTools changes, this does nothing."""
    dropped: list[str] = getattr(subset.Options, "_drop_tables_default", [])
    count = len(dropped)
    dropped += ["GDEF", "GPOS", "GSUB", "MATH", "kern"]
    try:
        yield
    finally:
        del dropped[count:]


def render(figure: Figure, form: str) -> bytes:
    """The same figure gives the same bytes."""
    if engine := figure.get_layout_engine():
        # Laid out once here, or every format would draw the figure twice.
        engine.execute(figure)
        figure.set_layout_engine(None)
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
    size = WIDTH if columns > 1 else 7.5, rows * height + (0.7 if rows == 1 else 0.2)
    figure = Figure(figsize=size, dpi=150)
    FigureCanvasAgg(figure)
    figure.set_layout_engine("constrained", h_pad=0.07, w_pad=0.06)
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for spare in axes[count:]:
        spare.remove()
    for one in axes[:count]:
        one.xaxis.set_major_locator(MaxNLocator(5 if columns < 4 else 4, steps=[1, 2, 5, 10]))
        one.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    return figure, axes[:count]


def log_scale(axes: Axes, which: str) -> None:
    """Call it after plotting, since the ticks depend on the range."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = axis.get_view_interval()
    if high < 5 * low:
        axis.set_major_locator(MaxNLocator(4))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 3) if high < 200 * low else (1,), numticks=6))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())


def label(text: str, width: int = 40, lines: int = 2) -> str:
    """Users' text, wrapped. What is too long loses its middle, since names differ at their ends."""
    text, most = " ".join(printable(text).split()), width * lines
    if len(text) > most:
        text = f"{text[: most // 2 - 4]}…{text[-(most // 2 - 4) :]}"
    return "\n".join(textwrap.wrap(text, width))


def legend(axes: Axes, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """To the right of the axes, where it hides nothing."""
    # The space keeps a name that starts with an underscore from being left out.
    names = [f" {label(text, 46)}" for text in labels]
    axes.legend(handles, names, loc="center left", bbox_to_anchor=(1.0, 0.5), handletextpad=0.2)


def spread_over(items: Sequence[T], most: int) -> list[T]:
    """At most `most` of the items, evenly spaced, with the first and the last."""
    return [
        items[at]
        for at in np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)
    ]


def most_method_panels(methods: int) -> int:
    """How many scenarios fit a figure whose panels have a row for each method."""
    return 9 if methods > 20 else 12


def in_sets(items: Sequence[T], most: int) -> list[Sequence[T]]:
    """The fewest equal sets of at most `most`."""
    size = math.ceil(len(items) / math.ceil(len(items) / most))
    return [items[first : first + size] for first in range(0, len(items), size)]


def shown(part: int, whole: int, noun: str) -> str:
    return f" Shown: {part:,} of {whole:,} {noun}; the tables have all." if part < whole else ""


def method_panels(
    scenarios: Sequence[str], methods: Sequence[str], **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A panel for each scenario, with a row for each method."""
    columns = 2 if len(scenarios) == 4 else min(len(scenarios), 3)
    figure, axes = panels(
        len(scenarios), columns, 0.75 + 0.16 * len(methods) + 0.1 * min(len(methods), 5), **shared
    )
    for at, (one, scenario) in enumerate(zip(axes, scenarios, strict=True)):
        first = at % columns == 0
        one.set_yticks(
            range(len(methods)) if first else [],
            [label(m, 60, 1) for m in methods] if first else [],
        )
        one.set(ylim=(len(methods) - 0.4, -0.6), title=label(scenario, 72 // columns, 3))
        stripes = [
            [(0, row - 0.5), (1, row - 0.5), (1, row + 0.5), (0, row + 0.5)]
            for row in range(0, len(methods), 2)
        ]
        shading = PolyCollection(
            stripes, color="#f2f2f2", zorder=0, transform=one.get_yaxis_transform()
        )
        one.add_collection(shading, autolim=False)
    return figure, axes


def draw_output(
    axes: Axes, output: Output, most: int | None = None, colour: str = COLOURS[0]
) -> None:
    """The first `most` points. A long run is drawn as its range in each of many slices."""
    x, y = (values[:most] for values in points_of(output))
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
