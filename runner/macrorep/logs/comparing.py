"""`compare` and `validate`."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from macrorep.config.calls import checked
from macrorep.logs import figures
from macrorep.logs.answer import Answer, Named, cautions, mean_of, period, require_alike
from macrorep.readers import Log
from macrorep_core.analysis import batching, clocks, student
from macrorep_core.data.outcomes import Interval, TestResult, Value
from macrorep_core.data.paths import Output, Trajectory
from macrorep_core.errors import InputError, NotApplicable
from macrorep_core.methods import discrimination, omnibus, validation
from macrorep_core.methods.omnibus import RATES

_BATCHES = 20
_FEW_JUMPS = 200


def compare(
    a: Named, b: Named, method: str | None, alpha: float, band: tuple[int, int], batches: int | None
) -> Answer:
    warnings = require_alike([a, b]) + cautions([a, b])
    x, y = a.log.data, b.log.data
    batches = batches or _BATCHES
    tests: dict[str, TestResult] = {}
    if isinstance(x, Trajectory) and isinstance(y, Trajectory):
        method = method or "omnibus"
        tests["omnibus"] = checked(omnibus.omnibus_test)(x, y)
        x, y, _ = clocks.on_one_clock(x, y)
        _attempt(
            tests,
            "wafm",
            method,
            lambda: checked(discrimination.wafm_test)(x, y, band=band, batches=batches),
        )
        if min(len(x.times), len(y.times)) < _FEW_JUMPS:
            warnings.append("a record is too short for any but a gross difference to show")
    elif (method := method or "batch_means") != "batch_means":
        raise InputError(f"the {method} test needs trajectories, and these are series")
    _attempt(
        tests,
        "batch_means",
        method,
        lambda: checked(discrimination.batch_means_test)(x, y, batches=batches),
    )
    for name, result in tests.items():
        warnings += [text if name == "omnibus" else f"{name}: {text}" for text in result.warnings]

    pvalue, differs = tests[method].pvalue, tests[method].pvalue <= alpha
    gap = _difference(a.log.data, b.log.data, batches, 1 - alpha)
    causes = _causes(tests["omnibus"], alpha, a.log) if differs and method == "omnibus" else []
    verdict = (
        f"{a.name} and {b.name} differ"
        if differs
        else f"There is no evidence that {a.name} and {b.name} differ"
    )
    means = [mean_of(one.log.data) for one in (a, b)]
    lines = [f"{verdict} ({method} test, {_p(pvalue)})."]
    lines += [f"In {a.name}, {cause}." for cause in causes]
    lines += [
        f"Means: {means[0]:.5g} and {means[1]:.5g}. The difference is {gap.estimate:.3g}, "
        f"with a {100 * (1 - alpha):g}% interval of {gap.low:.3g} to {gap.high:.3g}."
    ]
    # On one clock, since a coarse one hides the jumps that net out within a tick.
    rates = [_arrival_rate(x), _arrival_rate(y)] if "omnibus" in tests else None
    lines += [f"Upward jumps per unit of time: {rates[0]:.5g} and {rates[1]:.5g}."] if rates else []
    every = {}
    for name, result in tests.items():
        every[name] = result
        every |= {
            f"{name}: {term}": one
            for term, one in result.terms.items()
            if isinstance(one, TestResult)
        }
    lines += ["", f"{'test':<32}{'statistic':>10}  p-value"]
    lines += [f"{name:<32}{one.statistic:>10.3g}  {one.pvalue:.2g}" for name, one in every.items()]
    facts = {
        "pvalue": pvalue,
        "differs": differs,
        "alpha": alpha,
        "method": method,
        "causes": causes,
        "means": means,
        "arrival_rates": rates,
        "difference": _bounds(gap),
        "tests": {
            name: {"statistic": one.statistic, "pvalue": one.pvalue} for name, one in every.items()
        },
    }
    return Answer(facts, lines, warnings, lambda: figures.records([a, b]))


def validate(
    system: Named,
    models: Sequence[Named],
    split: Literal["interleaved", "contiguous"],
    sets: int | None,
    alpha: float,
    tolerance: float,
) -> Answer:
    if len(models) < 2:
        raise InputError("give at least two runs of the model, or use `macrorep compare` for one")
    warnings = require_alike([system, *models]) + cautions([system, *models])
    means, observed = [mean_of(one.log.data) for one in models], mean_of(system.log.data)
    if len({observed, *means}) <= len(means):
        warnings.append("two files have the very same mean: the test needs independent runs")
    result = checked(validation.decimation_test)(
        system.log.data, means, split=split, sets=sets, level=1 - alpha
    )
    gap, count = result.terms["difference"], result.terms["sets"]
    assert isinstance(gap, Interval)
    assert isinstance(count, Value)
    modelled, differs = float(np.mean(means)), result.pvalue <= alpha
    verdict = (
        "The model's mean differs from"
        if differs
        else "There is no evidence that the model's mean differs from"
    )
    lines = [
        f"{verdict} the system's ({_p(result.pvalue)}).",
        f"System: {observed:.5g}, in {count.value:.0f} {split} sets. Model: "
        f"{modelled:.5g}, over {len(means)} runs.",
        f"System minus model is {gap.estimate:.3g}, with a {100 * (1 - alpha):g}% "
        f"interval of {gap.low:.3g} to {gap.high:.3g}.",
    ]
    deviation = within = None
    if observed:
        check = checked(validation.deviation_check)(observed, means, tolerance=tolerance)
        deviation, within = float(check.terms["deviation"]), bool(check.value)  # type: ignore[arg-type]
        lines.append(
            f"The model is off by {deviation:+.1%}, which is "
            f"{'within' if within else 'outside'} the tolerance of {100 * tolerance:g}%."
        )
    facts = {
        "pvalue": result.pvalue,
        "differs": differs,
        "alpha": alpha,
        "system_mean": observed,
        "model_means": means,
        "difference": _bounds(gap),
        "split": split,
        "sets": int(count.value),
        "deviation": deviation,
        "within_tolerance": within,
    }
    return Answer(
        facts,
        lines,
        [*warnings, *result.warnings],
        lambda: figures.validation(observed, means, tolerance),
    )


def _attempt(tests: dict[str, TestResult], name: str, chosen: str, run: Any) -> None:
    """A test that is only shown beside the chosen one may be left out."""
    try:
        tests[name] = run()
    except NotApplicable:
        if name == chosen:
            raise


def _difference(x: Output, y: Output, batches: int, level: float) -> Interval:
    """Centred on the whole records' means, with the error of batches that are long enough."""
    while True:
        means = map(batching.batch_means, (x, y), batching.matched(x, y, batches))
        estimate, correlated = student.difference(*means)
        if not correlated or batches < 4:
            break
        batches //= 2
    return estimate._replace(value=mean_of(x) - mean_of(y)).interval(level)


