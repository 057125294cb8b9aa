"""Before a store is extended, compute some of it again: no list of causes finds every change."""

import itertools
from collections.abc import Iterator

import numpy as np

from macrorep.clusters.base import Cluster
from macrorep.driver.probes import Probe, ProbeStep, compute
from macrorep.driver.work import Work
from macrorep.reproducibility import agreement, repeatable_terms
from macrorep.store.reading import State, Store
from macrorep.store.reconciling import settle
from macrorep.study.recipes import key_of, named, user_functions_of
from macrorep.study.spec import Scenario
from macrorep.support.events import Observer, Progress
from macrorep.support.text import count, duration
from macrorep.worker.block import BlockResult

MAX_SECONDS = 60.0
_ENOUGH_SECONDS = 2.0
"""Once each scenario has had its turn, cheap replications go on for this long, since one with
few possible outcomes may agree by chance."""
_MAX_EACH = 8


class Recheck:
    def __init__(self, store: Store, works: list[Work], *, may_grow: bool) -> None:
        """With `may_grow`, a schedule may later extend scenarios that have no work yet."""
        self._store, self._evidence = store, store.catalogue.evidence
        self._turns = list(self._choose(works, may_grow)) if works and store.provenance else []
        self._total = sum(len(work.pending) for work in works)
        self._changed: dict[str, str] = {}
        """By key, the first difference that is a reason to refuse."""
        self._doubted: set[str] = set()
        self.confirmed: set[str] = set()
        """The keys of the code that still gives what is stored, as far as it is repeatable."""
        self.left: list[ProbeStep] = []
        """A stored replication of each scenario that there was no time for."""

    def __bool__(self) -> bool:
        return bool(self._turns)

    def run(self, cluster: Cluster, observer: Observer, *, accept: bool) -> None:
        """Raises InputError if code that was repeatable now gives something else."""
        seconds = _usual_seconds(self._store)
        probes = self._probes(seconds, cluster.expected) if seconds < MAX_SECONDS else []
        found = compute(self._store.study, probes, cluster, _RecheckObserver(observer, self._total))
        observer.progress(None)
        checked = set()
        for probe, results in zip(probes, found, strict=True):
            for step, result in zip(probe.steps, results, strict=False):
                checked.add(step.scenario.name)
                self._judge(step, result, results[0])
        self.confirmed -= self._changed.keys() | self._doubted
        changes = {text: self._scenarios_with(key) for key, text in self._changed.items()}
        settle(self._store, changes, accept=accept)
        self.left = [turn[0] for turn in self._turns if turn[0].scenario.name not in checked]
        if self.left:
            observer.note(
                f"{count(len(self.left), 'scenario')} of {len(self._turns):,} could not be checked "
                f"for changes beforehand, within the limit of {duration(MAX_SECONDS)}"
            )

    def warn(self, step: ProbeStep, results: list[BlockResult]) -> None:
        """Judge one of those `left`, when it is too late to refuse."""
        for result in results:
            self._judge(step, result, result, may_refuse=False)

    def _choose(self, works: list[Work], may_grow: bool) -> Iterator[list[ProbeStep]]:
        """For each scenario that is extended, and for one that has stored what others will run."""
        resumes: dict[str, int] = {}
        for work in works:
            resumes[work.scenario.name] = max(resumes.get(work.scenario.name, 0), work.pending[0])
        uncovered = {key for work in works for key in self._keys(work.scenario).values()}
        for scenario in sorted(
            self._store.study.scenarios, key=lambda one: one.name not in resumes
        ):
            keys = self._keys(scenario)
            wanted = may_grow or scenario.name in resumes or uncovered & {*keys.values()}
            start = int(resumes.get(scenario.name, 0))
            if keys and wanted and (steps := self._steps(scenario, list(keys), start)):
                uncovered -= {keys[at] for at in steps[0].analyses}
                yield steps

    def _keys(self, scenario: Scenario) -> dict[int, str]:
        return repeatable_terms.keys_to_check(self._store, scenario, range(len(scenario.analyses)))

    def _steps(self, scenario: Scenario, analyses: list[int], resumes: int) -> list[ProbeStep]:
        """The most recent replications, which the present code is most sure to have made."""
        start = max(self._evidence.accepted_from(scenario.name), resumes - _MAX_EACH)
        stop = min(start + 8 * _MAX_EACH, self._store.catalogue.replications)
        done = self._store.states(scenario, stop, start)[analyses] == State.DONE
        steps = [
            ProbeStep(scenario, tuple(np.compress(column, analyses).tolist()), number)
            for number, column in enumerate(done.T, start)
            if column.any()
        ]
        # What an earlier release stored can only warn, and has done so if there are later ones.
        steps = [one for one in steps if one.number >= self._evidence.unrecorded[1]] or steps
        return sorted(steps, key=lambda step: (-len(step.analyses), -step.number))[:_MAX_EACH]

    def _probes(self, seconds: float, workers: int) -> list[Probe]:
        """Each is a new process, so there are no more than it takes to be done in a few seconds."""
        number = max(1, min(workers, len(self._turns), round(seconds * len(self._turns) / 2)))
        probes = []
        for turns in (self._turns[at::number] for at in range(number)):
            steps = list(in_turn(turns))
            probes.append(Probe(steps, MAX_SECONDS, least=len(turns), enough=_ENOUGH_SECONDS))
        return probes

    def _judge(
        self, step: ProbeStep, result: BlockResult, first: BlockResult, *, may_refuse: bool = True
    ) -> None:
        """The `first` result of a process describes its machine and libraries."""
        store, (scenario, _, number) = self._store, step
        again = repeatable_terms.expected(store, scenario, number, result.records)
        for at, difference in agreement.compare(store, scenario, number, again):
            analysis = scenario.analyses[at]
            authors = user_functions_of(scenario, analysis)
            key, row = key_of(store.study, authors), store.cell(scenario, analysis).rows[""]
            if not difference and key in self._evidence.verdicts:
                self.confirmed.add(key)
            if not difference:
                continue
            # That the code varies is no excuse here, since this term did repeat.
            judged = "" if repeatable_terms.varies(store, scenario, at) else key
            excuse = agreement.excuse(store, judged, row, number, cpu_of([first]))
            text = (
                f"{named(authors)} no longer gives what is stored: in replication {number} of "
                f"{scenario.name}, {difference}. {excuse or _suspects(store, first)}"
            )
            if may_refuse and not excuse:
                self._changed.setdefault(key, text.removesuffix("."))
            elif key not in self._doubted:
                self._doubted.add(key)
                text = f"Older and newer replications may be unlike, since {text}"
                self._evidence.warn(text, self._scenarios_with(key))
                store.catalogue.changed = True

    def _scenarios_with(self, key: str) -> list[str]:
        return [one.name for one in self._store.study.scenarios if key in self._keys(one).values()]


