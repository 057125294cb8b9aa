"""Compare a study with what its folder stores, so that unlike results are never mixed."""

import contextlib
import dataclasses
import datetime
import functools
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from macrorep.replication.records import Status
from macrorep.store.catalogue import Catalogue, Cell
from macrorep.store.evidence import AcceptedChange, constant_models
from macrorep.store.folder import Folder
from macrorep.store.reading import State, Store
from macrorep.study import recipes
from macrorep.study.binding import gives_measures
from macrorep.study.recipes import INPUTS, Recipe, UserFunction, user_functions_of
from macrorep.study.spec import OVER_TIME, Analysis, Scenario, Study
from macrorep.support.text import count, digest
from macrorep.usercode import code_hash, references
from macrorep_core.errors import CodedWarning, InputError

Changes = dict[str, list[str]]
"""Each change is described in words, and has the scenarios that it concerns."""

_MAX_SHOWN = 20


def reconcile(folder: Folder, study: Study, *, accept_changes: bool = False) -> Store:
    """The folder's store as it will be for `study`, in memory. Nothing is written.

    Raises InputError if results that the study would use were made in another way.
    """
    if folder.store.exists():
        store = Store.open(folder)
    else:
        store = Store(folder, study, [], _blank_catalogue(study))
    reconciler = _Reconciler(store, study)
    reconciler.register_cells()
    if reconciler.conflicts:
        raise InputError(
            _listed(folder, reconciler.changes | reconciler.conflicts)
            + "Undo the change, give the changed method or scenario a new name, "
            "use another folder with --out, or discard the old results with --fresh."
        )
    if study.replications > store.catalogue.replications:
        store.catalogue.replications, store.catalogue.changed = study.replications, True
    refuse_or_record(store, reconciler.changes, accept=accept_changes)
    if study.over_time:
        cells = ((analysis.of, store.cell(s, analysis)) for s, analysis in study.analyses())
        keep_steps(store, {of: cell.step for of, cell in cells if of and cell.step})
    return store


def keep_steps(store: Store, steps: dict[str, float]) -> None:
    """Fix the step of some outputs of `over_time`, also for scenarios that are added later."""
    store.study = study = dataclasses.replace(store.study, steps=store.study.steps | steps)
    for scenario, analysis in study.analyses():
        cell = store.cell(scenario, analysis)
        if analysis.method == OVER_TIME and (step := steps.get(analysis.of or "")) != cell.step:
            if step and cell.step:  # It was chosen while the study had other scenarios.
                store.catalogue.supersede(cell)
            cell.step, store.catalogue.changed = step or cell.step, True


def refuse_or_record(store: Store, changes: Changes, *, accept: bool) -> None:
    """Refuse changes to what users' code does, or record from which replication they hold."""
    if not changes:
        return
    if not accept:
        raise InputError(
            _listed(store.folder, changes)
            + "Undo the change, use another folder with --out, or discard the old results with "
            "--fresh. If they still hold, --accept-changes goes on and records the change."
        )
    evidence, names, spans = store.catalogue.evidence, set().union(*changes.values()), {}
    for scenario in (scenario for scenario in store.study.scenarios if scenario.name in names):
        done = store.states(scenario, store.catalogue.replications) == State.DONE
        if len(done := done[done.any(axis=1)]):
            lacking = np.append(~done.all(axis=0), True)
            spans[scenario.name] = [int(lacking.argmax()), int(done.nonzero()[1].max()) + 1]
    # Later replications must not hide these.
    for function in list(constant_models(store.study, evidence)):
        evidence.sameness.pop(recipes.key_of(store.study, [function]))
        text = (
            f"The replications of {function} from before the accepted change are identical, and "
            "still count. Discard them with --fresh."
        )
        evidence.warn(CodedWarning("identical_before_change", text), list(spans))
    today = datetime.datetime.now(datetime.UTC).date().isoformat()
    evidence.accepted.append(AcceptedChange(today, list(changes), spans))
    store.catalogue.changed = True


def confirm(store: Store, scenario: Scenario, analysis: Analysis) -> None:
    """Record that what an earlier format stored is what users' code gives as it now runs."""
    store.cell(scenario, analysis).unconfirmed, store.catalogue.changed = False, True


def supersede(store: Store, pairs: list[tuple[Scenario, Analysis]], wrong: set[str]) -> None:
    """Set the outcomes of some analyses aside. The `wrong` functions get new labels, so that
    their kept outputs and verdicts are made again too."""
    code = store.study.code
    labels = {
        name: digest([code.digests[name], "corrected"]) for name in wrong & code.digests.keys()
    }
    code = dataclasses.replace(code, digests=code.digests | labels)
    store.study = study = dataclasses.replace(store.study, code=code)
    for pair in pairs:
        store.catalogue.supersede(store.cell(*pair))
    # A change that was accepted in their code now holds for all their replications.
    titles = [references.title(name) for name in wrong]
    for change in store.catalogue.evidence.accepted:
        if all(any(title in text for title in titles) for text in change.changes):
            for scenario, _ in pairs:
                change.scenarios.pop(scenario.name, None)
    inputs = recipes.hash_inputs(study)
    for pair in study.analyses():
        store.catalogue.register(*pair, recipes.analysis_recipe(study, *pair, inputs))


