"""Draw a stored sample run of each system, unless the scenarios are a search's trials."""

import functools
from collections.abc import Iterator

from macrorep.reduction import Reduction
from macrorep.render import canvas
from macrorep.render.canvas import Figure, Plot
from macrorep.store.kept import find_output
from macrorep_core.data.paths import Output, Trajectory

_MAX_SYSTEMS = 8
_OPENING = 200


def plots(reduction: Reduction) -> Iterator[Plot]:
    if reduction.study.scenarios[0].trial_of is not None:
        return
    # From the last scenarios, since a study's first is often the one where nothing differs.
    places = {name: s for s in reduction.study.scenarios for a in s.analyses for name in a.systems}
    runs = {}
    for name, scenario in list(places.items())[:_MAX_SYSTEMS]:
        found = find_output(reduction.store, scenario, name)
        if found and len(canvas.points_of(found[1])[0]):
            runs[f"{name} in {scenario.name}"] = found
    if runs:
        shown = canvas.shown(_MAX_SYSTEMS, len(places), "systems")
        yield Plot(
            "runs",
            "Replication 0 of each system: the whole run, and how it opens."
            + shown.replace("tables have", "store has"),
            functools.partial(_draw, runs),
        )


def _draw(runs: dict[str, tuple[str, Output]]) -> Figure:
    figure, panels = canvas.panels(2 * len(runs), 2, 1.7)
    for index, (title, (name, output)) in enumerate(runs.items()):
        for axes, limit in zip(panels[2 * index : 2 * index + 2], (None, _OPENING), strict=True):
            canvas.draw_output(axes, output, limit)
            across = "time" if isinstance(output, Trajectory) else "observation"
            axes.set(xlabel=across, ylabel=canvas.label(name, 20))
        panels[2 * index].set_title(canvas.label(title, 60))
    return figure
