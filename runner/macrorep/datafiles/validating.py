"""Answer `macrorep validate`: is a model's mean within a tolerance of the system's?"""

import math
from collections.abc import Sequence
from typing import Literal

from macrorep.config.calls import checked
from macrorep.datafiles import figures, window
from macrorep.datafiles.answer import (
    Answer,
    NamedLog,
    assuming,
    bounds,
    describe_difference,
    format_pvalue,
    mean_of,
    record_warnings,
    require_alike,
    skew_notes,
)
from macrorep_core.analysis import equivalence
from macrorep_core.analysis.replications import sample_means, significance
from macrorep_core.analysis.student import StudentEstimate
from macrorep_core.analysis.time_series import cosine
from macrorep_core.data.arrays import Floats, Moments, as_series, moments
from macrorep_core.data.outcomes import Interval, TestResult, Value
from macrorep_core.errors import CodedWarning, InputError
from macrorep_core.methods import validation

_MAX_DATA_FACTOR = 1000


def validate(
    system: NamedLog,
    models: Sequence[NamedLog],
    *,
    split: Literal["interleaved", "contiguous"],
    sets: int | None,
    alpha: float,
    tolerance: float,
    among: int = 1,
) -> Answer:
    """Judge the model. `among` is the number of verdicts that share the error rate `alpha`."""
    if len(models) < 2:
        raise InputError("give at least two runs of the model, or use `macrorep compare` for one")
    if not 0 <= tolerance < math.inf:
        raise InputError(f"--tolerance must be a share of at least 0, such as 0.1, not {tolerance}")
    logs = system, *models = [window.steady(named) for named in (system, *models)]
    warnings = require_alike(logs) + record_warnings(logs)
    means, observed = [mean_of(named.log.data) for named in models], mean_of(system.log.data)
    if len({observed, *means}) <= len(means):
        text = "two files have the very same mean: the test needs independent runs"
        warnings.append(CodedWarning("identical_means", text))
    result = checked(validation.decimation_test)(
        system.log.data, means, split=split, sets=sets, level=1 - alpha
    )
    difference, count = result.terms["difference"], result.terms["sets"]
    assert isinstance(difference, Interval)
    assert isinstance(count, Value)

    record, values = cosine.mean(system.log.data)._replace(value=observed), as_series(means)
    skew = significance.skewness(values, sample_means.mean(values))
    runs = _widened(values, skew, [observed * (1 - tolerance), observed * (1 + tolerance)])
    found = equivalence.equivalence_test(record, runs, tolerance, alpha / among)
    warnings += [f"{system.name}: {text}" for text in record.warnings if text == cosine.TOO_SHORT]
    deviation = (runs.mean - observed) / abs(observed) if observed else None
    skew_pvalue = _skew_pvalue(result, difference.estimate, moments(values), skew)
    differs = skew_pvalue <= alpha
    finding = f"model's mean differs from the system's ({format_pvalue(result.pvalue)})."
    lines = [
        *_verdict(found, deviation, tolerance, runs.n),
        assuming(f"The {finding}", runs.n)
        if differs
        else f"There is no evidence that the {finding}",
        *skew_notes(result.pvalue, skew_pvalue, alpha),
        f"System: {observed:.5g}, in {count.value:.0f} {split} sets. Model: "
        f"{runs.mean:.5g}, over {len(means)} runs.",
        f"System minus model is {describe_difference(difference, alpha)}.",
    ]
    facts = {
        "pvalue": result.pvalue,
        "skew_pvalue": skew_pvalue,
        "differs": differs,
        "alpha": alpha,
        "system_mean": observed,
        "model_means": means,
        "difference": bounds(difference.estimate, difference.low, difference.high),
        "split": split,
        "sets": int(count.value),
        "deviation": deviation,
        "within_tolerance": found.verdict == "within",
        "verdict": found.verdict,
        "data_needed": found.needed if found.needed and found.needed < _MAX_DATA_FACTOR else None,
    }
    interval = record.interval(1 - alpha)
    warnings += result.warnings
    answer = Answer(facts, lines, warnings, lambda: figures.validation(interval, means, tolerance))
    return window.with_windows(answer, logs)


def _widened(values: Floats, skew: float, limits: Sequence[float]) -> Moments:
    """Give the runs' moments, with more spread if their long tail reaches for the nearer limit."""
    runs = moments(values)
    gap = min((runs.mean - limit for limit in limits), key=abs)
    if not (gap and runs.sd):
        return runs
    t = gap / runs.standard_error
    return runs._replace(sd=runs.sd * abs(t / float(significance.discounted(t, skew, runs.n))))


def _skew_pvalue(test: TestResult, gap: float, runs: Moments, skew: float) -> float:
    """Test system minus model again, with the runs' skew counted by their share of the error."""
    if not (test.statistic and test.df):
        return test.pvalue
    error = gap / test.statistic
    skew *= -((runs.standard_error / error) ** 3)
    return 2 * significance.tested(StudentEstimate(gap, error, test.df), runs.n, skew).tail


def _verdict(
    found: equivalence.EquivalenceResult, deviation: float | None, tolerance: float, runs: int
) -> list[str]:
    off = "The system's mean is 0" if deviation is None else f"The model is off by {deviation:+.1%}"
    limit = f"the tolerance of {100 * tolerance:g}%"
    if found.needed is None:
        return [assuming(f"{off}, and the data show that it is {found.verdict} {limit}.", runs)]
    lines = [f"{off}, but the data leave it undecided whether the model keeps to {limit}."]
    if found.needed >= _MAX_DATA_FACTOR:
        return [*lines, "It is so near that limit that no practical amount of data would decide."]
    remedy = "a longer record of the system" if found.system_limits else "more runs of the model"
    times = math.ceil(found.needed) if found.needed < 20 else float(f"{found.needed:.2g}")
    outlook = f"If the estimates hold, about {times:.0f} times as much data would decide."
    return [*lines, f"{outlook} What helps most is {remedy}."]
