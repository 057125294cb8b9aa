"""Decide which replications are computed from kept runs, without their models."""

import numpy as np
from numpy.typing import NDArray

from macrorep.driver.probes import ProbeStep
from macrorep.store import kept as kept_store
from macrorep.store.kept_runs import Restorer
from macrorep.store.reading import Store
from macrorep.study.keeping import OUTLINES, KeptOutput, main_outputs
from macrorep.study.spec import Analysis, Scenario, is_function, is_users
from macrorep.worker.block import KeptRuns


class Reuse:
    """It judges by the first of some like replications. A worker looks at each one again."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.doubts: dict[str, tuple[ProbeStep, KeptRuns]] = {}
        """The scenarios whose kept runs must first be held against the model, in a replication."""
        self.trusted: set[str] | None = None
        """Those that have passed, once they have been."""
        self.missing: dict[str, None] = {}
        """The outputs for want of which runs that are kept must be simulated again."""

    def kept(self, scenario: Scenario, start: int, lacking: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Mark what is kept of the `lacking` replications, in a row for each kind of thing."""
        (needed,) = np.nonzero(lacking)
        if not (self._store.provenance and len(needed)):
            return np.zeros((0, len(lacking)), bool)
        specs = list(mains := main_outputs(self._store.study, scenario))
        specs += [spec.outline(kind) for spec in mains if spec.outlined for kind in OUTLINES]
        found, span = np.zeros((len(specs), len(lacking)), bool), (needed[0], needed[-1] + 1)
        for row, spec in zip(found, specs, strict=True):
            row[slice(*span)] = ~kept_store.lacking(self._store, spec, *(start + i for i in span))
        return found & lacking

    def runs_for(
        self,
        scenario: Scenario,
        analyses: tuple[int, ...],
        kept: tuple[KeptOutput, ...],
        number: int,
        *,
        vouched: bool,
        failed: bool,
    ) -> KeptRuns | None:
        """Give the kept runs that serve. They are `vouched` for if another method of the study has
        outcomes from them, since a change to the model would then have shown."""
        store, wanted = self._store, [scenario.analyses[index] for index in analyses]
        evidence = store.catalogue.evidence
        if (changed := evidence.accepted_from(scenario.name) > 0) and failed:
            return None  # The change may be what mends them.
        systems = {name for analysis in wanted for name in analysis.systems}
        systems.update(spec.system for spec in kept)
        mains = tuple(
            alias
            for spec in main_outputs(store.study, scenario)
            for alias in kept_store.aliases(store, spec)
            if spec.system in systems
        )
        restorer = Restorer(store.folder.store, store.packs, scenario, mains)
        if not restorer.restore(number, analyses, kept):
            self.missing |= dict.fromkeys(filter(None, [restorer.missing]))
            return None
        mains = tuple(spec._replace(output=restorer.unoutlined.get(spec.system)) for spec in mains)
        found = KeptRuns(store.folder.store.absolute(), mains)
        vouched &= not (changed or scenario.name in evidence.doubted_runs)
        own = any(is_users(scenario.systems[name].model) for name in systems)
        shares = any(self._shares_code(scenario, analysis) for analysis in wanted)
        if own and analyses and (restorer.unoutlined or shares or not vouched):
            if self.trusted is not None:
                return found if scenario.name in self.trusted else None
            self.doubts.setdefault(scenario.name, (ProbeStep(scenario, analyses, number), found))
        return found

    def _shares_code(self, scenario: Scenario, analysis: Analysis) -> bool:
        """Whether the method could read what its model leaves in a module."""
        code = self._store.study.code
        models = [scenario.systems[name].model for name in analysis.systems]
        return is_function(analysis.method) and any(
            code.packed or code.pieces[model].keys() & code.pieces[analysis.method].keys()
            for model in filter(is_function, models)
        )
