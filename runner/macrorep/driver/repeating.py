"""While a run goes on, compute some of its replications again, to see whether they repeat.

They run in a new process, and in another order. So what depends on the process, or on what it
computed before, comes out differently.
"""

import functools
import math
from collections.abc import Collection

from macrorep.driver.loop import Driver
from macrorep.driver.probes import Probe, Step
from macrorep.driver.rechecking import Recheck
from macrorep.driver.witness import Witness
from macrorep.driver.work import Work
from macrorep.store import agreement
from macrorep.store.evidence import Verdict
from macrorep.store.reading import State, Store
from macrorep.study.recipes import team_key
from macrorep.study.spec import Scenario
from macrorep.worker.block import Result
from macrorep_core.data.arrays import Integers

_ENOUGH_SECONDS = 3.0
_FEWEST_STEPS, _MOST_STEPS = 8, 40
"""Cheap replications go on within these limits, since a fault may show in one scenario only, or
leave a coarse outcome the same by chance. The time allows for a kernel that must first compile."""


class Repeats:
    def __init__(self, store: Store, witness: Witness) -> None:
        self._store, self._witness = store, witness
        self._waiting: dict[str, list[tuple[Step, Result]]] = {}
        """By scenario, those whose first computation is not yet stored."""
        self._cpu = ""

    def start(self, driver: Driver, works: list[Work], workers: int, recheck: Recheck) -> None:
        known = recheck.confirmed | {
            key for key, verdict in self._store.catalogue.evidence.verdicts.items() if verdict[0]
        }
        # Where replications are long, one that is already stored serves both checks.
        for step in recheck.left:
            keys = self._keys(step)
            if keys - known and keys <= self._store.catalogue.evidence.verdicts.keys():
                known |= keys
                driver.probe(Probe([step], math.inf), functools.partial(recheck.warn, step))
        if probe := self._probe(works, workers, known):
            driver.probe(probe, functools.partial(self._arrived, probe.steps))

    def stored(self, scenario: Scenario, replications: Integers) -> None:
        for step, result in self._waiting.pop(scenario.name, ()):
            if step.number in replications:
                self._judge(step, result)
            else:
                self._waiting.setdefault(scenario.name, []).append((step, result))

    def _keys(self, step: Step) -> set[str]:
        return {team_key(self._store.study, step.scenario, at) for at in step.analyses}

    def _probe(self, works: list[Work], workers: int, known: Collection[str]) -> Probe | None:
        needed: list[Step] = []
        covered = {"", *known}
        turns = []
        for work in reversed(works):
            keys = {at: team_key(self._store.study, work.scenario, at) for at in work.analyses}
            analyses = tuple(at for at, key in keys.items() if key and key not in known)
            if not analyses or self._is_retry(work):
                continue
            numbers = work.pending[: max(_MOST_STEPS, 2 * workers + 1)].tolist()
            if covered != (covered := covered | {*keys.values()}):
                # Late enough not to be the first that its worker computes, as it is here.
                number = numbers.pop(min(2 * workers, len(numbers) - 1))
                needed.append(Step(work.scenario, analyses, number))
            turns.append([Step(work.scenario, analyses, one) for one in numbers[:_MOST_STEPS]])
        turns = turns[:: -math.ceil(len(turns) / _MOST_STEPS) or 1]
        more = [step for at in range(_MOST_STEPS) for turn in turns for step in turn[at : at + 1]]
        tenth = sum(len(work.pending) for work in works) // 10
        steps = needed + more[: min(max(_FEWEST_STEPS, len(turns), tenth), _MOST_STEPS)]
        return Probe(steps, math.inf, least=len(needed), enough=_ENOUGH_SECONDS) if steps else None

    def _is_retry(self, work: Work) -> bool:
        first = int(work.pending[0])
        return State.FAILED in self._store.states(work.scenario, first + 1, first)[[*work.analyses]]

    def _arrived(self, steps: list[Step], results: list[Result]) -> None:
        for step, result in zip(steps, results, strict=False):
            self._cpu = next((one.machine.cpu for one in result.facts if one.machine), self._cpu)
            self._witness.take(step.scenario, result.facts, stored=False)
            if not self._judge(step, result):
                self._waiting.setdefault(step.scenario.name, []).append((step, result))

    def _judge(self, step: Step, result: Result) -> bool:
        """Returns whether there was anything to compare."""
        store, (scenario, _, number) = self._store, step
        verdicts = store.catalogue.evidence.verdicts
        comparisons = list(agreement.compare(store, scenario, number, result.records))
        for at, difference in comparisons:
            key, verdict = team_key(store.study, scenario, at), Verdict()
            if difference:
                where = f" of {scenario.name}" if len(store.study.scenarios) > 1 else ""
                mixed = agreement.cpus_of(store.provenance[-1:]) - {self._cpu}
                verdict = Verdict(
                    f"replication {number}{where} was computed twice, and {difference}",
                    "The workers have different kinds of CPU. " if mixed else "",
                )
            if key not in verdicts or (difference and not verdicts[key].difference):
                verdicts[key], store.catalogue.changed = verdict, True
        return bool(comparisons)
