"""What the answers share."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from macrorep.datafiles.cycles import Cycle, axis_unit, followed, times_of
from macrorep.readers import Log
from macrorep_core.analysis.time_series import diagnostics, spacing
from macrorep_core.data.arrays import moments
from macrorep_core.data.outcomes import Interval
from macrorep_core.data.paths import Output, Trajectory
from macrorep_core.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ADJECTIVES = {"day": "daily", "week": "weekly"}


class NamedLog(NamedTuple):
    name: str
    log: Log


class Answer(NamedTuple):
    facts: dict[str, Any]
    lines: list[str]
    warnings: list[str]
    draw: Callable[[], "Figure"]


def mean_of(data: Output) -> float:
    if isinstance(data, Trajectory):
        return data.mean()
    return moments(data).mean if len(data) > 1 else float(data[0])


def unit_of_time(log: Log) -> str:
    return "observations" if log.kind == "series" else log.unit or "time units"


def format_period(length: float, log: Log) -> str:
    return with_unit(length, unit_of_time(log))


def with_unit(length: float, unit: str) -> str:
    number = f"{length:{',.0f' if 1e3 <= length < 1e12 else '.4g'}}"
    return f"{number} {unit.removesuffix('s') if number == '1' else unit}"


def describe_cycles(found: Sequence[Cycle], log: Log) -> str:
    if names := [_ADJECTIVES[cycle.name] for cycle in found if cycle.name]:
        return f"a {' and a '.join(names)} cycle"
    return f"a cycle of about {with_unit(found[0].length, axis_unit(log))}"


def bounds(interval: Interval) -> dict[str, float]:
    return {"estimate": interval.estimate, "low": interval.low, "high": interval.high}


def format_pvalue(pvalue: float) -> str:
    return "p < 0.0001" if pvalue < 1e-4 else f"p = {pvalue:.2g}"


def record_warnings(
    logs: Sequence[NamedLog], *, after: float = 0, cycles: bool = True
) -> list[str]:
    """The readers' warnings, and what speaks against stationarity once `after` has passed."""
    found = []
    for name, whole in logs:
        log = _after_warmup(whole, after)
        texts = [
            *log.warnings,
            *_trend_warnings(log.data),
            *_spacing_warnings(log),
            *(_cycle_warnings(log) if cycles else ()),
        ]
        found += [f"{name}: {text}" if len(logs) > 1 else text for text in texts]
    return found


def _after_warmup(log: Log, warmup: float) -> Log:
    if not warmup:
        return log
    if isinstance(log.data, Trajectory):
        return dataclasses.replace(log, data=log.data.between(log.data.start + warmup))
    rest = slice(int(warmup), None)
    times, arrivals = (
        None if column is None else column[rest] for column in (log.times, log.arrivals)
    )
    return dataclasses.replace(log, data=log.data[rest], times=times, arrivals=arrivals)


def require_alike(logs: Sequence[NamedLog]) -> list[str]:
    """Raise unless the logs can be compared. Returns a warning if their units may differ."""
    if len({log.kind == "series" for _, log in logs}) > 1:
        raise InputError(
            "a series cannot be compared with a trajectory: "
            + ", ".join(f"{name} holds {log.kind}" for name, log in logs)
        )
    units = {log.unit for _, log in logs}
    if len(units - {None}) > 1:
        raise InputError("the files must be read with one --unit")
    stated = {name: unit for name, log in logs if (unit := log.unit or log.stated_unit)}
    if len(set(stated.values())) > 1:
        listed = ", ".join(f"{name} in {unit}" for name, unit in stated.items())
        return [f"the units differ, and the numbers are compared as they are: {listed}"]
    if len(units) > 1 and len(stated) < len(logs):
        return [
            "one file has dates and one plain numbers, which are taken as "
            f"{max(filter(None, units))}: --unit changes that"
        ]
    return []


def _trend_warnings(data: Output) -> list[str]:
    ends = diagnostics.trend(data)
    return (
        [
            f"there is a trend, from about {ends[0]:.3g} to {ends[1]:.3g}, and the "
            "methods assume none"
        ]
        if ends
        else []
    )


def _spacing_warnings(log: Log) -> list[str]:
    times = times_of(log)
    if times is None or log.times is None or isinstance(log.data, Trajectory):
        return []
    if (weighted := spacing.mean_over_time(log.data, times)) is None:
        return []
    return [
        f"the times are uneven or repeated, so the plain mean, {mean_of(log.data):.5g}, differs "
        f"from the mean over time, {weighted:.5g}: if each value holds until the next, read them "
        "with --time and --count"
    ]


def _cycle_warnings(log: Log) -> list[str]:
    if not (found := followed(log)):
        return []
    return [
        f"there is {describe_cycles(found, log)}: `macrorep profile {found[-1].flag}` shows it, "
        f"and `compare` needs {found[-1].flag} to allow for it"
    ]