def _causes(result: TestResult, alpha: float, log: Log) -> list[str]:
    """The terms that stand out after allowing for their number, or else the strongest."""
    terms = {name: one for name, one in result.terms.items() if isinstance(one, TestResult)}
    ranked = sorted(terms, key=lambda name: terms[name].pvalue)
    clear = [
        name
        for name in ranked
        if terms[name].pvalue * (2 if name in RATES else len(terms)) <= alpha
    ]
    length = result.terms["batch_length"]
    assert isinstance(length, Value)
    causes = []
    for name in clear or ranked[:1]:
        more = terms[name].statistic > 0
        feature, _, detail = name.partition("_")
        if feature == "dynamics":
            low, high = map(int, detail.split("-"))
            scales = f"{length.value / high:.3g} to {period(length.value / low, log)}"
            causes.append(f"swings over periods of {scales} are {'larger' if more else 'smaller'}")
        elif detail == "regularity":
            causes.append(
                f"{'arrivals' if feature == 'arrival' else 'departures'} are "
                f"{'more' if more else 'less'} regular"
            )
        elif detail == "feedback":
            causes.append(
                f"{'arrivals' if feature == 'arrival' else 'departures'} "
                f"{'slow down' if more else 'speed up'} more when it is crowded"
            )
        else:
            causes.append(f"the {feature} {detail} is {'higher' if more else 'lower'}")
    return causes


def _arrival_rate(data: Output) -> float:
    assert isinstance(data, Trajectory)
    return float(np.maximum(np.diff(data.values), 0).sum() / data.duration)


def _bounds(interval: Interval) -> dict[str, float]:
    return {"estimate": interval.estimate, "low": interval.low, "high": interval.high}


def _p(pvalue: float) -> str:
    return "p < 0.0001" if pvalue < 1e-4 else f"p = {pvalue:.2g}"