class _RecheckObserver(Observer):
    """Shows the wait as the start of the run that follows."""

    def __init__(self, observer: Observer, total: int) -> None:
        self._observer, self._total = observer, total

    def progress(self, progress: Progress | None) -> None:
        self._observer.progress(progress and progress._replace(total=self._total))


def in_turn(turns: list[list[ProbeStep]]) -> Iterator[ProbeStep]:
    """The first of each, then the second of each, and so on."""
    return (step for steps in itertools.zip_longest(*turns) for step in steps if step)


def cpu_of(results: list[BlockResult]) -> str:
    """Of the process that computed a probe."""
    seen = (facts.machine for result in results for facts in result.facts)
    return next((machine.cpu for machine in seen if machine), "")


def _usual_seconds(store: Store) -> float:
    """For one replication, in the runs so far."""
    seconds, done = (
        sum(record.get(key, 0) for record in store.provenance)
        for key in ("seconds_in_models_and_methods", "replications")
    )
    return float(seconds / max(done, 1))


def _suspects(store: Store, result: BlockResult) -> str:
    before: dict[str, str] = {}
    for record in store.provenance:
        for versions in (
            *(kind["versions"] for kind in record.get("workers", ())),
            record.get("libraries", {}),
        ):
            before |= versions
    now: dict[str, str] = {}
    for facts in result.facts:
        now |= facts.libraries | (facts.machine.versions if facts.machine else {})
    moved = [
        f"{name} {before[name]} has become {one}"
        for name, one in now.items()
        if before.get(name, one) != one
    ]
    if moved:
        return f"Since then, {', '.join(moved)}."
    return "An environment variable, a library, a program or a data file may have changed."
