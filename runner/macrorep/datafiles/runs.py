"""Answers from a file of several replications, each of which counts through its own mean."""

import dataclasses
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from macrorep.datafiles import figures, window
from macrorep.datafiles.answer import (
    Answer,
    NamedLog,
    assuming,
    bounds,
    first_of,
    format_period,
    interval_facts,
    mean_of,
    prefixed,
    require_alike,
    skew_notes,
    statistic_name,
)
from macrorep.render import wording
from macrorep.render.wording import Span
from macrorep.support.text import count
from macrorep_core.analysis.replications import sample_means, significance, summaries
from macrorep_core.analysis.student import StudentEstimate
from macrorep_core.analysis.time_series import batching, quantiles
from macrorep_core.data.arrays import Floats
from macrorep_core.data.paths import Output, Trajectory, extent
from macrorep_core.errors import CodedWarning, InputError

_MAX_DRAWN = 40
_MIN_DISTINCT = 8
_ALPHA = 0.005
"""Independent runs are mistaken for paired ones with this probability."""


class _RunStatistics(NamedTuple):
    """One number for each run."""

    values: dict[str, float]
    dropped: list[float]
    warnings: list[str]

    def array(self, names: Iterable[str] | None = None) -> Floats:
        return np.array([self.values[name] for name in (self.values if names is None else names)])


def steady(named: NamedLog) -> NamedLog:
    """Give the runs one window, which for stays closes at the last arrival of any."""
    name, log = named
    arrivals = {run: window.last_arrival(part) for run, part in log.runs.items()}
    last = {run: time for run, time in arrivals.items() if time is not None}
    latest = max(last, key=last.__getitem__, default=None)
    if latest is None or (end := window.steady_end(log.runs[latest])) is None:
        return named
    runs = {run: window.steady(NamedLog(run, part), end).log for run, part in log.runs.items()}
    closed: dict[str, Any] = {"end": runs[latest].end, "notes": log.notes + runs[latest].notes}
    closed |= {"data": None, "runs": runs}
    return NamedLog(name, dataclasses.replace(log, **closed))


def interval(
    named: NamedLog, *, level: float, warmup: float | str, quantile: float | None
) -> Answer:
    runs = _reduce(named, warmup, quantile)
    values, what = runs.array(), statistic_name(quantile)
    estimate, binary = sample_means.mean(values), bool(np.isin(values, (0, 1)).all())
    if binary:
        ends = summaries.exact_bounds(int(values.sum()), len(values), level)
    else:
        ends = sample_means.bounds(estimate, level)
    span = Span(estimate.value, *ends)
    text = f"The {what} of {named.log.quantity} averages {span} over {len(values):,} runs, with"
    lines = [
        f"{text} the exact {100 * level:g}% interval for runs that can give only 0 or 1."
        if binary
        else assuming(f"{text} Student's {100 * level:g}% interval across them.", len(values))
    ]
    if any(runs.dropped):
        shortest, longest = (format_period(pick(runs.dropped), named.log) for pick in (min, max))
        lines += [
            "Dropped from each run as warm-up: "
            f"{shortest}{f' to {longest}' * (shortest != longest)}."
        ]
    facts = interval_facts(span[:3], level, "replications", float(np.mean(runs.dropped)), quantile)
    facts |= {"runs": len(runs.values), "by_run": runs.values, "exact": binary}
    warnings = [*named.log.warnings, *runs.warnings]
    if not (estimate.standard_error or binary):
        text = f"every run has the same {what}, so the interval has no width"
        warnings.append(CodedWarning("constant_runs", text))
    rows = {f"run {name}": Span(value) for name, value in list(runs.values.items())[:_MAX_DRAWN]}
    title = named.log.quantity + first_of(len(rows), len(values), "runs")
    rows[f"all {len(values):,} runs"] = span
    return Answer(facts, lines, warnings, lambda: figures.means(title, rows, what))


