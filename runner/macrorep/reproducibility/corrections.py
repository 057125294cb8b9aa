"""Compute again what macrorep 0.2.0 got wrong, because it ran users' code unlike Python.

It gave a second copy of a model's file to whatever imported that, could skip a package's
`__init__.py`, let a change of folder outlast its replication, and passed tuples, arrays and paths
as plain data. It took an interval of SciPy's or a row of estimates for plain numbers, and dropped a
test whose statistic was not finite. Code that may have met any of this is suspect, and some of its
stored replications are computed again. If one differs, all that the code made is superseded. A
difference in other code is a change, which is refused as usual.

Its `measures` also left out the zeros of a Counter and the columns of a DataFrame, and took a Curve
apart. A store need show no trace of those, so any model's measures are checked before they are
extended, and at once if its code names one. Only those that now read otherwise are superseded.
"""

import dataclasses
import math
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import TYPE_CHECKING

import numpy as np

from macrorep.clusters.base import Cluster
from macrorep.replication.records import STATUS, Records, Status
from macrorep.reproducibility import agreement, repeatable_terms
from macrorep.store.reading import State, Store
from macrorep.store.reconciling import confirm, supersede
from macrorep.study.binding import gives_measures
from macrorep.study.recipes import UserFunction, named, user_functions_of
from macrorep.study.spec import Analysis, Scenario, is_function
from macrorep.support.events import Observer
from macrorep.support.text import count
from macrorep.usercode import sources
from macrorep.usercode.objects import unzipped
from macrorep.usercode.references import UserCode, importer_of
from macrorep_core.errors import CodedWarning

if TYPE_CHECKING:
    from macrorep.driver.probes import ProbeStep

_MAX_SCENARIOS, _MAX_STEPS, _ENOUGH_SECONDS = 40, 20, 3.0
_MOVES = re.compile("chdir")
_IMPORTS_UNSEEN = re.compile(
    r"pickle|\.pkl|dill|joblib|shelve|torch\.load|import_module|__import__|sys\.modules"
)

_READ_ANEW = re.compile("Counter|Curve|DataFrame")
_NEW_KINDS = Status.COUNTER, Status.CURVE, Status.EMPTY_TABLE
_PAIRED_TERMS = {"low": "high", "estimate": "se"}

Functions = tuple[UserFunction, ...]


