"""A stored sample run of each system."""

import functools
from collections.abc import Iterator

from matplotlib.figure import Figure

from macrorep.reduction.tables import Reduction
from macrorep.render import canvas
from macrorep.render.canvas import Plot
from macrorep.store.kept import find_output
from macrorep_core.data.paths import Output, Trajectory

_MAX_SYSTEMS = 8
_OPENING = 200


def plots(reduction: Reduction) -> Iterator[Plot]:
    # From the last scenarios, since a study's first is often the one where nothing differs.
    places = {
        name: one for one in reduction.study.scenarios for a in one.analyses for name in a.systems
    }
    runs = {}
    for name, scenario in list(places.items())[:_MAX_SYSTEMS]:
        if (found := find_output(reduction.store, scenario, name)) and len(
            canvas.points_of(found[1])[0]
        ):
            runs[f"{name} in {scenario.name}"] = found
    if runs:
        yield Plot(
            "runs",
            "Replication 0 of each system: the whole run, and how it opens."
            + canvas.shown(_MAX_SYSTEMS, len(places), "systems").replace(
                "tables have", "store has"
            ),
            functools.partial(_draw, runs),
        )


def _draw(runs: dict[str, tuple[str, Output]]) -> Figure:
    figure, axes = canvas.panels(2 * len(runs), 2, 1.7)
    for at, (title, (name, output)) in enumerate(runs.items()):
        for one, most in zip(axes[2 * at : 2 * at + 2], (None, _OPENING), strict=True):
            canvas.draw_output(one, output, most)
            one.set(
                xlabel="time" if isinstance(output, Trajectory) else "observation",
                ylabel=canvas.label(name, 20),
            )
        axes[2 * at].set_title(canvas.label(title, 60))
    return figure
