"""The best scenario: the rule that stops those that are out, and the table of verdicts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from macrorep.reduction.outcomes import Outcomes, ResultKey, Summary
from macrorep.schedules.schedule import Rule, follow
from macrorep.store.reading import Store
from macrorep.study.spec import Analysis, Best, Scenario
from macrorep_core.analysis.replications import sample_means, selection, stopping
from macrorep_core.data.arrays import Floats


def decides(best: Best, analysis: Analysis) -> bool:
    return (analysis.label, analysis.system) == (best.method, best.system)


class RankAndSelect:
    def __init__(self, store: Store) -> None:
        assert store.study.best
        self._store, self._study, self._best = store, store.study, store.study.best
        self._sign = 1 if self._best.goal == "min" else -1
        self._left = list(store.study.scenarios)

    def rule(self) -> Rule:
        """Kim and Nelson's procedure, which looks at fixed counts."""
        study, indifference = self._study, self._best.indifference
        assert indifference
        for count in stopping.checkpoints(study.replications):
            yield [(scenario, count) for scenario in self._left]
            look = selection.kim_nelson(
                self._matrix(self._left, count),
                scenarios=len(study.scenarios),
                indifference=indifference,
                alpha=study.alpha,
                cap=study.replications,
            )
            self._drop(look.out)
            if look.settled:
                return

    def ranking(self, totals: Mapping[str, int]) -> list[Summary]:
        study = self._study
        if self._best.indifference:
            follow(self._store, [self.rule()])
        else:
            self._drop(selection.worse(self._matrix(self._left, study.replications), study.alpha))
        means = {
            one.name: sample_means.mean(self._losses(one, totals[one.name])) for one in self._left
        }
        measured = [one for one in self._left if not np.isnan(means[one.name].value)]
        if not measured:
            return []
        leader = min(measured, key=lambda one: means[one.name].value)
        leading = self._losses(leader, totals[leader.name])
        summaries = []
        for scenario in study.scenarios:
            line = self._line(scenario)
            sample = Outcomes(self._store, line, totals[scenario.name])
            losses = self._losses(scenario, totals[scenario.name])
            verdict = "possible" if len(self._left) > 1 else "best"
            figures = self._figures(losses, leading) | {
                "verdict": verdict if scenario.name in means else "worse",
                "leader": leader.name,
                "out_of": int(np.isfinite(sample.status[: len(leading)]).sum()),
            }
            given, failed = int(np.isfinite(losses).sum()), sample.lacking[0]
            rest = int(np.isfinite(sample.status).sum()) - given - failed
            if not self._is_ranked(line):
                line = line._replace(term=self._best.term)
            summaries.append(Summary(line, given, failed, rest, figures))
        return summaries

    def _figures(self, losses: Floats, leading: Floats) -> dict[str, Any]:
        gap, pairs, _ = sample_means.paired(losses, leading)
        low, high = sample_means.bounds(gap)
        mean = sample_means.mean(self._sign * losses).value
        return {"mean": mean, "gap": gap.value, "ci_low": low, "ci_high": high, "pairs": pairs}

    def _drop(self, out: selection.Flags) -> None:
        self._left = [one for one, gone in zip(self._left, out, strict=True) if not gone]

    def _matrix(self, scenarios: Sequence[Scenario], count: int) -> Floats:
        return np.array([self._losses(scenario, count) for scenario in scenarios])

    def _losses(self, scenario: Scenario, count: int) -> Floats:
        """The term in each replication, such that lower is better."""
        line = self._line(scenario)
        if not self._is_ranked(line):
            return np.full(count, np.nan)
        return self._sign * Outcomes(self._store, line, count).measure(self._study.alpha)

    def _is_ranked(self, line: ResultKey) -> bool:
        return self._best.term in (line.term, line.name)

    def _line(self, scenario: Scenario) -> ResultKey:
        """That of the term, or the overall one in a scenario that has never given it."""
        analysis = next(one for one in scenario.analyses if decides(self._best, one))
        rows = self._store.cell(scenario, analysis).rows
        term = self._best.term if self._best.term in rows else ""
        return ResultKey(scenario, analysis, term, rows[term])
