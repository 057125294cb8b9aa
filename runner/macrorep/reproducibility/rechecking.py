"""Before a store is extended, compute some of it again: no list of causes finds every change."""

import itertools
from collections.abc import Iterator

import numpy as np

from macrorep.clusters.base import Cluster
from macrorep.driver.probes import Probe, ProbeStep, compute
from macrorep.driver.work import Work
from macrorep.reproducibility import agreement, repeatable_terms
from macrorep.reproducibility.leaks import left_behind
from macrorep.store.reading import State, Store
from macrorep.store.reconciling import refuse_or_record
from macrorep.study.recipes import key_of, named, user_functions_of
from macrorep.study.spec import Scenario
from macrorep.support.events import Observer, Progress
from macrorep.support.text import count, duration
from macrorep.worker.block import BlockResult
from macrorep_core.errors import CodedWarning

MAX_SECONDS = 60.0
_ENOUGH_SECONDS = 2.0
"""Once each scenario has had its turn, cheap replications go on for this long, since one with
few possible outcomes may agree by chance."""
_MAX_STEPS = 8
"""At most this many replications of each scenario are computed again."""


class Recheck:
    def __init__(self, store: Store, works: list[Work], *, may_grow: bool) -> None:
        """With `may_grow`, a schedule may later extend scenarios that have no work yet."""
        self._store, self._evidence = store, store.catalogue.evidence
        simulated = [work for work in works if may_grow or not work.kept_runs]
        due = simulated and store.provenance
        self._chosen = list(self._choose(simulated, may_grow)) if due else []
        """It holds a list of steps for each scenario that is checked."""
        self._total = sum(len(work.pending) for work in works)
        self._changed: dict[str, str] = {}
        """It maps the key of some code to its first difference that is a reason to refuse the
        run."""
        self._warned: set[str] = set()
        self.confirmed: set[str] = set()
        """The code with these keys still gives what is stored, as far as it is repeatable."""
        self.unchecked: list[ProbeStep] = []
        """It holds a stored replication of each scenario that there was no time to check."""

    def __bool__(self) -> bool:
        return bool(self._chosen)

    def run(self, cluster: Cluster, observer: Observer, *, accept: bool) -> None:
        """Compute the steps again. Raises InputError if repeatable code now gives something
        else."""
        seconds = _mean_seconds(self._store)
        probes = self._probes(seconds, cluster.expected) if seconds < MAX_SECONDS else []
        found = compute(self._store.study, probes, cluster, _RecheckObserver(observer, self._total))
        observer.progress(None)
        checked = set()
        for probe, results in zip(probes, found, strict=True):
            for step, result in zip(probe.steps, results, strict=False):
                checked.add(step.scenario.name)
                self._compare(step, result, results[0])
        self.confirmed -= self._changed.keys() | self._warned
        changes = {text: self._scenarios_with(key) for key, text in self._changed.items()}
        refuse_or_record(self._store, changes, accept=accept)
        self.unchecked = [
            steps[0] for steps in self._chosen if steps[0].scenario.name not in checked
        ]
        if self.unchecked:
            limit = duration(MAX_SECONDS)
            observer.note(
                f"{count(len(self.unchecked), 'scenario')} of {len(self._chosen):,} "
                f"could not be checked for changes beforehand, within the limit of {limit}"
            )

    def warn(self, step: ProbeStep, results: list[BlockResult]) -> None:
        """Compare one of the `unchecked` steps, when it is too late to refuse the run."""
        for result in results:
            self._compare(step, result, result, may_refuse=False)

    def _choose(self, works: list[Work], may_grow: bool) -> Iterator[list[ProbeStep]]:
        """Yield steps for each scenario that is extended, or has results of code that others
        run."""
        resumes: dict[str, int] = {}
        for work in works:
            resumes[work.scenario.name] = max(resumes.get(work.scenario.name, 0), work.pending[0])
        uncovered = {key for work in works for key in self._keys(work.scenario).values()}
        for scenario in sorted(self._store.study.scenarios, key=lambda s: s.name not in resumes):
            keys = self._keys(scenario)
            wanted = may_grow or scenario.name in resumes or uncovered & {*keys.values()}
            start = int(resumes.get(scenario.name, 0))
            if keys and wanted and (steps := self._steps(scenario, list(keys), start)):
                uncovered -= {keys[index] for index in steps[0].analyses}
                yield steps

    def _keys(self, scenario: Scenario) -> dict[int, str]:
        return repeatable_terms.keys_to_check(self._store, scenario, range(len(scenario.analyses)))

    def _steps(self, scenario: Scenario, analyses: list[int], resumes: int) -> list[ProbeStep]:
        """Pick the most recent replications, which the present code is most sure to have made."""
        start = max(self._evidence.accepted_from(scenario.name), resumes - _MAX_STEPS)
        stop = min(start + 8 * _MAX_STEPS, self._store.catalogue.replications)
        done = self._store.states(scenario, stop, start)[analyses] == State.DONE
        steps = [
            ProbeStep(scenario, tuple(np.compress(column, analyses).tolist()), number)
            for number, column in enumerate(done.T, start)
            if column.any()
        ]
        # What an earlier release stored can only warn, and has done so if there are later ones.
        steps = [step for step in steps if step.number >= self._evidence.unrecorded[1]] or steps
        return sorted(steps, key=lambda step: (-len(step.analyses), -step.number))[:_MAX_STEPS]

    def _probes(self, seconds: float, workers: int) -> list[Probe]:
        """Split the steps among as few probes, each a new process, as end in a few seconds."""
        number = max(1, min(workers, len(self._chosen), round(seconds * len(self._chosen) / 2)))
        shares = (self._chosen[index::number] for index in range(number))
        return [
            Probe(list(round_robin(share)), MAX_SECONDS, len(share), _ENOUGH_SECONDS)
            for share in shares
        ]

    def _compare(
        self, step: ProbeStep, result: BlockResult, first: BlockResult, *, may_refuse: bool = True
    ) -> None:
        """Compare a step with the store. A probe's `first` result has its machine and libraries."""
        store, (scenario, _, number) = self._store, step
        again = repeatable_terms.expected(store, scenario, number, result.records)
        for index, difference in agreement.compare(store, scenario, number, again):
            analysis = scenario.analyses[index]
            functions = user_functions_of(scenario, analysis)
            key, row = key_of(store.study, functions), store.cell(scenario, analysis).rows[""]
            if not difference:
                self.confirmed |= {key} & self._evidence.verdicts.keys()
                continue
            # That the code varies is no excuse here, since this term did repeat.
            judged = "" if repeatable_terms.varies(store, scenario, index) else key
            reason = agreement.reason_to_differ(store, judged, row, number, cpu_of([first]))
            text = (
                f"{named(functions)} no longer gives what is stored: in replication {number} of "
                f"{scenario.name}, {difference}. "
                f"{reason or left_behind(result) + _likely_causes(store, first)}"
            )
            if may_refuse and not reason:
                self._changed.setdefault(key, text.removesuffix("."))
            elif key not in self._warned:
                self._warned.add(key)
                text = f"Older and newer replications may be unlike, since {text}"
                warning = CodedWarning("results_changed", text, replication=number)
                self._evidence.warn(warning, self._scenarios_with(key))
                store.catalogue.changed = True

    def _scenarios_with(self, key: str) -> list[str]:
        return [s.name for s in self._store.study.scenarios if key in self._keys(s).values()]


