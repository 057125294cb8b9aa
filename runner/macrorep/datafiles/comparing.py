"""Answer `macrorep compare` for two single records."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from macrorep.config.calls import checked
from macrorep.datafiles import cycles, figures, window
from macrorep.datafiles.answer import (
    Answer,
    NamedLog,
    bounds,
    describe_cycles,
    describe_difference,
    format_pvalue,
    mean_of,
    record_warnings,
    require_alike,
    with_unit,
)
from macrorep.readers import Log
from macrorep_core.analysis import student
from macrorep_core.analysis.time_series import batching, clocks
from macrorep_core.data import defaults
from macrorep_core.data.arrays import Floats
from macrorep_core.data.outcomes import Interval, TestResult, Value
from macrorep_core.data.paths import Output, Trajectory
from macrorep_core.errors import CodedWarning, InputError, NotApplicable
from macrorep_core.methods import discrimination, omnibus, steady
from macrorep_core.methods.omnibus import RATES

_TestCall = Callable[[], TestResult]

_FEW_JUMPS = 200
_MAX_MISMATCH, _MAX_CALENDAR_MISMATCH = 0.03, 0.5
"""Two windows' coverage of a cycle may differ by these shares: the first for a cycle that they are
seen to follow, the second for a day or week that they are too short to show.
"""


def compare(
    a: NamedLog,
    b: NamedLog,
    *,
    method: str | None,
    alpha: float,
    band: tuple[int, int],
    batches: int | None,
    period: float | str | None,
) -> Answer:
    logs = a, b = window.steady(a), window.steady(b)
    warnings = require_alike(logs) + record_warnings(logs, cycles=False)
    x, y = a.log.data, b.log.data
    method = _choose_method(method, isinstance(x, Trajectory), batches, period)
    batches = batches or defaults.COMPARED_BATCHES
    length = cycle = None if period is None else _period_length(period, logs)
    warnings += _cycle_warnings(logs, length)
    if length and any(cycles.times_of(log) is not None for _, log in logs):
        (x, y), left_out = _cycle_means(logs, length, batches)
        warnings, length, batches = warnings + left_out, 1, min(len(x), len(y))

    # On one clock, since a coarse one hides the jumps that net out within a tick.
    rates, calls = None, {}
    u, v, layout = x, y, {"batches": batches, "period": length}
    if isinstance(x, Trajectory) and isinstance(y, Trajectory):
        u, v, _ = clocks.on_common_clock(x, y)
        rates = [_arrival_rate(u), _arrival_rate(v)]
        calls["omnibus"] = _call(omnibus.omnibus_test, x, y, period=length)
        calls["wafm"] = _call(discrimination.wafm_test, u, v, band=band, **layout)
        if min(len(u.times), len(v.times)) < _FEW_JUMPS:
            text = "a record is too short for any but a gross difference to show"
            warnings.append(CodedWarning("few_jumps", text))
    if method == "steady_state":
        calls[method] = _call(steady.steady_state_test, x, y, level=1 - alpha)
    calls["batch_means"] = _call(discrimination.batch_means_test, u, v, **layout)
    tests = _run_tests(calls, method)
    warnings += _test_warnings(tests, method)

    if length:
        means, difference = _over_cycles(x, y, batches, length, 1 - alpha)
    else:
        means = [mean_of(x), mean_of(y)]
        tested = None if rates else tests[method].terms.get("difference")
        difference = tested if isinstance(tested, Interval) else _difference(x, y, batches, alpha)
    pvalue, differs = tests[method].pvalue, tests[method].pvalue <= alpha
    explains = differs and method == "omnibus"
    causes = _causes(tests["omnibus"], alpha, a.log) if explains else []
    doubt = "" if differs else "There is no evidence that "
    lines = [
        f"{doubt}{a.name} and {b.name} differ ({method} test, {format_pvalue(pvalue)}).",
        *(f"In {a.name}, {cause}." for cause in causes),
        *["No one feature stands out: the table has them all."] * (explains and not causes),
        f"Means{' over whole cycles' * bool(length)}: {means[0]:.5g} and {means[1]:.5g}. "
        f"The difference is {describe_difference(difference, alpha)}.",
    ]
    lines += [f"Upward jumps per unit of time: {rates[0]:.5g} and {rates[1]:.5g}."] if rates else []
    all_tests = {}
    for name, result in tests.items():
        all_tests[name] = result
        all_tests |= {f"{name}: {term}": test for term, test in _subtests(result).items()}
    table = ["", f"{'test':<32}{'statistic':>10}  p-value"]
    results = {}
    for name, test in all_tests.items():
        table.append(f"{name:<32}{test.statistic:>10.3g}  {test.pvalue:.2g}")
        results[name] = {"statistic": test.statistic, "pvalue": test.pvalue}
    facts = {
        "pvalue": pvalue,
        "differs": differs,
        "alpha": alpha,
        "method": method,
        "causes": causes,
        "means": means,
        "arrival_rates": rates,
        "difference": bounds(difference.estimate, difference.low, difference.high),
        "tests": results,
        "period": cycle,
    }
    answer = Answer(facts, lines, warnings, lambda: figures.records(logs))
    answer = window.with_windows(answer, logs)
    return answer._replace(lines=answer.lines + table)


def _choose_method(
    method: str | None, timed: bool, batches: int | None, cycle: float | str | None
) -> str:
    if method is None:
        return "omnibus" if timed else "batch_means" if batches or cycle else "steady_state"
    if method in ("omnibus", "wafm") and not timed:
        raise InputError(f"the {method} test needs trajectories, and these are series")
    if method == "steady_state" and cycle:
        raise InputError("the steady_state test takes no --period: use --method batch_means")
    return method


def _call(test: Callable[..., TestResult], *data: Output, **options: Any) -> _TestCall:
    return functools.partial(checked(test), *data, **options)


def _run_tests(calls: Mapping[str, _TestCall], chosen: str) -> dict[str, TestResult]:
    """Run the tests. One that fails is left out if it is only shown beside the chosen one."""
    tests = {}
    for name, call in calls.items():
        try:
            tests[name] = call()
        except (NotApplicable, InputError) as error:
            if name == chosen or (isinstance(error, InputError) and name != "batch_means"):
                raise
    return tests


def _test_warnings(tests: dict[str, TestResult], chosen: str) -> list[str]:
    """Collect the tests' warnings. Values left out matter only for the chosen test."""
    return [
        text if name in ("omnibus", "steady_state") else f"{name}: {text}"
        for name, result in tests.items()
        for text in result.warnings
        if name == chosen or batching.LEFT_OUT not in text
    ]


