"""The searches of `solve`: which replications each asks for, and what it has found."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from macrorep.reduction.outcomes import Outcomes, ResultKey, Summary, keys_of
from macrorep.replication.records import Status
from macrorep.store.reading import State, Store
from macrorep.study.spec import Analysis, Scenario
from macrorep.support.text import suggest
from macrorep_core.analysis.root_finding import sequential_search
from macrorep_core.analysis.root_finding.crossing import Crossing, FittedCurve
from macrorep_core.analysis.root_finding.response import Trials
from macrorep_core.data.arrays import Floats

Round = list[tuple[Scenario, int]]
"""The scenarios tried, and how many replications each is to have."""


class TargetSearch:
    """That for one of the user's scenarios, whose candidate values are scenarios too."""

    def __init__(self, store: Store, candidates: list[Scenario]) -> None:
        assert store.study.solve
        self._store, self._candidates, self.solve = store, candidates, store.study.solve
        first, parameter = candidates[0], self.solve.parameter
        others = {name: value for name, value in first.parameters.items() if name != parameter}
        self.scenario = dataclasses.replace(
            first, name=first.trial_of or "", parameters=others, trial_of=None
        )
        """As the user wrote it. The store does not hold it."""
        values = np.array([one.parameters[parameter] for one in candidates], float)
        self._search = sequential_search.SequentialSearch(
            values, self.solve.target, store.study.replications
        )
        self.term, self.is_test = self.solve.term or "", False
        self._unclear = ""
        self._failed = self._not_applicable = self._spent = 0

    def rounds(self) -> Iterator[Round]:
        """Each must be stored before the next is asked for."""
        while not self.finished:
            counts = self._search.counts.tolist()
            yield [pair for pair in zip(self._candidates, counts, strict=True) if pair[1]]
            self._learn(counts)

    @property
    def finished(self) -> bool:
        return self._search.finished

    @property
    def unplanned(self) -> int:
        """What later rounds may still spend."""
        rest = self._store.study.replications - int(self._search.counts.sum())
        return 0 if self.finished else rest

    @property
    def trials(self) -> Trials:
        return self._search.trials

    @property
    def curve(self) -> FittedCurve | None:
        return self._search.finding.curve if self._search.finding else None

    @property
    def crossing(self) -> Crossing | None:
        """Only once the search has finished, with a solution."""
        finding = self._search.finding
        found = finding.crossings if finding and self.finished else []
        return found[0] if len(found) == 1 else None

    @property
    def quantity(self) -> str:
        if self.is_test:
            return f"the rejection rate of {' '.join([self.solve.method, self.term]).strip()}"
        return f"the mean of {self.term or self.solve.method}"

    @property
    def problem(self) -> str:
        """Why a search that has finished has no solution."""
        if not self.finished or self.crossing:
            return ""
        where = "solve" if self.scenario.name == "default" else f"solve in {self.scenario.name}"
        return f"{where}: {self._unclear or self._why_not()}"

    def summary(self) -> Summary:
        figures = {"parameter": self.solve.parameter, "target": self.solve.target}
        figures |= dict(zip(("solution", "ci_low", "ci_high"), self.crossing or (), strict=False))
        line = ResultKey(self.scenario, self._analysis(self.scenario), self.term, -1)
        return Summary(line, self._spent, self._failed, self._not_applicable, figures)

    def _why_not(self) -> str:
        name, target, finding = self.solve.parameter, self.solve.target, self._search.finding
        if finding is None:
            return f"{self.quantity} is known at fewer than two values of {name}"
        if finding.crossings:
            places = " and ".join(f"{one.solution:.4g}" for one in finding.crossings)
            return (
                f"{self.quantity} crosses {target:g} more than once, near {name} = {places}: "
                "narrow `between`"
            )
        x, fit = self.trials.x, np.interp(self.trials.x, finding.curve.x, finding.curve.fit)
        at = int(np.argmin(np.abs(fit - target)))
        advice = {0: ": lower the lower bound", len(x) - 1: ": raise the upper bound"}.get(at, "")
        if not finding.settled:
            advice += ", or raise `replications`" if advice else ": raise `replications`"
        return (
            f"{self.quantity} stays {'above' if fit[at] > target else 'below'} the target of "
            f"{target:g} for {name} from {x[0]:,.12g} to {x[-1]:,.12g}. It comes nearest at "
            f"{name} = {x[at]:,.12g}, with {fit[at]:.3g}{advice}"
        )

    def _analysis(self, scenario: Scenario) -> Analysis:
        return next(one for one in scenario.analyses if one.label == self.solve.method)

    def _learn(self, counts: list[int]) -> None:
        samples = [
            {
                line.term: Outcomes(self._store, line, count)
                for line in (keys_of(self._store, one, self._analysis(one)) if count else ())
            }
            for one, count in zip(self._candidates, counts, strict=True)
        ]
        values = [{term: self._numbers(sample) for term, sample in one.items()} for one in samples]
        self._choose_term(sorted({term for one in values for term in one if len(one[term])}))
        outcomes = [
            np.empty(0) if self._unclear else one.get(self.term, np.empty(0)) for one in values
        ]
        self.is_test = any(one[self.term].count(Status.TEST) for one in samples if self.term in one)
        self._spent = sum(counts)
        self._failed = sum(
            max(sample.count(Status.FAILED) for sample in one.values()) for one in samples if one
        )
        self._not_applicable = self._spent - self._failed - sum(map(len, outcomes))
        self._search.learn(outcomes)

    def _numbers(self, sample: Outcomes) -> Floats:
        values = sample.measure(self._store.study.alpha)
        return values[np.isfinite(values)]

    def _choose_term(self, terms: list[str]) -> None:
        wanted, method = self.solve.term, self.solve.method
        if not terms:
            self._unclear = f"no replication of {method} gave a test or a number"
        elif wanted is not None and wanted not in terms:
            self._unclear = f"{method} gives no `{wanted}`; {suggest(wanted, filter(None, terms))}"
        elif wanted is None and terms[0] and len(terms) > 1:
            self._unclear = f"say which `term` is meant; {suggest('', terms)}"
        else:
            self.term = terms[0] if wanted is None else wanted


def rules(store: Store) -> list[Iterator[Round]]:
    return [search.rounds() for search in _unstarted(store)]


def searches(store: Store) -> list[TargetSearch]:
    """Each as far as the store takes it. A study without `solve` has none."""
    found = _unstarted(store)
    for search in found:
        for asked in search.rounds():
            if any((store.states(one, count) == State.MISSING).any() for one, count in asked):
                break
    return found


def _unstarted(store: Store) -> list[TargetSearch]:
    groups: dict[str, list[Scenario]] = {}
    for scenario in store.study.scenarios:
        if scenario.trial_of is not None:
            groups.setdefault(scenario.trial_of, []).append(scenario)
    return [TargetSearch(store, candidates) for candidates in groups.values()]