class _RecheckObserver(Observer):
    """It shows the wait for the recheck as the start of the run that follows."""

    def __init__(self, observer: Observer, total: int) -> None:
        self._observer, self._total = observer, total

    def progress(self, progress: Progress | None) -> None:
        self._observer.progress(progress and progress._replace(total=self._total))


def round_robin(step_lists: list[list[ProbeStep]]) -> Iterator[ProbeStep]:
    """Yield the first step of each list, then the second of each, and so on."""
    return (step for steps in itertools.zip_longest(*step_lists) for step in steps if step)


def cpu_of(results: list[BlockResult]) -> str:
    """Name the CPU of the process that computed a probe."""
    seen = (report.machine for result in results for report in result.audit_reports)
    return next((machine.cpu for machine in seen if machine), "")


def _mean_seconds(store: Store) -> float:
    """Return the mean seconds of a replication in the runs so far."""
    seconds = sum(record.get("seconds_in_models_and_methods", 0) for record in store.provenance)
    done = sum(record.get("replications", 0) for record in store.provenance)
    return float(seconds / max(done, 1))


def _likely_causes(store: Store, result: BlockResult) -> str:
    before: dict[str, str] = {}
    for record in store.provenance:
        for kind in record.get("workers", ()):
            before |= kind["versions"]
        before |= record.get("libraries", {})
    now: dict[str, str] = {}
    for report in result.audit_reports:
        now |= report.libraries | (report.machine.versions if report.machine else {})
    moved = [
        f"{name} {before[name]} has become {version}"
        for name, version in now.items()
        if before.get(name, version) != version
    ]
    if moved:
        return f"Since then, {', '.join(moved)}."
    return "An environment variable, a library, a program or a data file may have changed."
