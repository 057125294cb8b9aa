"""How a file was read, and what it holds."""

from macrorep.logs import figures
from macrorep.logs.answer import Answer, Named, cautions, mean_of, period
from macrorep_core.analysis import clocks
from macrorep_core.data.paths import Trajectory


def inspect(named: Named) -> Answer:
    log, data = named.log, named.log.data
    values = data.values if isinstance(data, Trajectory) else data
    tick = clocks.resolution(data) if isinstance(data, Trajectory) else 0
    facts = {
        "kind": log.kind,
        "rows": log.rows,
        "start": log.start,
        "end": log.end,
        "unit": log.unit,
        "mean": mean_of(data),
        "min": float(values.min()),
        "max": float(values.max()),
        "resolution": tick or None,
        "notes": list(log.notes),
    }
    start, end = (
        f"{edge:.10g}" if isinstance(edge, float) else edge for edge in (log.start, log.end)
    )
    timed = isinstance(data, Trajectory)
    lines = [
        f"{named.name}: {log.kind}, {log.rows:,} rows",
        *(f"  {note}" for note in log.notes),
        f"window: {start} to {end}"
        + (f" ({period(data.duration, log)})" if isinstance(data, Trajectory) else ""),
        f"mean: {facts['mean']:.7g}{' (weighted by time)' * timed}",
        f"range: {facts['min']:.10g} to {facts['max']:.10g}",
        *([f"clock: ticks every {period(tick, log)}"] if tick else []),
    ]
    return Answer(facts, lines, cautions([named]), lambda: figures.records([named]))
