"""The part of a record that can be in steady state.

After the last arrival in a file of stays the system only empties, which would pull its mean down.
"""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from macrorep.datafiles.answer import Answer, NamedLog
from macrorep.readers import Log
from macrorep_core.data.paths import Trajectory
from macrorep_core.errors import CodedWarning

_CLOSED_NOTE = "the window ends at the last arrival"


def steady_end(log: Log) -> float | None:
    """Return the time of the last arrival, or None if the window stays as it is."""
    last = last_arrival(log)
    if last is None or log.end_given or not isinstance(log.data, Trajectory):
        return None
    return last if log.data.start < last < log.data.end else None


def steady(named: NamedLog, end: float | None = None) -> NamedLog:
    """Return the log with its window closed at `end`, by default its own `steady_end`."""
    name, log = named
    end = steady_end(log) if end is None else end
    if end is None or not isinstance(log.data, Trajectory):
        warnings = tuple(dict.fromkeys((*log.warnings, *drain_warnings(log))))
        return NamedLog(name, dataclasses.replace(log, warnings=warnings))
    data, notes = log.data.between(end=end), (*log.notes, _CLOSED_NOTE)
    narrowed = dataclasses.replace(log, data=data, end=log.show(end), end_given=True, notes=notes)
    return NamedLog(name, narrowed)


def drain_warnings(log: Log) -> Iterator[str]:
    """Warn if much of the window lies past the last arrival."""
    last, path = last_arrival(log), log.data
    if last is None or log.arrivals is None or not isinstance(path, Trajectory):
        return
    tail, longest_gap = path.end - max(last, path.start), np.diff(log.arrivals).max(initial=0)
    if last <= path.start or tail > max(2 * longest_gap, path.duration / 100):
        yield CodedWarning(
            "system_only_empties",
            f"nobody arrives after {format_time(log.show(last))}, so in {tail / path.duration:.0%} "
            "of the window the system only empties: --end sets where the window closes",
        )


def with_windows(answer: Answer, logs: Sequence[NamedLog]) -> Answer:
    """Add to the answer the windows that it rests on."""
    closed = [(name, log) for name, log in logs if _CLOSED_NOTE in log.notes]
    lines = []
    if closed:
        ends = ", ".join(
            f"{format_time(log.end)} in {name}" if len(logs) > 1 else format_time(log.end)
            for name, log in closed[:3]
        )
        if rest := closed[3:]:
            ends += f", and {len(rest):,} more under `windows` in --json"
        lines.append(
            f"{_CLOSED_NOTE.capitalize()} ({ends}), since the system only empties after it. "
            "--end changes that."
        )
    windows = []
    for name, log in logs:
        note = _CLOSED_NOTE if _CLOSED_NOTE in log.notes else None
        windows.append({"file": name, "start": log.start, "end": log.end, "note": note})
    return answer._replace(facts=answer.facts | {"windows": windows}, lines=answer.lines + lines)


def last_arrival(log: Log) -> float | None:
    return None if log.arrivals is None or not len(log.arrivals) else float(log.arrivals[-1])


def format_time(moment: float | str) -> str:
    """Write a time with enough digits to tell times since 1970 apart."""
    if not isinstance(moment, float):
        return str(moment)
    return f"{moment:.{10 if abs(moment) < 1e9 else 16}g}"
