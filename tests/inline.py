"""Run a study in this process, with the real schedule and store and no cluster."""

import contextlib

import numpy as np

from codes import Codes
from macrorep.api.results import Results
from macrorep.driver import time_steps
from macrorep.driver.work import Backlog
from macrorep.replication.computing import Replication
from macrorep.replication.preparation import PreparedScenario, ScenarioSpec
from macrorep.replication.records import Recorder
from macrorep.report.study_results import StudyResults
from macrorep.report.tidy import write_tables
from macrorep.store.folder import Folder
from macrorep.store.lock import Lock
from macrorep.store.reconciling import reconcile
from macrorep.store.writing import Writer
from macrorep.study.loading import load_study
from macrorep.worker.block import BlockResult
from macrorep_core.randomness import global_rng


def run(project, study, code=None, out="out", order=0, limit=np.inf):
    """Blocks are of random size and arrive in the random `order`. It breaks off after `limit`."""
    if code:
        project.write(code, "mine.py")
    resolved, folder = load_study(project.write(study)), Folder(project.path / out)
    chance, spent = np.random.default_rng(order), 0
    with folder.claimed(), Lock(folder, print) as lock, global_rng.preserved():
        store = reconcile(folder, resolved)
        writer, backlog, blocks = Writer(store, lock), Backlog(store), []
        if time_steps.unsettled(store):
            time_steps.settle(
                store, [], lambda probe: [_tried(store, *step) for step in probe.steps]
            )
        while spent < limit:
            for work in backlog.next_round():
                parts = min(chance.integers(1, 4), len(work.pending))
                blocks += [(work, part) for part in np.array_split(work.pending, parts)]
            if not blocks:
                break
            work, numbers = blocks.pop(chance.integers(len(blocks)))
            spec = ScenarioSpec.of(resolved, work.scenario)._replace(steps=store.study.steps)
            writer.add(work.scenario, numbers, _records(spec, work.analyses, numbers.tolist()))
            backlog.stored(work.scenario.name, numbers)
            spent += len(numbers)
        writer.save()
        reduction = StudyResults(store)
        write_tables(reduction, folder)
    return Results(reduction)


def _records(spec, analyses, numbers):
    prepared, recorder = PreparedScenario(spec), Recorder(analyses)
    with contextlib.chdir("."):
        for number in numbers:
            recorder.add(Replication(prepared, number).answers(analyses))
    return recorder.records()


def _tried(store, scenario, analyses, number):
    records = _records(ScenarioSpec.of(store.study, scenario), analyses, [number])
    return BlockResult(1, 0, 0, records, 0, 0)


def warnings(results):
    return Codes({text.code: text.numbers for text in results._results.warnings})