def changed_files(store: Store, scenario: Scenario) -> list[str]:
    """How the inputs, and the files that were read, differ from what the stored study knew."""
    reconciler = _Reconciler(store, store.study)
    found = [recipes.changed_file(path) for path in reconciler.edited(scenario.name)]
    for analysis in scenario.analyses:
        stored = store.catalogue.recipe(store.cell(scenario, analysis)).get(INPUTS, {})
        found += recipes.changed_inputs(stored, reconciler.inputs)
    return list(dict.fromkeys(found))


def _blank_catalogue(study: Study) -> Catalogue:
    """Guess a new store's size. Measures are not yet known, and a schedule seldom nears its cap."""
    rows = sum(32 if gives_measures(analysis.method) else 1 for _, analysis in study.analyses())
    replications = min(study.replications, 512) if study.schedule else study.replications
    return Catalogue.sized_for(rows, replications)


class _Reconciler:
    def __init__(self, store: Store, study: Study) -> None:
        self._store, self._catalogue, self._code = store, store.catalogue, study.code
        self._evidence, self.inputs = store.catalogue.evidence, recipes.hash_inputs(study)
        self._older, store.study = store.study.code, study
        self._hash = functools.cache(self._hash_now)
        self.conflicts: Changes = {}
        """Changes to the study file, which cannot be accepted."""
        self.changes: Changes = {}

    def register_cells(self) -> None:
        self._upgrade_format_1_labels()
        self._adopt_renamed_cells()
        self._keep_labels()
        for scenario, analysis in self._store.study.analyses():
            functions = user_functions_of(scenario, analysis)
            recipe = self._recipe(scenario, analysis)
            cell = self._catalogue.find(scenario, analysis)
            same = cell is not None and self._catalogue.recipe(cell) == recipe
            if same and not (functions and self.edited(scenario.name)):
                continue
            if cell and _has_outcomes(self._store, cell):
                old = self._settings(self._catalogue.recipe(cell), functions)
                new = self._settings(recipe, functions)
                for part in (*old.values(), *new.values()) if cell.unconfirmed else ():
                    part.pop(recipes.FORMS, None)  # Earlier formats did not record the types.
                _note(self.conflicts, recipes.changed_settings(old, new, functions), scenario.name)
                if all(_same_function(old[part], new[part]) for part, _ in functions):
                    _note(self.changes, self._changes(cell, recipe, functions), scenario.name)
            self._catalogue.register(scenario, analysis, recipe)
        for name in (scenario.name for scenario in self._store.study.scenarios):
            if edited := self.edited(name):
                self._evidence.read[name] = self._evidence.read[name] | edited

    def edited(self, scenario: str) -> dict[str, str]:
        """The new hashes of files that the scenario read. Whether one that is gone matters shows
        when a replication is computed again."""
        read = self._evidence.read.get(scenario, {})
        return {path: now for path in read if (now := self._hash(path)) and now != read[path]}

    def _hash_now(self, path: str) -> str | None:
        with contextlib.suppress(OSError):
            return code_hash.of_seen_file(Path(self._store.study.folder, path))
        return None

    def _recipe(self, scenario: Scenario, analysis: Analysis) -> Recipe:
        return recipes.analysis_recipe(self._store.study, scenario, analysis, self.inputs)

    def _settings(self, recipe: Recipe, functions: Iterable[UserFunction]) -> Recipe:
        return recipes.settings(recipe, self._store.study, functions)

    def _changes(self, cell: Cell, new: Recipe, functions: tuple[UserFunction, ...]) -> list[str]:
        if not functions:
            return []
        old, found = self._catalogue.recipe(cell), []
        for function in functions:
            label = old[function.part][":code"]
            pieces = old.get(function.pieces, self._evidence.released.get(label))
            if pieces and cell.unconfirmed:
                # Earlier formats followed other files of a package. A change shows in the rest.
                now = new[function.pieces]
                pieces = now | {name: pieces[name] for name in pieces.keys() & now.keys()}
            found += recipes.changed_code(function, old | {function.pieces: pieces}, new)
        found += recipes.changed_model(old, new)
        found += recipes.changed_inputs(old.get(INPUTS, {}), self.inputs)
        return found + [recipes.changed_file(path) for path in self.edited(cell.scenario)]

    def _upgrade_format_1_labels(self) -> None:
        """Match the code to format 1, which has a hash of whole files and the last run's
        sources."""
        labels = {part.get(":code") for part in self._catalogue.parts}
        for reference, pieces in self._code.pieces.items():
            label = self._code.digests[reference]
            if label not in labels and not self._older.pieces:
                same = references.same_but_for_comments(self._code, reference, self._older)
                label = self._older.digests[reference] if same else label
            if label in labels and any(self._evidence.unrecorded):
                self._evidence.released[label] = pieces

    def _keep_labels(self) -> None:
        """Kept outputs and verdicts go by a function's label, and so outlast a new comment or an
        accepted change."""
        stored: dict[str, str] = {}
        fresh: dict[str, str] = {}
        for scenario, analysis in self._store.study.analyses():
            for part, reference in user_functions_of(scenario, analysis):
                if reference not in fresh:
                    fresh[reference] = digest([self._code.pieces.get(reference), self.inputs])
                if reference not in stored and (cell := self._catalogue.find(scenario, analysis)):
                    label = self._catalogue.recipe(cell)[part].get(":code")
                    if label and _has_outcomes(self._store, cell):
                        stored[reference] = label
        code = dataclasses.replace(self._code, digests=self._code.digests | fresh | stored)
        self._store.study = dataclasses.replace(self._store.study, code=code)

    def _adopt_renamed_cells(self) -> None:
        """A new grid axis renames every scenario. One in which everything gets what it got before
        takes the stored cells, unless its streams depend on its name."""
        named = [(*pair, self._catalogue.find(*pair)) for pair in self._store.study.analyses()]
        claimed = {id(cell) for owner, _, cell in named if cell and cell.scenario == owner.name}
        unmatched = []
        for scenario, analysis, cell in named:
            if cell and cell.scenario == scenario.name:
                continue
            if cell and id(cell) not in claimed:
                claimed.add(id(cell))
                self._catalogue.rename(cell, scenario.name)
                continue
            if cell:
                self._catalogue.release_name(cell, scenario.name)
            unmatched.append((scenario, analysis))
        unclaimed = [cell for cell in self._catalogue.cells if id(cell) not in claimed]
        if unclaimed and self._store.study.seeding.scenarios:
            self._match(unmatched, unclaimed)

    def _match(self, unmatched: list[tuple[Scenario, Analysis]], unclaimed: list[Cell]) -> None:
        @functools.cache
        def by_settings(functions: tuple[UserFunction, ...]) -> dict[str, list[Cell]]:
            found: dict[str, list[Cell]] = {}
            for cell in unclaimed:
                recipe = self._catalogue.recipe(cell)
                if all(function.part in recipe for function in functions):
                    key = json.dumps([self._settings(recipe, functions), cell.varied])
                    found.setdefault(key, []).append(cell)
            return found

        candidates: dict[str, list[list[Cell]]] = {}
        for scenario, analysis in unmatched:
            functions = user_functions_of(scenario, analysis)
            recipe = self._recipe(scenario, analysis)
            key = json.dumps([self._settings(recipe, functions), analysis.stored_as])
            if cells := [
                cell
                for cell in by_settings(functions).get(key, ())
                if _differ_by_axes(cell.scenario, scenario.name)
                and not self._changes(cell, recipe, functions)
            ]:
                candidates.setdefault(scenario.name, []).append(cells)
        # A system that the axis does not reach suits every new scenario. The fullest match wins.
        taken: set[int] = set()
        for name in sorted(candidates, key=lambda name: -len(candidates[name])):
            for cells in candidates[name]:
                if cell := next((offer for offer in cells if id(offer) not in taken), None):
                    taken.add(id(cell))
                    self._catalogue.rename(cell, name)


def _same_function(old: dict[str, Any], new: dict[str, Any]) -> bool:
    return all(old.get(key) == new.get(key) for key in ("model", "method"))


def _differ_by_axes(first: str, second: str) -> bool:
    """Whether two names differ only by added axes. A scenario renamed by hand starts anew."""
    parts, other = (set(name.split(",")) - {"default"} for name in (first, second))
    return parts <= other or other <= parts


def _has_outcomes(store: Store, cell: Cell) -> bool:
    for row in cell.rows.values():
        status = store.status(row, store.catalogue.replications)
        if (np.isfinite(status) & (status != Status.FAILED)).any():
            return True
    return False


def _note(changes: Changes, texts: Iterable[str], scenario: str) -> None:
    for text in texts:
        if scenario not in changes.setdefault(text, [])[-1:]:
            changes[text].append(scenario)


def _listed(folder: Folder, changes: Changes) -> str:
    lines = [
        f"  {change} (in {names[0] if len(names) == 1 else count(len(names), 'scenario')})\n"
        for change, names in list(changes.items())[:_MAX_SHOWN]
    ]
    return f"{folder.path} holds results that were made another way:\n" + "".join(lines)