class Correction:
    def __init__(self, store: Store, *, extending: bool = False) -> None:
        self._store = store
        self._measures: list[tuple[Scenario, int]] = []
        self._kinds: dict[str, tuple[Status, ...]] = {}
        self._suspects: dict[Functions, list[tuple[Scenario, int]]] = {}
        unconfirmed = [pair for pair in store.study.analyses() if store.cell(*pair).unconfirmed]
        self._references = _suspect_references(store.study.code) if unconfirmed else set()
        due = extending or bool(unconfirmed and _mentions(store.study.code, _READ_ANEW))
        for scenario, analysis in unconfirmed:
            suspect = _is_suspect(scenario, analysis, self._references)
            suspect = suspect or bool(_misread(store, scenario, analysis))
            functions = user_functions_of(scenario, analysis)
            cell = scenario, scenario.analyses.index(analysis)
            measures = functions and gives_measures(analysis.method)
            if not ((suspect or measures) and self._done(scenario, analysis).any()):
                confirm(store, scenario, analysis)
                continue
            if suspect:
                self._suspects.setdefault(functions, []).append(cell)
            if measures and (due or suspect):
                self._measures.append(cell)

    def __bool__(self) -> bool:
        return bool(self._suspects or self._measures)

    def run(self, cluster: Cluster, observer: Observer) -> bool:
        """Check the suspect results, and return whether any were superseded."""
        # Only here, since these load Dask, which `replay` and a finished study do without.
        from macrorep.driver.probes import Probe, compute
        from macrorep.reproducibility.rechecking import round_robin

        store, step_lists = self._store, list(self._step_lists())
        observer.note("checking results that an earlier release stored")
        shares = [step_lists[i :: cluster.expected] for i in range(cluster.expected)]
        probes = [
            Probe(list(round_robin(s)), math.inf, len(s), _ENOUGH_SECONDS) for s in shares if s
        ]
        found = compute(store.study, probes, cluster, Observer())
        compared: dict[Functions, str] = {}
        anew: dict[tuple[Functions, str], str | None] = {}
        moved: dict[bool, list[ProbeStep]] = {True: [], False: []}
        for probe, results in zip(probes, found, strict=True):
            for step, result in zip(probe.steps, results, strict=False):
                scenario, _, number = step
                moved[any(report.moved for report in result.audit_reports)].append(step)
                again = repeatable_terms.expected(store, scenario, number, result.records)
                for index, text in agreement.compare(store, scenario, number, again):
                    functions = user_functions_of(scenario, analysis := scenario.analyses[index])
                    kinds = self._new_kinds(analysis.title)
                    term = _read_anew(store, scenario, index, number, result.records, kinds)
                    if anew.get((functions, analysis.title)) is None:
                        anew[functions, analysis.title] = term
                    text = text and f"in replication {number} of {scenario.name}, {text}"
                    compared[functions] = compared.get(functions) or text
        # Whether such a replication began in the wrong folder depended on the order of the tasks.
        for scenario, analyses, _ in moved[False] if moved[True] else ():
            for functions in (user_functions_of(scenario, scenario.analyses[i]) for i in analyses):
                text = f"{scenario.name} may have run in the folder that another had changed to"
                compared[functions] = compared.get(functions) or text
        wrong = {key: text for key, text in compared.items() if key in self._suspects}
        return self._settle(wrong, observer) | self._settle_measures(anew, observer)

    def _new_kinds(self, title: str) -> tuple[Status, ...]:
        """A Counter was read rightly if it never lacked a key."""
        if title not in self._kinds:
            pairs = [(s, a) for s, a in self._store.study.analyses() if a.title == title]
            terms = {(a.system, frozenset(self._store.cell(s, a).rows)) for s, a in pairs}
            uneven = len(terms) > len({system for system, _ in terms})
            lacks = uneven or any(_irregular(self._store, *pair) for pair in pairs)
            self._kinds[title] = _NEW_KINDS if lacks else _NEW_KINDS[1:]
        return self._kinds[title]

    def _settle_measures(
        self, anew: dict[tuple[Functions, str], str | None], observer: Observer
    ) -> bool:
        """Any other difference in them is a change, and is left to the usual check."""
        store, affected, examples = self._store, [], []
        for scenario, index in self._measures:
            analysis = scenario.analyses[index]
            key = user_functions_of(scenario, analysis), analysis.title
            if (term := anew.get(key)) is None:
                if key in anew:
                    confirm(store, scenario, analysis)
            elif store.cell(scenario, analysis).older:
                affected.append((scenario, analysis))
                examples.append(named(key[0]) + f", such as `{term}`," * bool(term))
        if not affected:
            return False
        supersede(store, affected, set())
        scenarios = len({scenario.name for scenario, _ in affected})
        text = (
            "an earlier release left out the zeros of a Counter and the columns of a DataFrame, "
            f"and took a Curve for numbers. The measures of {examples[0]} are computed again in "
            f"{count(scenarios, 'scenario')}. The old ones stay in the store, and enter no table"
        )
        observer.warn(CodedWarning("results_corrected", text, scenarios=scenarios))
        return True

    def _settle(self, compared: dict[Functions, str], observer: Observer) -> bool:
        store, wrong = self._store, {key: text for key, text in compared.items() if text}
        culprits = {function for functions in wrong for function in self._blamed(functions)}
        affected = []
        for functions, cells in self._suspects.items():
            pairs = [(scenario, scenario.analyses[index]) for scenario, index in cells]
            if culprits.intersection(functions):
                affected += pairs
            elif functions in compared:
                for pair in pairs:
                    confirm(store, *pair)
        if not affected:
            return False
        supersede(store, affected, {function.reference for function in culprits})
        functions, text = next(iter(wrong.items()))
        who = named(self._blamed(functions))
        scenarios = len({scenario.name for scenario, _ in affected})
        text = (
            f"an earlier release did not always run code as Python does, and {who} "
            f"now gives other results: {text}. Its results in {count(scenarios, 'scenario')} are "
            "computed again. The old ones stay in the store, and enter no table"
        )
        observer.warn(CodedWarning("results_corrected", text, scenarios=scenarios))
        return True

    def _blamed(self, functions: Functions) -> Functions:
        """Where only what a method returned is in doubt, its models are not."""
        pairs = (
            (scenario, scenario.analyses[index]) for scenario, index in self._suspects[functions]
        )
        return (
            functions
            if any(_is_suspect(*pair, self._references) for pair in pairs)
            else functions[-1:]
        )

    def _step_lists(self) -> Iterator[list["ProbeStep"]]:
        """Yield steps for scenarios, and replications, that are spread over all those stored."""
        from macrorep.driver.probes import ProbeStep

        chosen: dict[str, tuple[Scenario, list[int]]] = {}
        groups = list(self._suspects.values())
        measures: dict[Functions, list[tuple[Scenario, int]]] = {}
        for scenario, index in self._measures:
            functions = user_functions_of(scenario, scenario.analyses[index])
            measures.setdefault(functions, []).append((scenario, index))
        for cells in (*groups, *measures.values()):
            names = list({scenario.name: None for scenario, _ in cells})
            wanted = set(names[:: math.ceil(len(names) / _MAX_SCENARIOS)])
            for scenario, index in (cell for cell in cells if cell[0].name in wanted):
                analyses = chosen.setdefault(scenario.name, (scenario, []))[1]
                analyses += [index] * (index not in analyses)
        for scenario, analyses in chosen.values():
            done = np.array([self._done(scenario, scenario.analyses[i]) for i in analyses])
            numbers = np.flatnonzero(done.any(axis=0))
            numbers = numbers[:: -math.ceil(len(numbers) / _MAX_STEPS)].tolist()
            pairs = ((self._store, scenario, scenario.analyses[i]) for i in analyses)
            misread = (_misread(*pair) or _irregular(*pair) for pair in pairs)
            numbers = [n for own in misread for n in own[:_MAX_STEPS] if done[:, n].any()] + numbers
            steps = [
                ProbeStep(scenario, tuple(np.compress(done[:, n], analyses).tolist()), n)
                for n in numbers
            ]
            yield sorted(steps, key=lambda step: -len(step.analyses))

    def _done(self, scenario: Scenario, analysis: Analysis) -> np.ndarray:
        """Mark the stored replications, from the last accepted change on if there are such."""
        catalogue = self._store.catalogue
        alone = dataclasses.replace(scenario, analyses=(analysis,))
        done: np.ndarray = self._store.states(alone, catalogue.replications)[0] == State.DONE
        if done[(start := catalogue.evidence.accepted_from(scenario.name)) :].any():
            done[:start] = False
        return done


