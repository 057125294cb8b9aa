"""The schedule of `precision`, which stops a scenario once its intervals are narrow enough."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from macrorep.reduction import Outcomes, Reduction, ResultKey
from macrorep.reduction.keys import all_keys, counterpart, number_terms
from macrorep.reduction.outcomes import share_pairs
from macrorep.render.rounding import is_known
from macrorep.replication.records import Status
from macrorep.results.coverage import CoverageRow
from macrorep.results.power.rows import PowerRow
from macrorep.results.values.rows import ValueRow
from macrorep.schedules.schedule import NamedTerms, Rule, Schedule
from macrorep.study.spec import Precision, Scenario
from macrorep.support.text import count
from macrorep_core.analysis.replications import ratios, stopping, summaries
from macrorep_core.errors import CodedWarning


class RequiredReplications(NamedTuple):
    """How many replications one key takes for its width, and for its mean to be near normal."""

    key: ResultKey
    for_width: float
    for_shape: float


class PrecisionSchedule(Schedule):
    """Bounds the half-width of means, or with a plain number that of rates."""

    def rules(self) -> list[Rule]:
        if isinstance(precision := self.study.precision, Precision):
            return [self._rule_for_means(precision, pair) for pair in self._pairs()]
        return [self._rule_for_rates(precision or 0, scenario) for scenario in self.study.scenarios]

    def named_terms(self) -> NamedTerms:
        terms = self.study.precision.terms if isinstance(self.study.precision, Precision) else ()
        return NamedTerms("precision.terms", terms)

    def warnings(self, reduction: Reduction) -> Iterator[CodedWarning]:
        if not reduction.is_conclusive:
            return
        tests, intervals = reduction.rows(PowerRow), reduction.rows(CoverageRow)
        if not isinstance(precision := self.study.precision, Precision):
            if not (tests or any(is_known(row.coverage) for row in intervals)):
                yield CodedWarning(
                    "precision_without_rates",
                    f"`precision: {precision}` has no effect, since it bounds rates of rejection "
                    "and of coverage, and this study has none; for means, write `precision: "
                    f"{{relative: {precision}}}` or `{{absolute: {precision}}}`",
                )
        elif tests or intervals or reduction.rows(ValueRow):
            yield from self._not_reached(precision, reduction)
        else:
            text = "`precision` has no effect, since the methods give only curves: remove it"
            yield CodedWarning("precision_of_curves", text)

    def _pairs(self) -> list[list[Scenario]]:
        """List each scenario with any baseline. A baseline goes on while others need it."""
        by_name = {scenario.name: scenario for scenario in self.study.scenarios}
        baselines = {scenario.baseline for scenario in self.study.scenarios}
        return [
            [scenario, by_name[scenario.baseline]] if scenario.baseline else [scenario]
            for scenario in self.study.scenarios
            if scenario.baseline or scenario.name not in baselines
        ]

    def _needs(
        self, precision: Precision, pair: list[Scenario], stop: int
    ) -> Iterator[RequiredReplications]:
        """Judge each key that `precision` bounds by the first `stop` replications."""
        numbers = number_terms(self.store, ((scenario, stop) for scenario in pair))
        for key in all_keys(self.store, pair[0], numbers):
            if precision.terms and key.name not in precision.terms:
                continue
            sides = [outcomes := Outcomes(self.store, key, stop)]
            values = reference = outcomes.measure()
            if pair[1:]:
                if (base := counterpart(self.store, key, pair[1])) is None:
                    continue
                sides.append(other := Outcomes(self.store, base, stop))
                reference = other.measure(outcomes.kind)
                if outcomes.is_ratio or other.is_ratio:
                    share_pairs(*sides)
                    values = outcomes.measure() - other.measure(outcomes.kind)
                else:
                    values = values - reference
            if len(values := values[~np.isnan(values)]):
                bound = precision.absolute or (precision.relative or 0) * abs(np.nanmean(reference))
                for_width, for_shape = (
                    float(need) * stop / len(values) for need in stopping.sample_size(values, bound)
                )
                is_steady = all(side.steadiness >= ratios.STEADY for side in sides)
                yield RequiredReplications(key, for_width, for_shape if is_steady else math.inf)
            elif any(side.flaws().over_zero for side in sides):
                yield RequiredReplications(key, 0, stopping.RARE_EVENT_COUNT)

    def _rule_for_means(self, precision: Precision, pair: list[Scenario]) -> Rule:
        stop = min(stopping.FIRST_CHECK, cap := self.study.replications)
        while True:
            yield [(scenario, stop) for scenario in pair]
            if stop == cap:
                return
            needs = list(self._needs(precision, pair, stop))
            for_width = max((need.for_width for need in needs), default=math.inf)
            for_shape = max((need.for_shape for need in needs), default=0)
            unseen = set(precision.terms) - {need.key.name for need in needs}
            if stop >= max(for_width, for_shape, stopping.RARE_EVENT_COUNT * bool(unseen)):
                return
            stop = stopping.next_check(stop, for_width if needs else 0, cap)

    def _rule_for_rates(self, bound: float, scenario: Scenario) -> Rule:
        """Look at 100, 200, ..., each a quarter more than the last, in whole hundreds."""
        stop = 100
        while stop < self.study.replications:
            yield [(scenario, stop)]
            widths = self._half_widths(scenario, stop)
            if next(widths, math.inf) <= bound and all(width <= bound for width in widths):
                return
            stop = 100 * math.ceil(stop * 1.25 / 100)
        yield [(scenario, self.study.replications)]

    def _half_widths(self, scenario: Scenario, stop: int) -> Iterator[float]:
        for key in all_keys(self.store, scenario):
            outcomes = Outcomes(self.store, key, stop)
            rates = [outcomes.rejects()] if outcomes.count(Status.TEST) else []
            if outcomes.count(Status.INTERVAL) and outcomes.truth is not None:
                rates.append(outcomes.covers())
            for rate in map(summaries.rate_of, rates):
                yield (rate.ci_high - rate.ci_low) / 2

    def _not_reached(self, precision: Precision, reduction: Reduction) -> Iterator[CodedWarning]:
        cap, totals = self.study.replications, reduction.totals
        capped = (pair for pair in self._pairs() if totals[pair[0].name] == cap)
        needs = [need for pair in capped for need in self._needs(precision, pair, cap)]
        if not needs and set(totals.values()) == {cap}:
            yield CodedWarning(
                "precision_without_values",
                "`precision` has no effect, since none of its terms has a value that could be "
                "judged" + ", in both a scenario and its baseline" * bool(self.study.baseline),
            )
        if not (short := [need for need in needs if need.for_width > cap]):
            return
        key, needed, _ = max(short, key=lambda need: (need.for_width, need.key.name))
        scenarios = len({need.key.scenario.name for need in short})
        lack = "is far from it; a mean near 0 needs an `absolute` one"
        if needed < 1000 * cap:
            about = round(needed, 1 - math.floor(math.log10(needed)))
            lack = f"would take about {about:,.0f}; raise `replications`, or name fewer `terms`"
        yield CodedWarning(
            "precision_not_reached",
            f"`precision` was not reached in {count(scenarios, 'scenario')} within {cap:,} "
            f"replications: `{key.name}` in {key.scenario.name} {lack}",
            scenarios=scenarios,
            needed=needed,
        )
