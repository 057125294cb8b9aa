"""Answer `macrorep spectrum` for one record or two."""

import math
from collections.abc import Sequence
from typing import Any

from macrorep.config.calls import checked
from macrorep.datafiles import cycles, figures
from macrorep.datafiles.answer import Answer, NamedLog, record_warnings, require_alike, with_unit
from macrorep.datafiles.window import steady, with_windows
from macrorep_core.analysis.time_series import clocks, diagnostics, spacing, spectral
from macrorep_core.data.options import Window
from macrorep_core.data.outcomes import Curve
from macrorep_core.data.paths import Output, Trajectory
from macrorep_core.errors import CodedWarning, InputError, NotApplicable
from macrorep_core.methods import spectra

_MAX_SAMPLES = 2**16
_CORRELATION_TIMES = 10
"""The lags should cover this many correlation times."""
_MAX_PEAKS = 6
_FEW_LAGS = (
    "the lags cover few correlation times, so that time is underestimated: use a longer run, or "
    "more --lags"
)


def spectrum(
    logs: Sequence[NamedLog],
    *,
    step: float | None,
    lags: int | None,
    window: Window,
    prewhiten: bool,
    level: float,
) -> Answer:
    logs = [steady(record) for record in logs]
    warnings = require_alike(logs) + record_warnings(logs, cycles=False)
    if step is not None and math.isnan(step):
        raise InputError("--step must be a number")
    data, step, unit, changed = _at_equal_steps(logs, step)
    warnings += changed
    options: dict[str, Any] = {"step": step, "window": window, "prewhiten": prewhiten}
    options["lags"] = lags = lags or _lags(data, options)

    records, lines, curves = [], [], []
    for (name, log), record in zip(logs, data, strict=True):
        curve = checked(spectra.spectrum)(record, level=level, **options)
        time = _correlation_time(record, options)
        samples = _samples(record, step)
        # Values that alternate have a correlation time near 0. This is Stan's cap.
        count = samples if isinstance(log.data, Trajectory) else min(samples, len(log.data))
        cap = count * math.log10(max(count, 10))
        effective = min(samples * step / (2 * time), cap) if time else cap
        scale = 1 if isinstance(record, Trajectory) else step
        peaks = [peak._replace(period=peak.period * scale) for peak in diagnostics.peaks(record)]
        warnings += curve.warnings
        if lags * step < _CORRELATION_TIMES / 2 * time:
            warnings.append(CodedWarning("few_lags", f"{name}: {_FEW_LAGS}"))
        curves.append(curve)
        records.append(
            {
                "file": name,
                "correlation_time": time,
                "effective_sample_size": effective,
                "periods": [peak.period for peak in peaks],
                "frequency": curve.x.tolist(),
                "spectrum": curve.y.tolist(),
                **{end: _curve(curve.terms[end]).y.tolist() for end in ("low", "high")},
            }
        )
        listed = ", ".join(
            f"{with_unit(peak.period, unit)} ({peak.share:.1%} of the variance)"
            for peak in peaks[:_MAX_PEAKS]
        )
        if weaker := peaks[_MAX_PEAKS:]:
            listed += f", and {len(weaker):,} more under `periods` in --json"
        lines += [
            name,
            f"  correlation time: {with_unit(time, unit)}",
            f"  effective sample size: {effective:,.0f}{' (capped)' * (effective == cap)}",
            f"  periods of clear peaks: {listed or 'none'}",
            f"  {'period':>12}{'spectrum':>12}  {100 * level:g}% band",
        ]
        low, high = records[-1]["low"], records[-1]["high"]
        lines += [f"{line}  {low[n]:.3g} to {high[n]:.3g}" for n, line in _table(curve).items()]
    facts: dict[str, Any] = {"step": step, "lags": lags, "window": window, "level": level}
    ratio = None
    if len(data) == 2:
        test = checked(spectra.log_spectrum_test)(*data, **options)
        ratio = _curve(test.terms["ratio"])
        warnings += test.warnings
        facts |= {"records": records, "pvalue": test.pvalue}
        facts |= {"frequency": ratio.x.tolist(), "ratio": ratio.y.tolist()}
        lines += [f"Ratio of the first to the second; test of equal spectra: p = {test.pvalue:.2g}"]
        lines += _table(ratio).values()
    else:
        facts |= records[0]
    lines += [f"Sampled every {with_unit(step, unit)}, with {lags} lags and the {window} window."]
    answer = Answer(facts, lines, warnings, lambda: figures.spectra(logs, curves, ratio, unit))
    return with_windows(answer, logs)


