"""Hold a study against what its folder stores, so that unlike results are never mixed."""

import numpy as np

from macrorep.replication.records import Status
from macrorep.store.catalogue import Catalogue, Cell
from macrorep.store.folder import Folder
from macrorep.store.reading import Store
from macrorep.study.recipes import analysis_recipe, changes
from macrorep.study.spec import Study
from macrorep.support.text import count
from macrorep_core.errors import InputError


def reconcile(folder: Folder, study: Study) -> Store:
    """The folder's store as it will be for `study`, in memory. Nothing is written.

    Raises InputError if results that the study would use were made in another way.
    """
    if folder.store.exists():
        store = Store.open(folder)
    else:
        rows = sum(len(scenario.analyses) for scenario in study.scenarios)
        store = Store(folder, study, [], Catalogue.sized_for(rows, study.replications))
    catalogue = store.catalogue
    conflicts: dict[str, dict[str, None]] = {}
    for scenario in study.scenarios:
        for analysis in scenario.analyses:
            recipe, cell = (
                analysis_recipe(study, scenario, analysis),
                catalogue.find(scenario, analysis),
            )
            if cell and catalogue.recipe(cell) == recipe:
                continue
            if cell and _has_outcomes(store, cell):
                for change in list(changes(catalogue.recipe(cell), recipe)) or [
                    "the order of a mapping, or the type of a number, has changed"
                ]:
                    conflicts.setdefault(change, {})[scenario.name] = None
            else:
                catalogue.enter(scenario, analysis, recipe)
    if conflicts:
        raise _refusal(folder, conflicts)
    if study.replications > catalogue.replications:
        catalogue.replications, catalogue.changed = study.replications, True
    store.study = study
    return store


def _has_outcomes(store: Store, cell: Cell) -> bool:
    for row in cell.rows.values():
        status = store.status(row, store.catalogue.replications)
        if (np.isfinite(status) & (status != Status.FAILED)).any():
            return True
    return False


def _refusal(folder: Folder, conflicts: dict[str, dict[str, None]]) -> InputError:
    lines = [
        f"  {change} (in {next(iter(names)) if len(names) == 1 else count(len(names), 'scenario')})"
        for change, names in list(conflicts.items())[:20]
    ]
    return InputError(
        f"{folder.path} holds results that were made another way:\n" + "\n".join(lines) + "\n"
        "Undo the change, give the changed method or scenario a new name, "
        "use another folder with --out, or discard the old results with --fresh."
    )
