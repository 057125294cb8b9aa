"""Validating a model with one record: Anagnostopoulos, Dalakas and Nikolaidou, "Guidelines and
techniques for comparing system observations with multiple sets of simulation results".

Each run, a trajectory or a series, counts through its mean.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from macrorep_core.analysis import student
from macrorep_core.analysis.time_series import batching, spectral
from macrorep_core.data import defaults
from macrorep_core.data.arrays import Floats, as_series, moments, require_length, unit_of
from macrorep_core.data.options import Batches, NonNegative, Probability
from macrorep_core.data.outcomes import Interval, TestResult, Value
from macrorep_core.data.paths import Trajectory, as_output
from macrorep_core.errors import CodedWarning, InputError, NotApplicable
from macrorep_core.methods.registry import Expected, TheoryQuery, method

Runs = Sequence[Trajectory | ArrayLike] | ArrayLike
_WINDOW = 256


def _true_difference(query: TheoryQuery) -> Expected:
    system, model = (known.mean for known in query.analytic_values)
    return Expected(None if system is None or model is None else system - model)


def true_difference_term(query: TheoryQuery) -> Expected:
    return _true_difference(query) if query.term == "difference" else Expected(None)


@method("value", lists=(0, 1), truth_terms=("deviation",))
def deviation_check(
    system: Trajectory | Runs,
    model: Trajectory | Runs,
    *,
    tolerance: NonNegative = defaults.TOLERANCE,
) -> Value:
    """1 if the model's mean is within `tolerance` of the system's, as a share of it, else 0.

    Each side is a number, a run, or a list of runs whose means are averaged. The term "deviation"
    is (model - system) / |system|.

    Args:
        system: What was observed of the real system.
        model: What the model gave.
        tolerance: The largest deviation to accept, as a share of the system's mean.

    Returns:
        1 or 0, with the term "deviation".

    Examples:
        >>> import macrorep
        >>> check = macrorep.deviation_check(8.0, [8.25, 8.75], tolerance=0.1)
        >>> check.value, check.terms["deviation"].value
        (1.0, 0.0625)
    """
    observed, modelled = _mean(_run_means(system, "system")), _mean(_run_means(model, "model"))
    if observed == 0:
        raise NotApplicable("the system's mean is 0, so there is no relative deviation")
    deviation = (modelled - observed) / abs(observed)
    # The range is closed, and 1.1 is within 10% of 1 although 1.1 - 1 exceeds 0.1 in binary.
    within = abs(deviation) <= tolerance * (1 + 1e-12)
    return Value(float(within), terms={"deviation": Value(deviation)})


@method("interval", lists=(0, 1), needs_lists=True, independent=True, theory=_true_difference)
def welch_interval(system: Runs, model: Runs, *, level: Probability = defaults.LEVEL) -> Interval:
    """Welch's interval for the system's mean minus the model's.

    Each side is a list of two or more independent runs, or of their means.

    Args:
        system: The real system's runs, or their means.
        model: The model's runs, or their means.
        level: The confidence level.

    Returns:
        The difference of the means, and its interval.

    Examples:
        >>> import macrorep
        >>> interval = macrorep.welch_interval([9, 10, 11], [7, 8, 9])
        >>> interval.estimate, round(interval.low, 2), round(interval.high, 2)
        (2.0, -0.27, 4.27)
    """
    means = _run_means(system, "system", min_runs=2), _run_means(model, "model", min_runs=2)
    return student.difference(*means)[0].interval(level)


@method(
    "test",
    lists=(1,),
    needs_lists=True,
    independent=True,
    tests_means=True,
    truth_terms=("difference",),
    theory=true_difference_term,
)
def decimation_test(
    system: Trajectory | ArrayLike,
    model: Runs,
    *,
    split: Literal["interleaved", "contiguous"] = "interleaved",
    sets: Batches | None = None,
    threshold: Probability = 1e-3,
    level: Probability = defaults.LEVEL,
) -> TestResult:
    """Test one record's mean against several model runs', by splitting the record into sets.

    The paper's "interleaved" split takes every M-th value, with M = floor(pi / w) and w the last
    frequency whose power exceeds `threshold` times the peak. It needs independent observations.
    "contiguous" takes consecutive batches, 10 by default, and suits correlated records and
    trajectories. `sets` fixes M. The term "difference" is Welch's interval for system minus
    model, and "sets" is M.

    Args:
        system: The real system's one record.
        model: Two or more independent runs of the model, or their means.
        split: How the record is split into sets: "interleaved" or "contiguous".
        sets: The number of sets, M.
        threshold: The share of the peak power above which a frequency counts, in choosing M.
        level: The confidence level of the term "difference".

    Returns:
        Welch's test, with the terms "difference" and "sets".

    Examples:
        >>> import numpy as np, macrorep
        >>> rng = np.random.default_rng(1)
        >>> x = rng.normal(5, 1, 2000)
        >>> result = macrorep.decimation_test(x, [5.9, 6.0, 6.1], split="contiguous")
        >>> result.pvalue < 0.01, result.terms["sets"].value
        (True, 10)
    """
    record, modelled = as_output(system, "system"), _run_means(model, "model", min_runs=2)
    if split == "contiguous":
        layout = batching.by_count(record, sets or defaults.SETS)
        means = batching.batch_means(record, layout)
        warnings = layout.warnings(record)
        if student.clearly_correlated(moments(means)):
            warnings += (student.correlated_batches(),)
    elif isinstance(record, Trajectory):
        raise InputError("only a series can be interleaved: use the contiguous split", "split")
    else:
        layout = batching.by_count(record, sets or _decimation_factor(record, threshold))
        means = record[int(layout.skipped) :].reshape(-1, layout.batches).mean(axis=0)
        warnings = layout.warnings(record)
        if student.clearly_correlated(moments(record)):
            text = "the record is clearly correlated, so interleaved sets are not independent "
            text += "and the p-value is too small: use the contiguous split"
            warnings += (CodedWarning("correlated_sets", text),)
    estimate = student.difference(means, modelled)[0]
    result = estimate.test(warnings)
    terms = {"difference": estimate.interval(level), "sets": Value(layout.batches)}
    return dataclasses.replace(result, terms=terms)


def _decimation_factor(record: Floats, threshold: float) -> int:
    """M, from Welch's one-sided power spectrum. The mean stays in, as in the paper."""
    require_length(len(record), _WINDOW, "system")
    scaled = record / unit_of(float(np.abs(record).max()) or 1)
    power = spectral.segment_power(scaled, np.hamming(_WINDOW), _WINDOW // 2).mean(axis=0)
    power[1:-1] *= 2
    last = np.flatnonzero(power > threshold * power.max()).max(initial=1)
    sets = _WINDOW // 2 // int(last)
    if sets < 2:
        raise NotApplicable("the rule gives M = 1, which leaves no variance to test by")
    return sets


def _run_means(runs: Any, name: str, min_runs: int = 1) -> Floats:
    """The mean of each run. Numbers in a flat sequence are each a run's mean."""
    if isinstance(runs, Trajectory):
        means = np.array([runs.mean()])
    elif isinstance(runs, list | tuple) or np.ndim(runs) == 2:
        listed = runs if isinstance(runs, list | tuple) else np.asarray(runs)
        means = np.array([_mean(run, f"{name}[{index}]") for index, run in enumerate(listed)])
    else:
        means = as_series(runs, name)
    if len(means) < min_runs:
        raise InputError(f"{name} needs at least {min_runs} runs, not {len(means)}")
    return means


def _mean(run: Trajectory | ArrayLike, name: str = "a run") -> float:
    output = as_output(run, name)
    if isinstance(output, Trajectory):
        return output.mean()
    return moments(output).mean if len(output) > 1 else float(output[0])
