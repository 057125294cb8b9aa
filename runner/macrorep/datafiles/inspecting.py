"""Answer `macrorep inspect`: how a file was read, and what it holds."""

from typing import Any

import numpy as np

from macrorep.datafiles import figures
from macrorep.datafiles.answer import (
    Answer,
    NamedLog,
    first_of,
    format_period,
    mean_of,
    record_warnings,
)
from macrorep.datafiles.window import format_time
from macrorep.readers import Log
from macrorep.support.text import count
from macrorep_core.analysis.time_series import clocks, quantiles
from macrorep_core.data.arrays import Floats
from macrorep_core.data.paths import Output, Trajectory

_QUANTILES = {"q50": 0.5, "q90": 0.9, "q95": 0.95, "q99": 0.99}
_MAX_DRAWN = 6
_MAX_JUMPS = 300_000


def inspect(named: NamedLog) -> Answer:
    name, log = named
    opening = [f"{name}: {log.kind}, {count(log.rows, 'row')}", *(f"  {n}" for n in log.notes)]
    facts, lines, warnings, draw = _inspect_groups(named) if log.groups else _inspect_record(named)
    return Answer(facts | {"notes": list(log.notes)}, opening + lines, warnings, draw)


def _inspect_groups(named: NamedLog) -> Answer:
    from macrorep.datafiles.groups import GroupAnswers

    log, groups = named.log, GroupAnswers.each([named], lambda logs: _inspect_record(logs[0]))
    columns = {"rows": lambda facts: f"{facts['rows']:,}"}
    if next(iter(log.groups.values())).runs:
        columns["runs"] = lambda facts: f"{facts['runs']:,}"
    columns |= {
        "mean": lambda facts: f"{facts['mean']:.5g}",
        "median": lambda facts: f"{facts['q50']:.5g}",
        "95%": lambda facts: f"{facts['q95']:.5g}",
        "max": lambda facts: f"{facts['max']:.5g}",
    }
    if log.kind == "stays":
        columns |= {
            "mean stay": lambda facts: _format_number(facts["stays"]["mean"]),
            "95% stay": lambda facts: _format_number(facts["stays"]["q95"]),
        }
    if log.kind != "series" and len({(g.start, g.end) for g in log.groups.values()}) > 1:
        columns["own window"] = lambda facts: _format_window(facts["start"], facts["end"])
    unit = f"; stays in {unit}" if log.kind == "stays" and (unit := _unit_of_stays(log)) else ""
    title = f"{log.quantity}, by {groups.column}{unit}:"
    lines = [_window_line(log), title, *groups.table(columns)]
    return Answer(_outline(log) | groups.facts(), lines, groups.warnings, groups.draw_each)


def _inspect_record(named: NamedLog) -> Answer:
    """Describe one record, or several runs."""
    log = named.log
    outputs = [leaf.data for leaf in log.leaves()]
    paths = [data for data in outputs if isinstance(data, Trajectory)]
    values = [data.values if isinstance(data, Trajectory) else data for data in outputs]
    means = [mean_of(data) for data in outputs]
    stays = {"stays": _stays(log)} if log.kind == "stays" else {}
    tick = _resolution(paths[0]) if paths else 0
    facts = _outline(log) | {
        "mean": mean_of(np.array(means)),
        "min": float(min(array.min() for array in values)),
        "max": float(max(array.max() for array in values)),
        "resolution": tick or None,
        **_percentiles(_pooled(outputs)),
        **stays,
    }
    spans = {path.duration for path in paths}
    length = f" ({format_period(spans.pop(), log)})" if len(spans) == 1 else ""
    lines = [_window_line(log) + length]
    if log.runs:
        facts |= {"runs": len(means), "by_run": dict(zip(log.runs, means, strict=True))}
        lines += [f"runs: {len(means):,}, with means from {min(means):.5g} to {max(means):.5g}"]
    how = ["weighted by time"] * bool(paths) + ["each run counts once"] * bool(log.runs)
    unit = f" {log.stated_unit}" if not paths and log.stated_unit else ""
    lines += [
        f"mean: {facts['mean']:.7g}{unit}" + (f" ({'; '.join(how)})" if how else ""),
        f"percentiles: {_format_percentiles(facts)}",
        f"range: {facts['min']:.10g} to {facts['max']:.10g}",
    ]
    lines += _stays_in_words(stays["stays"], log) if stays else []
    lines += [f"clock: ticks every {format_period(tick, log)}"] if tick else []
    runs = [NamedLog(f"run {name}", run) for name, run in log.runs.items()][:_MAX_DRAWN]
    if runs:
        runs[0] = runs[0]._replace(name=runs[0].name + first_of(len(runs), len(means), "runs"))
    warnings = list(log.warnings) if runs else record_warnings([named])
    return Answer(facts, lines, warnings, lambda: figures.records(runs or [named]))


