"""The mean curves so far, thinned to a size that does not grow with the study."""

from typing import Any

import numpy as np

from macrorep.render.canvas import evenly_spaced
from macrorep.results.table import Line

_POINTS = 120
_PANELS, _LINES = 6, 12


def thinned(line: Line) -> dict[str, Any] | None:
    """Give the points at which a mean has a band, on the scale on which they are drawn."""
    columns = np.array([line.x, line.y, line.low, line.high])
    logs = [line.style[f"{axis}_scale"] == "log" for axis in "xyyy"]
    with np.errstate(divide="ignore", invalid="ignore"):
        columns[logs] = np.log10(columns[logs])
    columns[2] = np.where(np.isnan(columns[2]) & np.isfinite(columns[3]), columns[1], columns[2])
    if not (columns := columns[:, np.isfinite(columns).all(axis=0)]).size:
        return None
    chosen = evenly_spaced(range(columns.shape[1]), _POINTS)
    x, y, low, high = ([float(f"{n:.6g}") for n in own] for own in columns[:, chosen])
    about = {"scenario": line.row.key.scenario.name, "replications": line.runs, "logs": logs[:2]}
    return about | {"across": line.style["x_label"], "x": x, "y": y, "low": low, "high": high}


def panels(lines: list[tuple[str, dict[str, Any]]]) -> tuple[list[dict[str, Any]], int]:
    """Give a panel for each title, and the number of lines that are left out."""
    found: dict[str, list[dict[str, Any]]] = {}
    for title, line in lines:
        found.setdefault(title, []).append(line)
    shown = {title: own[:_LINES] for title, own in list(found.items())[:_PANELS]}
    left_out = len(lines) - sum(map(len, shown.values()))
    return [{"title": title, "lines": own} for title, own in shown.items()], left_out