def _at_equal_steps(
    logs: Sequence[NamedLog], step: float | None
) -> tuple[list[Output], float, str, list[str]]:
    """Return the data at equal steps, the step, its unit, and warnings of what changed."""
    data, unit = [log.data for _, log in logs], cycles.axis_unit(logs[0].log)
    if paths := [record for record in data if isinstance(record, Trajectory)]:
        changed: tuple[str, ...] = ()
        if len(paths) == 2:
            *paths, changed = clocks.on_common_clock(*paths)
        return [*paths], step or max(map(_step, paths)), unit, [*changed]
    ordered = [cycles.times_of(log) for _, log in logs if log.times is not None]
    times = [moments for moments in ordered if moments is not None]
    if len(times) < len(logs):
        if step is not None:
            raise InputError("--step needs times, and a series without --order-by has none")
        unused = "only one series has times, so both are taken value by value"
        return data, 1, "observations", [CodedWarning("times_unused", unused)] if times else []
    step = step or max(map(spacing.median_step, times))
    warnings: list[str] = []
    for index, ((name, log), moments) in enumerate(zip(logs, times, strict=True)):
        assert not isinstance(log.data, Trajectory)
        data[index], filled, merged = even = spacing.regular(log.data, moments, step)
        done = [f"{merged:,} values that share a step were averaged"] if merged else []
        if filled:
            done.append(
                f"{filled:,} of {len(even.values):,} steps have no value and were interpolated, "
                "which damps the spectrum at periods as short as the gaps"
            )
        if done:
            text = f"{name} was put on steps of {with_unit(step, unit)}: {'; '.join(done)}"
            warnings.append(CodedWarning("resampled", text, averaged=merged, interpolated=filled))
    return data, step, unit, warnings


def _samples(data: Output, step: float) -> float:
    return data.duration / step if isinstance(data, Trajectory) else len(data)


def _correlation_time(data: Output, options: dict[str, Any]) -> float:
    """Estimate the correlation time. It is 0 for values that alternate exactly."""
    try:
        return checked(spectra.correlation_time)(data, **options).value
    except NotApplicable:
        if options["window"] != "parzen":
            raise
        return 0


def _curve(outcome: object) -> Curve:
    assert isinstance(outcome, Curve)
    return outcome


def _table(curve: Curve) -> dict[int, str]:
    """Write the period and the value at a few of a curve's points, by their index."""
    last = len(curve.x) - 1
    indices = [0, *(4**power for power in range(12) if 4**power < last), last]
    periods = {index: 1 / curve.x[index] if curve.x[index] else math.inf for index in indices}
    return {index: f"  {periods[index]:>12.4g}{curve.y[index]:>12.4g}" for index in indices}


def _step(path: Trajectory) -> float:
    """Return about one sample for each jump, in whole ticks of the record's clock."""
    step = path.duration / min(max(len(path.times), 256), _MAX_SAMPLES)
    tick = clocks.resolution(path)
    return max(round(step / tick), 1) * tick if tick else float(f"{step:.2g}")


def _lags(data: Sequence[Output], options: dict[str, Any]) -> int:
    """Double the usual lags until they cover the correlation, up to a quarter of the record."""
    count = int(min(_samples(record, options["step"]) for record in data))
    lags = spectral.choose_lags(count, None)
    while 2 * lags <= count // 4:
        longest = max(_correlation_time(record, options | {"lags": lags}) for record in data)
        if lags * options["step"] >= _CORRELATION_TIMES * longest:
            break
        lags *= 2
    return lags
