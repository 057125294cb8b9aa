"""An interval from one record."""

import numpy as np
from scipy import special

from macrorep.config.calls import checked
from macrorep.logs import figures
from macrorep.logs.answer import Answer, Named, cautions, period
from macrorep_core.analysis import batching
from macrorep_core.data.arrays import moments
from macrorep_core.data.paths import Output, Trajectory
from macrorep_core.methods import intervals

_FEWEST_EFFECTIVE = 50


def interval(named: Named, method: str, level: float, warmup: float | str) -> Answer:
    log = named.log
    result = checked(getattr(intervals, f"{method}_interval"))(log.data, level=level, warmup=warmup)
    used, dropped, _ = batching.after_warmup(log.data, warmup)
    warnings = [*cautions([named], after=dropped), *result.warnings]
    error = (result.high - result.low) / 2 / _typical_quantile(level)
    # A path with few jumps is smooth between them, which would pass for precision.
    most = len(used.times) if isinstance(used, Trajectory) else np.inf
    if error and (worth := min((_sd(used) / error) ** 2, most)) < _FEWEST_EFFECTIVE:
        warnings.append(
            f"the run is too short to trust: it is worth about {worth:.0f} independent "
            "observations, "
            f"and should be at least {max(_FEWEST_EFFECTIVE / max(worth, 1), 2):.0f} times as long"
        )
    facts = {
        "estimate": result.estimate,
        "low": result.low,
        "high": result.high,
        "level": level,
        "method": method,
        "warmup": dropped,
    }
    places = max(1 - int(np.floor(np.log10((result.high - result.low) / 2 or 1e-5))), 0)
    mean, low, high = (
        f"{x:.{places}f}" if places < 12 and abs(x) < 1e15 else f"{x:.6g}"
        for x in (result.estimate, result.low, result.high)
    )
    lines = [
        f"The steady-state mean is {mean}, with a {100 * level:g}% interval of {low} to "
        f"{high} ({method})."
    ]
    lines += [f"The first {period(dropped, log)} were dropped as warm-up."] if dropped else []
    return Answer(facts, lines, warnings, lambda: figures.interval(named, result, dropped))


def _typical_quantile(level: float) -> float:
    return float(special.stdtrit(10, (1 + level) / 2))


def _sd(data: Output) -> float:
    if not isinstance(data, Trajectory):
        return moments(data).sd
    deviations = data.values - data.mean()
    scale = float(np.abs(deviations).max()) or 1
    return (
        float(np.sqrt(Trajectory(data.times, (deviations / scale) ** 2, data.end).mean())) * scale
    )
