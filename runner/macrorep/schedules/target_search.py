"""A search for `solve`: which replications it asks for, and what it has found."""

import dataclasses

import numpy as np

from macrorep.reduction import Outcomes, ResultKey
from macrorep.reduction.keys import keys_of, number_terms
from macrorep.replication.records import Status
from macrorep.schedules.schedule import Rule
from macrorep.store.reading import State, Store
from macrorep.study.spec import Analysis, Scenario
from macrorep.support.text import suggest
from macrorep_core.analysis.root_finding import sequential_search
from macrorep_core.analysis.root_finding.crossing import Crossing, FittedCurve
from macrorep_core.analysis.root_finding.response import Trials
from macrorep_core.data.arrays import Floats


class TargetSearch:
    """The search for one of the user's scenarios, whose candidate values are scenarios too."""

    def __init__(self, store: Store, candidates: list[Scenario]) -> None:
        assert store.study.solve
        self._store, self._candidates, self.keys = store, candidates, store.study.solve
        first, parameter = candidates[0], self.keys.parameter
        others = {name: value for name, value in first.parameters.items() if name != parameter}
        self.scenario = dataclasses.replace(
            first, name=first.trial_of or "", parameters=others, trial_of=None
        )
        """The scenario as the user wrote it, which the store does not hold."""
        values = np.array([trial.parameters[parameter] for trial in candidates], float)
        self._search = sequential_search.SequentialSearch(
            values, self.keys.target, store.study.replications
        )
        self.term, self.is_test = self.keys.term or "", False
        self._unclear = ""
        self.failed = self.not_applicable = self.spent = 0

    def rounds(self) -> Rule:
        """Ask for the trials of each round, which must be stored before the next is asked for."""
        while not self.finished:
            counts = self._search.counts.tolist()
            yield [pair for pair in zip(self._candidates, counts, strict=True) if pair[1]]
            self._update(counts)

    @property
    def finished(self) -> bool:
        return self._search.finished

    @property
    def unplanned(self) -> int:
        """What later rounds may still spend."""
        rest = self._store.study.replications - int(self._search.counts.sum())
        return 0 if self.finished else rest

    @property
    def is_rate(self) -> bool:
        return self._search.is_rate

    @property
    def trials(self) -> Trials:
        return self._search.trials

    @property
    def curve(self) -> FittedCurve | None:
        return self._search.fit.curve if self._search.fit else None

    @property
    def crossing(self) -> Crossing | None:
        """The solution, once the search has finished with exactly one."""
        fitted = self._search.fit
        found = fitted.crossings if fitted and self.finished else []
        return found[0] if len(found) == 1 else None

    @property
    def quantity(self) -> str:
        if self.is_test:
            return f"the rejection rate of {' '.join([self.keys.method, self.term]).strip()}"
        return f"the mean of {self.term or self.keys.method}"

    @property
    def problem(self) -> str:
        """Why a search that has finished has no solution."""
        if not self.finished or self.crossing:
            return ""
        where = "solve" if self.scenario.name == "default" else f"solve in {self.scenario.name}"
        return f"{where}: {self._unclear or self._why_not()}"

    @property
    def key(self) -> ResultKey:
        return ResultKey(self.scenario, self._analysis(self.scenario), self.term, -1)

    def _why_not(self) -> str:
        name, target, fitted = self.keys.parameter, self.keys.target, self._search.fit
        if fitted is None:
            return f"{self.quantity} is known at fewer than two values of {name}"
        if fitted.crossings:
            places = " and ".join(f"{crossing.solution:.4g}" for crossing in fitted.crossings)
            return (
                f"{self.quantity} crosses {target:g} more than once, near {name} = {places}: "
                "narrow `between`"
            )
        x, fit = self.trials.x, np.interp(self.trials.x, fitted.curve.x, fitted.curve.fit)
        nearest = int(np.argmin(np.abs(fit - target)))
        advice = {0: ": lower the lower bound", len(x) - 1: ": raise the upper bound"}.get(
            nearest, ""
        )
        if not fitted.settled:
            advice += ", or raise `replications`" if advice else ": raise `replications`"
        return (
            f"{self.quantity} stays {'above' if fit[nearest] > target else 'below'} the target of "
            f"{target:g} for {name} from {x[0]:,.12g} to {x[-1]:,.12g}. It comes nearest at "
            f"{name} = {x[nearest]:,.12g}, with {fit[nearest]:.3g}{advice}"
        )

    def _analysis(self, scenario: Scenario) -> Analysis:
        return next(a for a in scenario.analyses if a.label == self.keys.method)

    def _update(self, counts: list[int]) -> None:
        numbers = number_terms(self._store, zip(self._candidates, counts, strict=True))
        samples = [
            {
                key.term: Outcomes(self._store, key, count)
                for key in (
                    keys_of(self._store, trial, self._analysis(trial), numbers) if count else ()
                )
            }
            for trial, count in zip(self._candidates, counts, strict=True)
        ]
        values = [{term: self._numbers(sample) for term, sample in own.items()} for own in samples]
        self._choose_term(sorted({term for own in values for term in own if len(own[term])}))
        outcomes = [
            np.empty(0) if self._unclear else own.get(self.term, np.empty(0)) for own in values
        ]
        self.is_test = any(own[self.term].count(Status.TEST) for own in samples if self.term in own)
        self.spent = sum(counts)
        self.failed = sum(
            max(sample.count(Status.FAILED) for sample in own.values()) for own in samples if own
        )
        self.not_applicable = self.spent - self.failed - sum(map(len, outcomes))
        self._search.update(outcomes)

    def _numbers(self, sample: Outcomes) -> Floats:
        values = sample.measure()
        return values[np.isfinite(values)]

    def _choose_term(self, terms: list[str]) -> None:
        wanted, method = self.keys.term, self.keys.method
        if not terms:
            self._unclear = f"no replication of {method} gave a test or a number"
        elif wanted is not None and wanted not in terms:
            self._unclear = f"{method} gives no `{wanted}`; {suggest(wanted, filter(None, terms))}"
        elif wanted is None and terms[0] and len(terms) > 1:
            self._unclear = f"say which `term` is meant; {suggest('', terms)}"
        else:
            self.term = terms[0] if wanted is None else wanted


def searches(store: Store) -> list[TargetSearch]:
    """Take each search as far as the store allows. A study without `solve` has none."""
    found = unstarted_searches(store)
    for search in found:
        for asked in search.rounds():
            if any((store.states(trial, count) == State.MISSING).any() for trial, count in asked):
                break
    return found


def unstarted_searches(store: Store) -> list[TargetSearch]:
    groups: dict[str, list[Scenario]] = {}
    for scenario in store.study.scenarios:
        if scenario.trial_of is not None:
            groups.setdefault(scenario.trial_of, []).append(scenario)
    return [TargetSearch(store, candidates) for candidates in groups.values()]