def _period_length(given: float | str, logs: Sequence[NamedLog]) -> float:
    if len({cycles.axis_unit(log) == "observations" for _, log in logs}) > 1:
        raise InputError("--period needs times for both series or for neither: see --order-by")
    first, second = (cycles.cycle_of(given, log).length for _, log in logs)
    if first != second:
        raise InputError(f"a {given} is {first:g} in one file and {second:g} in the other")
    return first


def _cycle_warnings(logs: Sequence[NamedLog], length: float | None) -> Iterator[str]:
    """Warn of cycles that the batches do not hold whole, or that the windows cover unequally."""
    (_, a), (_, b) = logs
    found = sorted({*cycles.followed(a), *cycles.followed(b)}, key=lambda cycle: cycle.length)
    found = [cycle for cycle in found if cycle.name] or found[:1]
    if length:
        multiples = [length / cycle.length for cycle in found]
        found = [c for c, n in zip(found, multiples, strict=True) if abs(n - round(n)) > 0.1 * n]
    if found:
        cycle = found[-1]
        enough = min(cycles.whole_cycles(log, cycle.length) for log in (a, b))
        remedy = "give" if enough >= batching.MIN_CYCLES else "with five whole ones, give"
        text = f"there is {describe_cycles(found, a)}, which the tests take for noise"
        yield CodedWarning("cycle_as_noise", f"{text}: {remedy} {cycle.flag}", period=cycle.length)
    for cycle in found + (cycles.calendar(a) if cycles.calendar(b) else []):
        whole = length and cycle.length < 1.1 * length
        limit = _MAX_MISMATCH if cycle in found else _MAX_CALENDAR_MISMATCH
        if not whole and cycles.mismatch(a, b, cycle.length) > limit:
            yield CodedWarning(
                "cycle_covered_unequally",
                f"the records cover different parts of the {cycle.name or 'cycle'}, which alone "
                "can make them differ: choose like windows with --a-start, --b-end and so on",
                period=cycle.length,
            )
            return


