"""Find settings that leak from one scenario into another.

Workers report each replication that ran with values which another scenario had left behind. It is
computed again in a process that has run nothing else, and must give the same. If that process
shows that the scenario never sets such a setting itself, there is a warning in any case.
"""

import functools
import math
from collections import Counter

from macrorep.driver.loop import Driver
from macrorep.driver.probes import Probe, ProbeStep
from macrorep.reproducibility import agreement
from macrorep.reproducibility.warnings import joined
from macrorep.store.evidence import Repeatability
from macrorep.store.reading import State, Store
from macrorep.study.recipes import functions_key, model_function
from macrorep.study.spec import Scenario
from macrorep.worker.audit import Leftovers
from macrorep.worker.block import BlockResult
from macrorep_core.data.arrays import Integers
from macrorep_core.errors import CodedWarning

MAX_CHECKS, MAX_CHECKS_OF_A_NAME = 40, 8
_MAX_STEPS, _ENOUGH_SECONDS = 8, 0.5
"""Cheap replications go on within these limits, since a coarse outcome may agree by chance."""
_MAX_NAMED = 3


class LeakCheck:
    def __init__(self, store: Store) -> None:
        self._store, self._verdicts = store, store.catalogue.evidence.verdicts
        self._seen: set[tuple[str, str, str, int]] = set()
        self._checks, self._checks_of = 0, Counter[tuple[str, str]]()
        self._leaking: set[str] = set()
        self._warned = False

    def stored(
        self, driver: Driver, scenario: Scenario, replications: Integers, result: BlockResult
    ) -> set[int]:
        """Start the checks that a stored result calls for, and return the replications of
        which they compute all."""
        taken: set[int] = set()
        for left in _leftovers(result):
            cases = {name: (scenario.name, left.system, name, v) for name, v in left.values.items()}
            new = [
                name
                for name, case in cases.items()
                if case not in self._seen
                and self._checks_of[left.system, name] < MAX_CHECKS_OF_A_NAME
            ]
            if not new or self._checks >= MAX_CHECKS:
                continue
            numbers = replications[replications >= left.number][:_MAX_STEPS].tolist()
            if steps := [step for n in numbers if (step := self._step(scenario, left.system, n))]:
                self._seen.update(cases.values())
                self._checks_of.update((left.system, name) for name in new)
                self._checks += 1
                taken.update(numbers if len(scenario.systems) == 1 else ())
                probe = Probe(steps, math.inf, 1, _ENOUGH_SECONDS)
                driver.probe(probe, functools.partial(self._compare, steps, left))
        return taken

    def _step(self, scenario: Scenario, system: str, number: int) -> ProbeStep | None:
        """Choose the analyses that run this system first, and have succeeded."""
        states = self._store.states(scenario, number + 1, number)[:, 0]
        done = [
            i
            for i, a in enumerate(scenario.analyses)
            if system in a.systems and states[i] == State.DONE
        ]
        done = [i for i in done if scenario.analyses[i].systems[0] == system] or done
        keys = {index: functions_key(self._store.study, scenario, index) for index in done}
        wanted = tuple(index for index, key in keys.items() if key not in self._leaking)
        return ProbeStep(scenario, wanted, number) if wanted else None

    def _compare(self, steps: list[ProbeStep], left: Leftovers, results: list[BlockResult]) -> None:
        store = self._store
        for (scenario, _, number), result in zip(steps, results, strict=False):
            for index, difference in agreement.compare(store, scenario, number, result.records):
                key = functions_key(store.study, scenario, index)
                if difference and key not in self._leaking:
                    self._leaking.add(key)
                    text = f"replication {number} of {scenario.name} was computed twice, and "
                    text += difference
                    self._verdicts[key] = Repeatability(text, _sentence([left]))
                    store.catalogue.changed = True
        # Coarse outcomes may agree here, and differ in other replications.
        fresh = [item for result in results[:1] for item in _leftovers(result)]
        if not (self._leaking or self._warned) and fresh and fresh[0].system == left.system:
            inherited = [name for name in left.settings if name not in (fresh[0].changed or ())]
            if inherited and fresh[0].changed is not None:
                self._warn(steps[0].scenario, left.system, inherited)

    def _warn(self, scenario: Scenario, system: str, names: list[str]) -> None:
        text = (
            f"In {scenario.name}, {model_function(scenario, system)} ran with what another "
            f"scenario or system had set in {_listed(names)}. It is not repeatable if it uses "
            "that: set it in every run, and run again with --fresh."
        )
        self._store.catalogue.evidence.warn(
            CodedWarning("inherited_setting", text), [scenario.name]
        )
        self._warned = self._store.catalogue.changed = True


def left_behind(result: BlockResult) -> str:
    """Name in a sentence what other scenarios had left for a replication, if anything."""
    return _sentence(_leftovers(result))


def _leftovers(result: BlockResult) -> list[Leftovers]:
    return [left for report in result.audit_reports for left in report.leftovers]


def _sentence(leftovers: list[Leftovers]) -> str:
    names = list({name: None for left in leftovers for name in (*left.settings, *left.values)})
    # A bare name is that of an argument, which stands in for a variable that was not seen.
    names = [name for name in names if "." in name] or names
    text = f"In one of the two, another scenario or system had set {_listed(names)} before it. "
    return text if names else ""


def _listed(names: list[str]) -> str:
    return joined([f"`{name}`" for name in names], ", ", _MAX_NAMED)