def _outline(log: Log) -> dict[str, Any]:
    return {key: getattr(log, key) for key in ("kind", "rows", "start", "end", "unit")}


def _window_line(log: Log) -> str:
    return f"window: {_format_window(log.start, log.end)}"


def _format_window(*ends: float | str) -> str:
    return " to ".join(map(format_time, ends))


def _resolution(path: Trajectory) -> float:
    """Find the clock's tick from the first jumps, which show it as well as all would."""
    head = path.between(end=path.times[_MAX_JUMPS]) if len(path.times) > _MAX_JUMPS else path
    return clocks.resolution(head)


def _pooled(outputs: list[Output]) -> Output:
    """Join the runs one after another."""
    if len(outputs) == 1:
        return outputs[0]
    paths = [data for data in outputs if isinstance(data, Trajectory)]
    if not paths:
        return np.concatenate([data for data in outputs if not isinstance(data, Trajectory)])
    starts = np.cumsum([0, *(path.duration for path in paths)])
    times = [path.times - path.start + start for path, start in zip(paths, starts, strict=False)]
    values = np.concatenate([path.values for path in paths])
    return Trajectory.from_counts(np.concatenate(times), values, end=starts[-1])


def _percentiles(data: Output) -> dict[str, float]:
    return dict(zip(_QUANTILES, quantiles.of(data, [*_QUANTILES.values()]).tolist(), strict=True))


def _stays(log: Log) -> dict[str, Any]:
    """Summarise the stays that begin in the window."""
    parts = [_stays_in_window(leaf) for leaf in log.leaves()]
    lengths = parts[0] if len(parts) == 1 else np.concatenate(parts)
    unfinished = int(np.isnan(lengths).sum())
    ended = lengths[~np.isnan(lengths)] if unfinished else lengths
    facts = {"count": len(ended), "unfinished": unfinished, "unit": _unit_of_stays(log)}
    if not len(ended):
        return facts | dict.fromkeys(["mean", *_QUANTILES, "max"])
    return facts | {"mean": mean_of(ended), **_percentiles(ended), "max": float(ended.max())}


def _stays_in_window(log: Log) -> Floats:
    path, arrivals = log.data, log.arrivals
    assert isinstance(path, Trajectory)
    assert arrivals is not None
    assert log.stays is not None
    return log.stays[arrivals.searchsorted(path.start) : arrivals.searchsorted(path.end, "right")]


def _unit_of_stays(log: Log) -> str | None:
    return log.unit or log.stated_unit


def _stays_in_words(facts: dict[str, Any], log: Log) -> list[str]:
    unfinished = f", and {facts['unfinished']:,} still there" * bool(facts["unfinished"])
    lines = [f"stays: {facts['count']:,} ended{unfinished}{', in all runs' * bool(log.runs)}"]
    if facts["count"]:
        unit = f" {facts['unit']}" if facts["unit"] else ""
        lines += [
            f"  mean: {facts['mean']:.7g}{unit}",
            f"  percentiles: {_format_percentiles(facts)}; longest {facts['max']:.5g}",
        ]
    return lines


def _format_percentiles(facts: dict[str, Any]) -> str:
    return ", ".join(f"{facts[key]:.5g} ({share:.0%})" for key, share in _QUANTILES.items())


def _format_number(value: float | None) -> str:
    return "none" if value is None else f"{value:.5g}"
