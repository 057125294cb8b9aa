"""A stored sample run of each system."""

import functools
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from macrorep.report import canvas
from macrorep.report.canvas import COLOURS, Plot
from macrorep.results import stored_output
from macrorep.tables.reduction import Reduction
from macrorep_core.paths import Output, Trajectory

_MOST_SYSTEMS = 8
_OPENING = 200
_SLICES = 600


def plots(reduction: Reduction) -> Iterator[Plot]:
    # From the last scenarios, since a study's first is often the one where nothing differs.
    places = {
        name: one for one in reduction.study.scenarios for a in one.analyses for name in a.systems
    }
    runs = {}
    for name, scenario in list(places.items())[:_MOST_SYSTEMS]:
        if (found := stored_output(reduction.store, scenario, name)) and len(_points(found[1])[0]):
            runs[f"{name} in {scenario.name}"] = found
    if runs:
        yield Plot(
            "runs",
            "Replication 0 of each system: the whole run, and how it opens."
            + canvas.shown(_MOST_SYSTEMS, len(places), "systems").replace(
                "tables have", "store has"
            ),
            functools.partial(_draw, runs),
        )


def _draw(runs: dict[str, tuple[str, Output]]) -> Figure:
    figure, axes = canvas.panels(2 * len(runs), 2, 1.7)
    for at, (title, (name, output)) in enumerate(runs.items()):
        for one, most in zip(axes[2 * at : 2 * at + 2], (None, _OPENING), strict=True):
            draw_output(one, output, most)
            one.set(
                xlabel="time" if isinstance(output, Trajectory) else "observation",
                ylabel=canvas.label(name, 20),
            )
        axes[2 * at].set_title(canvas.label(title, 60))
    return figure


def draw_output(
    axes: Axes, output: Output, most: int | None = None, colour: str = COLOURS[0]
) -> None:
    """The first `most` points. A long run is drawn as its range in each of many slices."""
    x, y = (values[:most] for values in _points(output))
    if len(x) <= 4 * _SLICES:
        style = "steps-post" if isinstance(output, Trajectory) else "default"
        axes.plot(x, y, color=colour, linewidth=0.8, drawstyle=style)
        return
    edges = np.linspace(x[0], x[-1], _SLICES + 1)
    first = np.searchsorted(x, edges[:-1], side="right") - 1
    low, high = np.minimum.reduceat(y, first), np.maximum.reduceat(y, first)
    axes.fill_between(edges[:-1], low, high, step="post", color=colour, linewidth=0.3)


def _points(output: Output) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(output, Trajectory):
        return np.append(output.times, output.end), np.append(output.values, output.values[-1])
    return np.arange(len(output)), output
