"""The rules that stop a scenario once it has the study's `precision`."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from macrorep.reduction.outcomes import Outcomes, ResultKey, all_keys, counterpart
from macrorep.replication.records import Status
from macrorep.schedules.schedule import Rule
from macrorep.store.reading import Store
from macrorep.study.spec import Precision, Scenario, Study
from macrorep_core.analysis.replications import stopping, summaries


class RequiredReplications(NamedTuple):
    """The replications that one line takes, as in `stopping.Need`."""

    line: ResultKey
    for_width: float
    for_shape: float


def rules(store: Store) -> list[Rule]:
    study = store.study
    if isinstance(study.precision, Precision):
        return [_of_means(store, *pair) for pair in watched(study)]
    return [_of_rates(store, scenario) for scenario in study.scenarios]


def watched(study: Study) -> list[tuple[Scenario, Scenario | None]]:
    """Each scenario with its baseline. A baseline goes on for as long as others need it."""
    by_name = {scenario.name: scenario for scenario in study.scenarios}
    baselines = {scenario.baseline for scenario in study.scenarios}
    return [
        (scenario, by_name[scenario.baseline] if scenario.baseline else None)
        for scenario in study.scenarios
        if scenario.baseline or scenario.name not in baselines
    ]


def needs(
    store: Store, scenario: Scenario, baseline: Scenario | None, count: int
) -> list[RequiredReplications]:
    """Of each line that `precision` bounds, judged by the first `count` replications."""
    precision, alpha = store.study.precision, store.study.alpha
    assert isinstance(precision, Precision)
    found = []
    for line in all_keys(store, scenario):
        if precision.terms and line.name not in precision.terms:
            continue
        sample = Outcomes(store, line, count)
        values = reference = sample.measure(alpha)
        if baseline:
            if (base := counterpart(store, line, baseline)) is None:
                continue
            reference = Outcomes(store, base, count).measure(alpha, sample.kind)
            values = values - reference
        if len(values := values[~np.isnan(values)]):
            bound = precision.absolute or (precision.relative or 0) * abs(np.nanmean(reference))
            need = stopping.need(values, bound)
            found.append(
                RequiredReplications(line, *(float(one) * count / len(values) for one in need))
            )
    return found


def _of_means(store: Store, scenario: Scenario, baseline: Scenario | None) -> Rule:
    precision, cap = store.study.precision, store.study.replications
    assert isinstance(precision, Precision)
    count = min(stopping.FIRST, cap)
    while True:
        yield [(one, count) for one in (scenario, baseline) if one]
        if count == cap:
            return
        found = needs(store, scenario, baseline, count)
        for_width = max((one.for_width for one in found), default=math.inf)
        for_shape = max((one.for_shape for one in found), default=0)
        unseen = set(precision.terms) - {one.line.name for one in found}
        if count >= max(for_width, for_shape, stopping.QUIET * bool(unseen)):
            return
        count = stopping.next_check(count, for_width if found else 0, cap)


def _of_rates(store: Store, scenario: Scenario) -> Rule:
    """100, 200, ..., each a quarter more than the last, in whole hundreds, and then the cap."""
    precision, cap, count = store.study.precision, store.study.replications, 100
    assert isinstance(precision, float)
    while count < cap:
        yield [(scenario, count)]
        widths = _half_widths(store, scenario, count)
        if next(widths, math.inf) <= precision and all(width <= precision for width in widths):
            return
        count = 100 * math.ceil(count * 1.25 / 100)
    yield [(scenario, cap)]


def _half_widths(store: Store, scenario: Scenario, count: int) -> Iterator[float]:
    for line in all_keys(store, scenario):
        sample = Outcomes(store, line, count)
        rates = [sample.rejects(store.study.alpha)] if sample.count(Status.TEST) else []
        if sample.count(Status.INTERVAL) and (truth := line.expected().mean) is not None:
            rates.append(sample.covers(float(truth)))
        for rate in map(summaries.rate_of, rates):
            yield (rate.ci_high - rate.ci_low) / 2
