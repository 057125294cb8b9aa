"""The form of an answer about a file, and the checks and wording that all answers share."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from macrorep.datafiles.cycles import Cycle, axis_unit, followed, times_of
from macrorep.readers import Log
from macrorep.render import wording
from macrorep_core.analysis.time_series import diagnostics, spacing
from macrorep_core.data.arrays import moments
from macrorep_core.data.outcomes import Interval
from macrorep_core.data.paths import Output, Trajectory
from macrorep_core.errors import CodedWarning, InputError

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


def format_period(length: float, log: Log) -> str:
    return with_unit(length, "observations" if log.kind == "series" else log.unit or "time units")


def with_unit(length: float, unit: str) -> str:
    number = f"{length:{',.0f' if 1e3 <= length < 1e12 else '.4g'}}"
    return f"{number} {unit.removesuffix('s') if number == '1' else unit}"


def describe_cycles(found: Sequence[Cycle], log: Log) -> str:
    if names := [_ADJECTIVES[cycle.name] for cycle in found if cycle.name]:
        return f"a {' and a '.join(names)} cycle"
    return f"a cycle of about {with_unit(found[0].length, axis_unit(log))}"


def bounds(estimate: float, low: float, high: float) -> dict[str, float]:
    return {"estimate": estimate, "low": low, "high": high}


def statistic_name(quantile: float | None) -> str:
    return "mean" if quantile is None else f"{quantile:g} quantile"


def interval_facts(
    ends: Sequence[float], level: float, method: str, warmup: float, quantile: float | None
) -> dict[str, Any]:
    """Give the JSON of `interval`, from the estimate and its two bounds."""
    settings = {"level": level, "method": method, "warmup": warmup, "quantile": quantile}
    return bounds(*ends) | settings


def describe_difference(difference: Interval, alpha: float) -> str:
    return (
        f"{difference.estimate:.3g}, with a {100 * (1 - alpha):g}% interval of "
        f"{difference.low:.3g} to {difference.high:.3g}"
    )


def format_pvalue(pvalue: float) -> str:
    return "p < 0.0001" if pvalue < 1e-4 else f"p = {pvalue:.2g}"


def assuming(sentence: str, *runs: int) -> str:
    """End a sentence with what it assumes, if it rests on few runs."""
    clause = wording.assuming(*runs, noun="runs")
    return f"{sentence.removesuffix('.')}{clause}." if clause else sentence


def skew_notes(pvalue: float, skew_pvalue: float, alpha: float) -> list[str]:
    """Say why a small p-value gave no verdict, if it did not."""
    text = f"The runs are skewed, and allowing for that {format_pvalue(skew_pvalue)}."
    return [text] if pvalue <= alpha < skew_pvalue else []


def first_of(shown: int, total: int, things: str) -> str:
    return f" (the first {shown} of {total:,} {things})" * (shown < total)


def prefixed(name: str, warnings: Iterable[str], needed: bool = True) -> list[str]:
    """Return the warnings with the name of what they are about, if that is `needed`."""
    return [f"{name}: {text}" if needed else text for text in warnings]


def record_warnings(
    logs: Sequence[NamedLog], *, after: float = 0, cycles: bool = True
) -> list[str]:
    """Collect the readers' warnings, and signs of non-stationarity after a warm-up of `after`."""
    found = []
    for name, log in logs:
        texts = [*log.warnings, *_stationarity_warnings(_after_warmup(log, after), cycles)]
        found += prefixed(name, texts, len(logs) > 1)
    return found


def _after_warmup(log: Log, warmup: float) -> Log:
    if not warmup:
        return log
    if isinstance(log.data, Trajectory):
        return dataclasses.replace(log, data=log.data.between(log.data.start + warmup))
    rest = slice(int(warmup), None)
    times, arrivals = (None if x is None else x[rest] for x in (log.times, log.arrivals))
    return dataclasses.replace(log, data=log.data[rest], times=times, arrivals=arrivals)


def require_alike(logs: Sequence[NamedLog]) -> list[str]:
    """Raise unless the logs can be compared. Returns a warning if their units may differ."""
    if len({log.kind == "series" for _, log in logs}) > 1:
        kinds = ", ".join(f"{name} holds {log.kind}" for name, log in logs)
        raise InputError(f"a series cannot be compared with a trajectory: {kinds}")
    units = {log.unit for _, log in logs}
    if len(units - {None}) > 1:
        raise InputError("the files must be read with one --unit")
    stated = {name: unit for name, log in logs if (unit := log.unit or log.stated_unit)}
    if len(set(stated.values())) > 1:
        listed = ", ".join(f"{name} in {unit}" for name, unit in stated.items())
        text = f"the units differ, and the numbers are compared as they are: {listed}"
        return [CodedWarning("units_differ", text)]
    if len(units) > 1 and len(stated) < len(logs):
        unit = max(filter(None, units))
        text = f"one file has dates and one plain numbers, which are taken as {unit}"
        return [CodedWarning("dates_beside_numbers", f"{text}: --unit changes that")]
    return []


def _stationarity_warnings(log: Log, cycles: bool) -> Iterator[str]:
    if ends := diagnostics.trend(log.data):
        text = f"there is a trend, from about {ends[0]:.3g} to {ends[1]:.3g}"
        yield CodedWarning("trend", f"{text}, and the methods assume none")
    times = None if log.times is None else times_of(log)
    if (
        times is not None
        and not isinstance(log.data, Trajectory)
        and (weighted := spacing.mean_over_time(log.data, times)) is not None
    ):
        yield CodedWarning(
            "uneven_times",
            f"the times are uneven or repeated, so the plain mean, {mean_of(log.data):.5g}, "
            f"differs from the mean over time, {weighted:.5g}: if each value holds until the next, "
            "read them with --time and --count",
            mean_over_time=weighted,
        )
    if cycles and (found := followed(log)):
        yield CodedWarning(
            "cycle",
            f"there is {describe_cycles(found, log)}: `macrorep profile {found[-1].flag}` shows "
            f"it, and `compare` needs {found[-1].flag} to allow for it",
            period=found[-1].length,
        )