def _cycle_means(
    logs: Sequence[NamedLog], length: float, batches: int
) -> tuple[list[Floats], list[str]]:
    """Reduce timed series to means of batches of whole cycles, and warn of values left out."""
    counts = [cycles.whole_cycles(log, length) for _, log in logs]
    each = batching.cycles_per_batch(counts, batches)
    means = []
    warnings: list[str] = []
    for (name, log), count in zip(logs, counts, strict=True):
        times = cycles.times_of(log)
        assert times is not None
        assert not isinstance(log.data, Trajectory)
        edges = times[0] + each * length * (np.arange(count // each + 1) - 1e-9)
        firsts = np.searchsorted(times, edges)
        means.append(batching.group_means(log.data[: firsts[-1]], firsts[:-1]))
        if rest := len(log.data) - firsts[-1]:
            text = (
                f"{name}: the last {rest:,} of {len(log.data):,} values did not fill a batch of "
                f"{with_unit(each * length, cycles.axis_unit(log))} and were left out"
            )
            warnings.append(CodedWarning("partial_cycle_left_out", text, values=rest))
    return means, warnings


def _over_cycles(
    x: Output, y: Output, batches: int, length: float, level: float
) -> tuple[list[float], Interval]:
    layouts = batching.matched(x, y, batches, period=length)
    first, second = map(batching.batch_means, (x, y), layouts)
    return [mean_of(first), mean_of(second)], student.difference(first, second)[0].interval(level)


def _difference(x: Output, y: Output, batches: int, alpha: float) -> Interval:
    """Estimate the difference of the means, with the error from batches that are long enough."""
    while True:
        means = map(batching.batch_means, (x, y), batching.matched(x, y, batches))
        estimate, correlated = student.difference(*means)
        if not correlated or batches < 4:
            break
        batches //= 2
    return estimate._replace(value=mean_of(x) - mean_of(y)).interval(1 - alpha)


def _subtests(result: TestResult) -> dict[str, TestResult]:
    return {name: term for name, term in result.terms.items() if isinstance(term, TestResult)}


def _causes(result: TestResult, alpha: float, log: Log) -> list[str]:
    """Describe the terms that stand out after allowing for their number."""
    terms = _subtests(result)
    ranked = sorted(terms, key=lambda name: terms[name].pvalue)
    clear = [n for n in ranked if terms[n].pvalue * (2 if n in RATES else len(terms)) <= alpha]
    length = result.terms["batch_length"]
    assert isinstance(length, Value)
    # These features are fitted to both records, and a large change of rate moves them by itself.
    caveat = ", unless the change of rate explains it" * any(name in RATES for name in clear)
    causes = []
    for name in clear:
        more = terms[name].statistic > 0
        feature, _, detail = name.partition("_")
        jumps = "arrivals" if feature == "arrival" else "departures"
        if feature == "dynamics":
            low, high = map(int, detail.split("-"))
            longest = with_unit(length.value / low, cycles.axis_unit(log))
            scales = f"{length.value / high:.3g} to {longest}"
            causes.append(f"swings over periods of {scales} are {'larger' if more else 'smaller'}")
        elif detail == "regularity":
            causes.append(f"{jumps} are {'more' if more else 'less'} regular{caveat}")
        elif detail == "feedback":
            way = "slow down" if more else "speed up"
            causes.append(f"{jumps} {way} more when it is crowded{caveat}")
        else:
            causes.append(f"the {feature} {detail} is {'higher' if more else 'lower'}")
    return causes


def _arrival_rate(data: Trajectory) -> float:
    return float(np.maximum(np.diff(data.values), 0).sum() / data.duration)
