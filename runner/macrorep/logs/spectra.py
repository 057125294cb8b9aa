"""`spectrum`."""

import math
from collections.abc import Sequence
from typing import Any

from macrorep.config.calls import checked
from macrorep.logs import figures
from macrorep.logs.answer import Answer, Named, cautions, period, require_alike
from macrorep_core.analysis import clocks, diagnostics, spectral
from macrorep_core.data.options import Window
from macrorep_core.data.outcomes import Curve
from macrorep_core.data.paths import Output, Trajectory, extent
from macrorep_core.errors import InputError
from macrorep_core.methods import spectra

_MOST_SAMPLES = 2**16
_REACH = 10
"""Correlation times that the lags should cover."""
_MOST_PEAKS = 6


def spectrum(
    logs: Sequence[Named],
    step: float | None,
    lags: int | None,
    window: Window,
    prewhiten: bool,
    level: float,
) -> Answer:
    warnings = require_alike(logs) + cautions(logs, cycles=False)
    data = [log.data for _, log in logs]
    if len(data) == 2 and isinstance(data[0], Trajectory) and isinstance(data[1], Trajectory):
        *data, changed = clocks.on_one_clock(data[0], data[1])
        warnings += changed
    timed = isinstance(data[0], Trajectory)
    if step is not None and not timed:
        raise InputError("--step samples a trajectory, and a series is taken value by value")
    if step is not None and math.isnan(step):
        raise InputError("--step must be a number")
    step = (step or max(map(_step, data))) if timed else 1
    options: dict[str, Any] = {"step": step, "window": window, "prewhiten": prewhiten}
    options["lags"] = lags = lags or _lags(data, options)

    records, lines, curves = [], [], []
    for (name, log), one in zip(logs, data, strict=True):
        curve = checked(spectra.spectrum)(one, level=level, **options)
        time = checked(spectra.correlation_time)(one, **options).value
        worth, peaks = extent(one) / (2 * time), diagnostics.peaks(one)[:_MOST_PEAKS]
        warnings += curve.warnings
        if lags * step < _REACH / 2 * time:
            warnings.append(
                f"{name}: the lags cover few correlation times, so that time is "
                "underestimated: use a longer run, or more --lags"
            )
        curves.append(curve)
        records.append(
            {
                "file": name,
                "correlation_time": time,
                "effective_sample_size": worth,
                "periods": [peak.period for peak in peaks],
                "frequency": curve.x.tolist(),
                "spectrum": curve.y.tolist(),
                **{end: _curve(curve.terms[end]).y.tolist() for end in ("low", "high")},
            }
        )
        listed = ", ".join(
            f"{period(peak.period, log)} ({peak.share:.1%} of the variance)" for peak in peaks
        )
        lines += [
            name,
            f"  correlation time: {period(time, log)}",
            f"  effective sample size: {worth:,.0f}",
            f"  periods of clear peaks: {listed or 'none'}",
            f"  {'period':>12}{'spectrum':>12}  {100 * level:g}% band",
            *(
                f"  {1 / curve.x[at] if at else math.inf:>12.4g}{curve.y[at]:>12.4g}  "
                f"{records[-1]['low'][at]:.3g} to {records[-1]['high'][at]:.3g}"
                for at in _shown(len(curve.x))
            ),
        ]
    facts: dict[str, Any] = {"step": step, "lags": lags, "window": window, "level": level}
    ratio = None
    if len(data) == 2:
        test = checked(spectra.log_spectrum_test)(*data, **options)
        ratio = _curve(test.terms["ratio"])
        warnings += test.warnings
        facts |= {
            "records": records,
            "pvalue": test.pvalue,
            "frequency": ratio.x.tolist(),
            "ratio": ratio.y.tolist(),
        }
        lines += [f"Ratio of the first to the second; test of equal spectra: p = {test.pvalue:.2g}"]
        lines += [
            f"  {1 / ratio.x[at] if ratio.x[at] else math.inf:>12.4g}{ratio.y[at]:>12.4g}"
            for at in _shown(len(ratio.x))
        ]
    else:
        facts |= records[0]
    lines.append(
        f"Sampled every {period(step, logs[0].log)}, with {lags} lags and the {window} window."
    )
    return Answer(facts, lines, warnings, lambda: figures.spectra(logs, curves, ratio))


def _curve(outcome: object) -> Curve:
    assert isinstance(outcome, Curve)
    return outcome


def _shown(points: int) -> list[int]:
    return [0, *(4**power for power in range(12) if 4**power < points - 1), points - 1]


def _step(path: Output) -> float:
    """About one sample for each jump, in whole ticks of the record's clock."""
    assert isinstance(path, Trajectory)
    step = path.duration / min(max(len(path.times), 256), _MOST_SAMPLES)
    tick = clocks.resolution(path)
    return max(round(step / tick), 1) * tick if tick else float(f"{step:.2g}")


def _lags(data: Sequence[Output], options: dict[str, Any]) -> int:
    """The usual number, doubled until it covers the correlation, up to a quarter of the record."""
    count = int(min(map(extent, data)) / options["step"])
    lags = spectral.choose_lags(count, None)
    while 2 * lags <= count // 4:
        longest = max(
            checked(spectra.correlation_time)(one, lags=lags, **options).value for one in data
        )
        if lags * options["step"] >= _REACH * longest:
            break
        lags *= 2
    return lags
