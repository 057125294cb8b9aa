"""While a run goes on, compute some of its replications again, to see whether they repeat.

They run in a new process, and in another order. So what depends on the process, or on what it
computed before, comes out differently. Only what is already stored is repeated: a model may
write files that are named for its replication, which two at once would spoil.
"""

import functools
import itertools
import math
from collections.abc import Iterable

from macrorep.driver.loop import Driver
from macrorep.driver.probes import Probe, ProbeStep
from macrorep.driver.work import Work
from macrorep.reproducibility import agreement, repeatable_terms
from macrorep.reproducibility.leaks import LeakCheck, left_behind
from macrorep.reproducibility.provenance import ProvenanceRecorder
from macrorep.reproducibility.rechecking import Recheck, cpu_of, round_robin
from macrorep.store.evidence import Repeatability
from macrorep.store.reading import State, Store
from macrorep.study.recipes import functions_key
from macrorep.study.spec import Scenario
from macrorep.worker.block import BlockResult, KeptRuns
from macrorep_core.data.arrays import Integers

_ENOUGH_SECONDS = 3.0
_MIN_STEPS, _MAX_STEPS = 8, 40
"""Cheap replications go on within these limits, since a fault may show in one scenario only, or
leave a coarse outcome the same by chance. The time allows for a kernel that must first compile."""


class RepeatabilityCheck:
    def __init__(self, store: Store, recorder: ProvenanceRecorder) -> None:
        self._store, self._recorder = store, recorder
        self._verdicts = store.catalogue.evidence.verdicts
        self._known: set[str] = set()
        """The code with these keys needs no check."""
        self._due: set[str] = set()
        """The check waits for a result from each of these scenarios."""
        self._recent: dict[str, list[ProbeStep]] = {}
        """Each scenario's steps are listed latest first. The scenario that reported last is
        last."""
        self._arrived = self._total = 0
        self._kept_runs: dict[str, KeptRuns] = {}
        """These scenarios run no model, and their check must not either."""
        self._leaks = LeakCheck(store)

    def start(self, driver: Driver, works: list[Work], recheck: Recheck) -> None:
        self._known |= recheck.confirmed
        # Where replications are long, one that was stored before serves both checks.
        for step in recheck.unchecked:
            keys = {*self._keys(step.scenario, step.analyses).values()}
            if keys and keys <= self._verdicts.keys():
                self._known |= keys
                driver.probe(Probe([step], math.inf), functools.partial(recheck.warn, step))
        simulated = {work.scenario.name for work in works if not work.kept_runs}
        for work in works:
            if work.kept_runs and work.scenario.name not in simulated:
                self._kept_runs[work.scenario.name] = work.kept_runs
            if self._keys(work.scenario, work.analyses):
                self._due.add(work.scenario.name)
                self._total += len(work.pending)

    def stored(
        self, driver: Driver, scenario: Scenario, replications: Integers, result: BlockResult
    ) -> None:
        """Note a stored result, and start the check when it is due.

        It is due once each scenario has a result, and the latest replication was not the first that
        its worker computed, as it will be in the probe.
        """
        taken = self._leaks.stored(driver, scenario, replications, result)
        if scenario.name not in self._due:
            return
        if not (analyses := tuple(self._keys(scenario, result.records.by_analysis))):
            return
        latest = replications[::-1][:_MAX_STEPS].tolist()
        steps = [ProbeStep(scenario, analyses, n) for n in latest if n not in taken]
        self._recent[scenario.name] = (steps + self._recent.pop(scenario.name, []))[:_MAX_STEPS]
        self._arrived += len(replications)
        # A process describes its machine with its first replication.
        warm = result.done > 1 or not any(report.machine for report in result.audit_reports)
        enough = self._arrived > _MIN_STEPS or result.cost > _ENOUGH_SECONDS
        ready = warm and enough and len(self._recent) == len(self._due)
        if not ready and self._arrived < self._total:
            return
        probe = self._probe()
        self._recent.clear()
        if probe.steps:  # Otherwise all have failed so far.
            self._due.clear()
            driver.probe(probe, functools.partial(self._record_verdicts, probe.steps))

    def _record_verdicts(self, steps: list[ProbeStep], results: list[BlockResult]) -> None:
        store, cpu = self._store, cpu_of(results)
        mixed = agreement.cpus_of(store.provenance[-1:]) - {cpu}
        cause = "The workers have different kinds of CPU. " if mixed else ""
        repeats = []
        for (scenario, _, number), result in zip(steps, results, strict=False):
            # That a method repeats on a kept run says nothing of its model.
            whole = scenario.name not in self._kept_runs
            repeats += [(scenario, number, result.records)] * whole
            self._recorder.record(scenario, result.audit_reports, stored=False)
            where = f" of {scenario.name}" if len(store.study.scenarios) > 1 else ""
            for index, difference in agreement.compare(store, scenario, number, result.records):
                key = functions_key(store.study, scenario, index)
                if not (whole or difference):
                    continue
                if not self._verdicts.setdefault(key, Repeatability()).difference and difference:
                    text = f"replication {number}{where} was computed twice, and {difference}"
                    self._verdicts[key] = Repeatability(text, cause + left_behind(result))
        repeatable_terms.record_verdicts(store, repeats)
        store.catalogue.changed = True

    def _keys(self, scenario: Scenario, analyses: Iterable[int]) -> dict[int, str]:
        keys = repeatable_terms.keys_to_check(self._store, scenario, analyses)
        return {index: key for index, key in keys.items() if key not in self._known}

    def _probe(self) -> Probe:
        """Choose a replication of each model and method, and then some of each scenario in turn."""
        step_lists = list(reversed(self._recent.values()))
        needed: list[ProbeStep] = []
        covered: set[str] = set()
        for step in (step for steps in step_lists for step in steps):
            keys = self._keys(step.scenario, step.analyses)
            if not covered.issuperset(keys.values()):
                done = self._succeeded(step)
                if new := {keys[index] for index in done.analyses} - covered:
                    covered |= new
                    needed.append(done)
        step_lists = step_lists[:: math.ceil(len(step_lists) / _MAX_STEPS)]
        limit = min(max(_MIN_STEPS, len(step_lists), self._total // 10), _MAX_STEPS)
        candidates = map(self._succeeded, round_robin(step_lists))
        extra = itertools.islice((s for s in candidates if s.analyses and s not in needed), limit)
        return Probe([*needed, *extra], math.inf, len(needed), _ENOUGH_SECONDS, self._kept_runs)

    def _succeeded(self, step: ProbeStep) -> ProbeStep:
        """Drop the analyses that failed from a step, since they may have been slow to fail."""
        states = self._store.states(step.scenario, step.number + 1, step.number)[:, 0]
        done = tuple(index for index in step.analyses if states[index] == State.DONE)
        return step._replace(analyses=done)
