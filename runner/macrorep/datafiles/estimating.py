"""Answer `macrorep interval` for a single record."""

from typing import Any

import numpy as np
from scipy import special

from macrorep.config.calls import checked
from macrorep.datafiles import figures, window
from macrorep.datafiles.answer import (
    Answer,
    NamedLog,
    format_period,
    interval_facts,
    mean_of,
    record_warnings,
    statistic_name,
)
from macrorep_core.analysis.time_series import batching, cosine
from macrorep_core.data import defaults
from macrorep_core.data.arrays import moments
from macrorep_core.data.options import Warmup
from macrorep_core.data.paths import Output, Trajectory
from macrorep_core.errors import CodedWarning, InputError
from macrorep_core.methods import METHODS, steady

_MIN_EFFECTIVE_SIZE = 50


def interval(
    named: NamedLog, *, method: str | None, level: float, warmup: Warmup, quantile: float | None
) -> Answer:
    named = window.steady(named)
    log, method = named.log, method or "steady_state"
    options: dict[str, Any] = {"level": level, "warmup": warmup}
    if quantile is None:
        result = checked(METHODS[f"{method}_interval"].function)(log.data, **options)
        how = f" ({method})"
    elif method == "steady_state":
        result = checked(steady.quantile_interval)(log.data, q=quantile, **options)
        how = " (by time)" * isinstance(log.data, Trajectory)
    else:
        raise InputError(f"--method {method} is for a mean, and cannot go with --quantile")
    used, dropped, _ = batching.after_warmup(log.data, warmup)
    warnings = [*record_warnings([named], after=dropped), *result.warnings]
    if shortness := _length_warnings(used):
        warnings = [text for text in warnings if text != cosine.TOO_SHORT] + shortness
    if any(batching.LEFT_OUT in text for text in result.warnings):
        mean = mean_of(used)
        text = f"the mean of all the values is {mean:.6g}: --method steady_state leaves none out"
        warnings.append(CodedWarning("mean_of_all_values", text, mean=mean))
    what, ends = statistic_name(quantile), (result.estimate, result.low, result.high)
    facts = interval_facts(ends, level, method, dropped, quantile)
    nearest = min(result.high - result.estimate, result.estimate - result.low)
    places = max(1 - int(np.floor(np.log10(nearest or 1e-5))), 0)
    places = 0 if all(float(x).is_integer() for x in ends) else places
    estimate, low, high = (
        f"{x:.{places}f}" if places < 12 and abs(x) < 1e15 else f"{x:.6g}" for x in ends
    )
    lines = [
        f"The steady-state {what} is {estimate}, with a {100 * level:g}% interval of {low} to "
        f"{high}{how}."
    ]
    if dropped:
        lines.append(f"The first {format_period(dropped, log)} were dropped as warm-up.")
    answer = Answer(facts, lines, warnings, lambda: figures.interval(named, result, dropped, what))
    return window.with_windows(answer, [named])


def _length_warnings(data: Output) -> list[str]:
    _, error, df, *_ = cosine.mean(data)
    # A path with few jumps is smooth between them, which would pass for precision.
    size = len(data.times) if isinstance(data, Trajectory) else len(data)
    effective = min((_sd(data) / error) ** 2, size) if error else size
    if effective >= _MIN_EFFECTIVE_SIZE:
        return []
    factor = max(_MIN_EFFECTIVE_SIZE / max(effective, 1), 2)
    # The squared error is a chi-square on few degrees of freedom, so that worth is rough.
    at_most = min(effective * special.chdtri(df, defaults.ALPHA) / df, size)
    text = (
        f"the run {'is' if at_most < _MIN_EFFECTIVE_SIZE else 'may be'} too short to trust: it is "
        f"worth about {effective:.0f} independent observations, and should be at least "
        f"{factor:.0f} times as long"
    )
    return [CodedWarning("small_effective_size", text, effective_size=effective)]


def _sd(data: Output) -> float:
    if not isinstance(data, Trajectory):
        return moments(data).sd
    deviations = data.values - data.mean()
    scale = float(np.abs(deviations).max()) or 1
    squares = Trajectory(data.times, (deviations / scale) ** 2, data.end)
    return float(np.sqrt(squares.mean())) * scale