def reason_to_differ(
    store: Store, scenario: Scenario, index: int, number: int, again: Records
) -> str:
    """Say why a stored outcome need not repeat, if it has yet to be checked."""
    if not store.cell(scenario, analysis := scenario.analyses[index]).unconfirmed:
        return ""
    if _read_anew(store, scenario, index, number, again) is not None:
        return (
            "An earlier release stored it, which read a Counter, a DataFrame and a Curve in "
            "another way. Extend the study to correct it."
        )
    if not (
        _is_suspect(scenario, analysis, _suspect_references(store.study.code))
        or _misread(store, scenario, analysis)
    ):
        return ""
    return (
        "An earlier release stored it, which did not always run code as Python does. Run the "
        "study again to correct it."
    )


def _is_suspect(scenario: Scenario, analysis: Analysis, references: set[str]) -> bool:
    return bool(
        analysis.forms
        or any(scenario.systems[name].forms for name in analysis.systems)
        or references & {function.reference for function in user_functions_of(scenario, analysis)}
    )


def _misread(store: Store, scenario: Scenario, analysis: Analysis) -> list[int]:
    """List the replications in which what a method returned may now be read in another way."""
    rows, found = store.cell(scenario, analysis).rows, set()
    for term, row in rows.items() if is_function(analysis.method) else ():
        status = store.status(row, store.catalogue.replications)
        if term in _PAIRED_TERMS and _PAIRED_TERMS[term] in rows:
            found.update(np.flatnonzero(status == Status.VALUE)[:1].tolist())
        elif term and (status == Status.TEST).any():
            found.update(np.flatnonzero(status == Status.NOT_APPLICABLE).tolist())
    return sorted(found)


def _irregular(store: Store, scenario: Scenario, analysis: Analysis) -> list[int]:
    """List the first replications with and without each measure that only some have."""
    found = set()
    for row in (
        store.cell(scenario, analysis).rows.values() if gives_measures(analysis.method) else ()
    ):
        status = store.status(row, store.catalogue.replications)
        given, lacking = status <= Status.NOT_APPLICABLE, status == Status.ABSENT
        if given.any() and lacking.any():
            found |= {int(given.argmax()), int(lacking.argmax())}
    return sorted(found)


def _read_anew(
    store: Store,
    scenario: Scenario,
    index: int,
    number: int,
    again: Records,
    kinds: tuple[Status, ...] = _NEW_KINDS,
) -> str | None:
    """Name a measure of one replication that the earlier release could not have stored."""
    if not gives_measures((analysis := scenario.analyses[index]).method):
        return None
    rows = store.cell(scenario, analysis).rows
    for term, record in again.by_analysis[index].items():
        old = store.status(rows[term], number + 1, number)[0] if term in rows else Status.ABSENT
        new = record.fields[STATUS, 0]
        if new in kinds or ("." in term and old == Status.ABSENT != new != Status.COUNTER):
            return term
    return None


def _mentions(code: UserCode, pattern: re.Pattern[str]) -> bool:
    packed = (unzipped(data).decode("latin-1") for data in code.packed.values())
    return any(map(pattern.search, [*_texts(code), *packed]))


def _texts(code: UserCode) -> list[str]:
    return [*code.sources.values(), *filter(None, map(sources.on_disk(""), code.elsewhere))]


def _suspect_references(code: UserCode) -> set[str]:
    """Find the functions whose code may have met a second copy of a file, or another folder."""
    if _mentions(code, _MOVES):
        return set(code.pieces)
    texts = _texts(code)
    imported = {part for text in texts for found in sources.imports(text) for part in found.parts}
    names = importer_of(code).names
    doubtful = {
        file
        for file, name in names.items()
        if name.rpartition(".")[2] in imported or any(map(_IMPORTS_UNSEEN.search, texts))
    }
    # Each folder had its own copy of every file, and so had installed modules and objects.
    targets = {reference.rpartition(":")[0] for reference in code.pieces}
    if len({PurePosixPath(name).parent if name in names else name for name in targets}) > 1:
        uses = Counter(file for pieces in code.pieces.values() for file in pieces)
        doubtful |= {file for file, number in uses.items() if number > 1}
    # A package's own code did not always run.
    doubtful |= {f for f, text in code.sources.items() if f.endswith(sources.INIT) and text.strip()}
    return {reference for reference, pieces in code.pieces.items() if doubtful & pieces.keys()}
