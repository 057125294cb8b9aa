"""Compute the replications of one block, write what they keep, and collect the rest."""

import functools
import os
import pickle
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from macrorep.replication.computing import Replication, SharedRuns
from macrorep.replication.preparation import PreparedScenario
from macrorep.replication.records import STATUS, Recorder, Status
from macrorep.replication.stacking import StackedReplications, source_of
from macrorep.study.spec import is_users
from macrorep.worker import audit, compiling, keeping, leftovers
from macrorep.worker.block import Block, BlockResult, FinishedReplication, OnStep, RunContext
from macrorep_core.data.stacks import Intervals

if TYPE_CHECKING:
    from macrorep.store.packing import Packs

_warm: set[frozenset[str]] = set()
"""This process has already run these sets of models and methods."""
_leftovers = leftovers.LeftoverWatch()


class BlockRunner:
    """A runner computes the replications of one block."""

    def __init__(self, index: int, block: Block, context: RunContext) -> None:
        self.index, self._block, self._context = index, block, context
        self.prepared, self.collector = _prepare(block.spec), BlockCollector(block.analyses)
        self.numbers = dict.fromkeys(block.replications.tolist())
        """These replications have not been computed in a stack."""
        self.shared_runs: SharedRuns | None = None
        calls = [self.prepared.calls[index] for index in block.analyses]
        sources = {call: source for call in calls if (source := source_of(self.prepared, call))}
        stacks = len(sources) == len(calls) and not (block.kept or block.kept_runs)
        self.sources = sources if stacks else {}
        """Every analysis has a source here, or none has if the block cannot be stacked."""
        scenario = self.prepared.spec.scenario
        self._name, self._begun = scenario.name, 0
        models = {name: system.model for name, system in scenario.systems.items()}
        methods = [scenario.analyses[index].method for index in block.analyses]
        self._users_systems = [name for name, model in models.items() if is_users(model)]
        self._functions = frozenset([*models.values(), *methods])
        self._restorer = None
        if block.kept_runs:
            from macrorep.store.kept_runs import Restorer

            store, mains = block.kept_runs
            self._restorer = Restorer(store, _packs(context.run_id, store), scenario, mains)

    def compute(self, number: int, on_step: OnStep | None) -> FinishedReplication:
        started = compiling.clock()
        watch, self._begun = None, self._begun + 1
        importer = self.prepared.importer if self._begun <= leftovers.WATCHED else None
        if importer:
            watch = functools.partial(_leftovers.watching, self.prepared, number)
        replication = Replication(self.prepared, number, on_step, self.shared_runs, watch)
        restored = None
        if self._restorer:
            with audit.paused():
                restored = self._restorer.restore(number, self._block.analyses, self._block.kept)
            replication.adopt(restored or {})
        answers = replication.answers(self._block.analyses)
        seconds = computing = compiling.clock() - started
        kept_bytes = 0
        for kept in self._block.kept:
            if store := self._context.store:
                keeping.keep(replication, kept, number, store, self._context.scratch)
            else:
                kept_bytes += keeping.size_of(replication, kept)
            seconds = compiling.clock() - started
        for system in () if restored else self._users_systems:
            if runs := replication.simulated().get(system):
                audit.record_outputs(self._name, system, runs)
        if importer and _working_folder() not in (importer.started_in, *importer.moves.values()):
            audit.record_move()
        return FinishedReplication(answers, seconds, computing, self._cold(), kept_bytes)

    def compute_stack(self, stacked: StackedReplications) -> tuple[list[Intervals], float, bool]:
        """Return a stack's answers, the seconds they took, and whether that may include loading."""
        started = compiling.clock()
        answers = [stacked.answer(self.prepared, *pair) for pair in self.sources.items()]
        return answers, compiling.clock() - started, self._cold()

    def _cold(self) -> bool:
        if cold := self._functions not in _warm:
            _warm.add(self._functions)
        return cold


class BlockCollector:
    """A collector gathers the finished replications of one block into its result."""

    def __init__(self, analyses: tuple[int, ...]) -> None:
        self.recorder = Recorder(analyses)
        self._kept_bytes = 0
        self._computing = self._seconds = 0.0
        self._cold: list[float] = []
        self._audit_reports: list[Any] = []

    def add(self, finished: FinishedReplication) -> None:
        answers, seconds, computing, cold, kept_bytes, audit_report = finished
        self.recorder.add(answers)
        if cold:
            self._cold.append(seconds)
        else:
            self._seconds += seconds
        self._computing += computing
        self._kept_bytes += kept_bytes
        if audit_report is not None:
            self._audit_reports.append(audit_report)

    def add_stack(self, answers: list[Intervals], seconds: float, cold: bool) -> None:
        self.recorder.add_stack(answers)
        if cold:
            rows = len(answers[0].estimates)
            self._cold += [seconds / rows] * rows
        else:
            self._seconds += seconds
        self._computing += seconds

    def result(self) -> BlockResult:
        done, records = self.recorder.count, self.recorder.records()
        statuses = [terms[""].fields[STATUS] for terms in records.by_analysis.values()]
        failures = np.sum(np.equal(statuses, Status.FAILED), axis=0)
        warm = done - len(self._cold)
        return BlockResult(
            done,
            int(np.count_nonzero(failures)),
            int(np.count_nonzero(failures == len(statuses))) if statuses else 0,
            records,
            self._seconds / warm if warm else min(self._cold, default=0),
            self._computing,
            cold=not warm,
            audit_reports=tuple(self._audit_reports),
            kept_bytes=self._kept_bytes,
        )


def _working_folder() -> str | None:
    try:
        return os.getcwd()
    except OSError:  # The model has removed it.
        return None


@functools.lru_cache(maxsize=1)
def _packs(_run_id: str, store: Path) -> "Packs":
    """Open them before any replication begins, which may have a time limit."""
    from macrorep.store.packing import Packs

    with audit.paused():
        return Packs(store).opened()


@functools.lru_cache(maxsize=64)
def _prepare(spec: bytes) -> PreparedScenario:
    return PreparedScenario(pickle.loads(spec))