def compare(a: NamedLog, b: NamedLog, *, alpha: float, paired: bool) -> Answer:
    """Estimate and test the mean of A's runs minus that of B's."""
    sides = [_reduce(named, 0, None) for named in (a, b)]
    warnings = require_alike([a, b])
    for named, side in zip((a, b), sides, strict=True):
        warnings += prefixed(named.name, [*named.log.warnings, *side.warnings])
    partners = [name for name in sides[0].values if name in sides[1].values]
    ratio = None
    if paired:
        if len(partners) < 2:
            raise InputError(
                f"--paired needs two or more run numbers that both {a.name} and {b.name} have, "
                f"and there {'is 1' if partners else 'are none'}"
            )
        shared = set(partners)
        for named, side in zip((a, b), sides, strict=True):
            if alone := [name for name in side.values if name not in shared]:
                text = f"{count(len(alone), 'run')} without a partner left out"
                text = f"{named.name}: {text}: {wording.listed(alone, 8)}"
                warnings.append(CodedWarning("unpaired_runs", text, runs=len(alone)))
        x, y = (side.array(partners) for side in sides)
        estimate, _, ratio = sample_means.paired(x, y)
        tail = significance.of_differences(x - y, estimate).tail
    else:
        x, y = (side.array() for side in sides)
        estimate = sample_means.unpaired(x, y)
        tail = _unpaired_tail(x, y, estimate)
        if _are_correlated(*(side.array(partners) for side in sides)):
            text = (
                "runs of the same number rise and fall together, as under common random numbers, "
                "and this test takes them for independent: give --paired"
            )
            warnings.append(CodedWarning("correlated_runs", text))
    constant = not estimate.standard_error and estimate.value
    if constant:
        text = "the difference is the same in every run, so the interval has no width"
        warnings.append(CodedWarning("constant_difference", text))
    pvalue = 0.0 if constant else estimate.test().pvalue
    span = Span(estimate.value, *sample_means.bounds(estimate, 1 - alpha))
    method, means = "paired" if paired else "welch", [float(x.mean()), float(y.mean())]
    basis = count(len(x), "pair") + " of runs" if paired else f"{len(x):,} and {len(y):,} runs"
    skew_pvalue = max(2 * tail, pvalue)
    differs = skew_pvalue <= alpha
    text = wording.difference(a.log.quantity, f"in {a.name}", f"in {b.name}", span, clear=differs)
    lines = [
        assuming(text, len(x), len(y)) if differs else text,
        f"Means: {means[0]:.5g} and {means[1]:.5g}, from {basis}. The interval is at "
        f"{100 * (1 - alpha):g}% ({'paired' if paired else 'Welch'} t test, p = {pvalue:.2g}).",
        *skew_notes(pvalue, skew_pvalue, alpha),
    ]
    facts = {
        "pvalue": pvalue,
        "skew_pvalue": skew_pvalue,
        "differs": differs,
        "alpha": alpha,
        "method": method,
        "means": means,
        "difference": bounds(*span[:3]),
        "runs": [len(x), len(y)],
        "variance_ratio": ratio if ratio is not None and np.isfinite(ratio) else None,
    }
    rows = {
        named.name: Span(mean.value, *sample_means.bounds(mean, 1 - alpha))
        for named, mean in zip((a, b), map(sample_means.mean, (x, y)), strict=True)
    }
    rows["difference"] = span
    return Answer(
        facts, lines, warnings, lambda: figures.means(a.log.quantity, rows, "mean", forest=True)
    )


def _unpaired_tail(x: Floats, y: Floats, estimate: StudentEstimate) -> float:
    """Test a difference as one mean, in which each side's skew counts by its share of the error."""
    skew, runs = 0.0, min(len(x), len(y))
    for sign, values in (1, x), (-1, y):
        if (side := sample_means.mean(values)).standard_error:
            weight = (side.standard_error / estimate.standard_error) ** 3
            skew += sign * weight * significance.skewness(values, side) / math.sqrt(len(values))
    return significance.tested(estimate, runs, skew * math.sqrt(runs)).tail


def _reduce(named: NamedLog, warmup: float | str, quantile: float | None) -> _RunStatistics:
    if len(named.log.runs) < 2:
        raise InputError(f"{named.name} has one run only, and --run needs two or more")
    found = _RunStatistics({}, [], [])
    used: dict[str, Output] = {}
    for name, run in named.log.runs.items():
        try:
            used[name], dropped, warnings = batching.after_warmup(run.data, warmup)
        except InputError as error:
            raise InputError(f"run {name}: {error}") from None
        value = mean_of(used[name]) if quantile is None else quantiles.of(used[name], quantile)[0]
        found.values[name] = float(value)
        found.dropped.append(float(dropped))
        found.warnings.extend(prefixed(f"run {name}", warnings))
    found.warnings.extend(_run_warnings(used))
    return found


def _run_warnings(runs: dict[str, Output]) -> Iterator[str]:
    if copies := _copies(runs):
        yield CodedWarning(
            "repeated_runs",
            f"runs {wording.listed(copies, 8)} repeat earlier ones value for value, so the runs "
            "are not independent and the interval is too narrow",
            runs=len(copies),
        )
    usual = np.median([*map(extent, runs.values())])
    if short := [name for name, data in runs.items() if extent(data) < usual / 10]:
        yield CodedWarning(
            "short_runs",
            f"{count(len(short), 'run')} of under a tenth of the usual length counted as much as "
            f"the others: {wording.listed(short, 8)}",
            runs=len(short),
        )


def _copies(runs: dict[str, Output]) -> list[str]:
    """Name the runs that repeat an earlier one, if too varied to agree by chance."""
    seen: dict[bytes, str] = {}
    copies = []
    for name, data in runs.items():
        # Times alone would not do, since runs may be read at the same fixed times.
        first, *rest = (data.times, data.values) if isinstance(data, Trajectory) else (data,)
        varied = len(first) >= _MIN_DISTINCT and len(np.unique(first[:1000])) >= _MIN_DISTINCT
        if varied and seen.setdefault(np.append(first, rest).tobytes(), name) != name:
            copies.append(name)
    return copies


def _are_correlated(x: Floats, y: Floats) -> bool:
    """Test whether the two samples are positively correlated."""
    if len(x) < 3 or not (x.std() and y.std()):
        return False
    correlation = float(np.corrcoef(x, y)[0, 1])
    # With no correlation, (r + 1) / 2 has a symmetric beta distribution.
    shape = len(x) / 2 - 1
    return bool(special.betainc(shape, shape, max(1 - correlation, 0) / 2) < _ALPHA)
