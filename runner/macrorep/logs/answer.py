"""What the answers share."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from macrorep.readers import Log
from macrorep.readers.roles import SECONDS
from macrorep_core.analysis import diagnostics
from macrorep_core.data.arrays import moments
from macrorep_core.data.paths import Output, Trajectory
from macrorep_core.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CYCLES = {"daily": 86400, "weekly": 7 * 86400}


class Named(NamedTuple):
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


def period(length: float, log: Log) -> str:
    return f"{length:{',.0f' if 1e3 <= length < 1e12 else '.4g'}} {unit_of_time(log)}"


def cautions(logs: Sequence[Named], *, after: float = 0, cycles: bool = True) -> list[str]:
    """The readers' warnings, and what speaks against stationarity once `after` has passed."""
    found = []
    for name, log in logs:
        data = log.data
        data = (
            data.between(data.start + after) if isinstance(data, Trajectory) else data[int(after) :]
        )
        own = [*log.warnings, *_trend(data), *(_cycles(data, log) if cycles else ())]
        found += [f"{name}: {text}" if len(logs) > 1 else text for text in own]
    return found


def require_alike(logs: Sequence[Named]) -> list[str]:
    """Raise unless the logs can be compared. Returns a warning if their units may differ."""
    if len({log.kind == "series" for _, log in logs}) > 1:
        raise InputError(
            "a series cannot be compared with a trajectory: "
            + ", ".join(f"{name} holds {log.kind}" for name, log in logs)
        )
    units = {log.unit for _, log in logs}
    if len(units - {None}) > 1:
        raise InputError("the files must be read with one --unit")
    stated = {name: own for name, log in logs if (own := log.unit or log.stated_unit)}
    if len(set(stated.values())) > 1:
        listed = ", ".join(f"{name} in {own}" for name, own in stated.items())
        return [f"the units differ, and the numbers are compared as they are: {listed}"]
    if len(units) > 1 and len(stated) < len(logs):
        return [
            "one file has dates and one plain numbers, which are taken as "
            f"{max(filter(None, units))}: --unit changes that"
        ]
    return []


def _trend(data: Output) -> list[str]:
    ends = diagnostics.trend(data)
    return (
        [
            f"there is a trend, from about {ends[0]:.3g} to {ends[1]:.3g}, and the "
            "methods assume none"
        ]
        if ends
        else []
    )


def _cycles(data: Output, log: Log) -> list[str]:
    peaks = [peak for peak in diagnostics.peaks(data) if peak.share > 0.01]
    names = [
        name
        for name, seconds in _CYCLES.items()
        if log.unit
        and any(
            abs(p.period * SECONDS[log.unit] / seconds - 1) < p.uncertainty + 0.01 for p in peaks
        )
    ]
    if not peaks:
        return []
    what = (
        f"a {' and a '.join(names)} cycle"
        if names
        else f"a cycle of about {period(peaks[0].period, log)}"
    )
    return [f"there is {what}, which the methods take for noise: use whole cycles, and many"]
