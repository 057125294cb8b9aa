"""A model that returns its own run time is still held to its other measures."""

import numpy as np
import pytest

import inline
from codes import warnings_in
from macrorep.driver.probes import ProbeStep
from macrorep.driver.tasks import TaskFactory
from macrorep.driver.work import Backlog
from macrorep.reproducibility import rechecking
from macrorep.reproducibility.provenance import ProvenanceRecorder
from macrorep.reproducibility.repeatability import RepeatabilityCheck
from macrorep.reproducibility.warnings import reproducibility_warnings
from macrorep.store.folder import Folder
from macrorep.store.reconciling import reconcile
from macrorep.study.loading import load_study
from macrorep.support.events import Observer
from macrorep.worker.task_loop import run_task
from macrorep_core.errors import InputError
from macrorep_core.randomness import global_rng

MODEL = """
import os, time

import macrorep

def simulate(streams):
    setting = lambda name: float(os.environ.get(f"CLINIC_{name}", 1))
    found = {
        "seconds": time.perf_counter_ns() % 10**7 / 3141.59,
        "share": setting("SHARE") / 30,
        "waits": streams["waits"].exponential(size=3),
        "wait": streams["wait"].exponential(10) / setting("RATE"),
    }
    return {key: x for key, x in found.items() if key != os.environ.get("CLINIC_WITHOUT")}

def bootstrap(waits):
    return macrorep.Estimate(waits[0], time.perf_counter_ns() % 10**7)
"""
STUDY = """
model: mine.py:simulate
replications: 4
methods:
  measures: {method: measures}
  bootstrap: {method: "mine.py:bootstrap", of: waits}
"""


class OneWorker:
    expected = 1


def computed(study, steps):
    tasks = TaskFactory(study)
    blocks = [
        tasks.block(scenario, analyses, np.array([number])) for scenario, analyses, number in steps
    ]
    with global_rng.preserved():
        return run_task(tasks.task(blocks, 1e9, []))


@pytest.fixture
def store(project, monkeypatch):
    """After a run that has repeated its replications, and about to be extended."""
    inline.run(project, STUDY, MODEL)
    study = load_study(project.path / "study.yaml", replications=8)
    store = reconcile(Folder(project.path / "out"), study)
    store.provenance.append({"workers": [{"cpu": "", "versions": {}, "hosts": ["here"]}]})
    repeat(store)
    monkeypatch.setattr(
        rechecking, "compute", lambda study, probes, *_: [computed(study, p.steps) for p in probes]
    )
    return store


def repeat(store):
    steps = [ProbeStep(store.study.scenarios[0], (0, 1), number) for number in range(4)]
    RepeatabilityCheck(store, ProvenanceRecorder(store, {}))._record_verdicts(
        steps, computed(store.study, steps)
    )


def recheck(store):
    check = rechecking.Recheck(store, Backlog(store).next_round(), may_grow=False)
    if check:
        check.run(OneWorker, Observer(), accept=False)
    return check


@pytest.mark.parametrize("changed", [{}, {"SHARE": "2"}, {"WITHOUT": "seconds"}, {"RATE": "0"}])
def test_what_varies_could_agree_by_chance_or_fails_is_no_change(store, monkeypatch, changed):
    for name, value in changed.items():
        monkeypatch.setenv(f"CLINIC_{name}", value)
    assert recheck(store)
    (text,) = reproducibility_warnings(store)
    assert "not_repeatable" in warnings_in(text)


@pytest.mark.parametrize(("name", "value"), [("RATE", "2"), ("WITHOUT", "wait")])
def test_a_change_to_a_term_that_repeated_is_refused(store, monkeypatch, name, value):
    monkeypatch.setenv(f"CLINIC_{name}", value)
    with pytest.raises(InputError, match=r"no longer gives what is stored.*`wait` was"):
        recheck(store)


def test_a_term_that_has_once_differed_is_never_checked(store, monkeypatch):
    monkeypatch.setenv("CLINIC_RATE", "2")
    repeat(store)
    monkeypatch.delenv("CLINIC_RATE")
    repeat(store)
    monkeypatch.setenv("CLINIC_RATE", "3")
    assert recheck(store).confirmed
