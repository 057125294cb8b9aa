"""Scenarios in one task share draws, runs and answers. No outcome may show it."""

import pickle

import numpy as np
import pytest

from macrorep.replication.computing import Replication, SharedRuns
from macrorep.replication.preparation import PreparedScenario, ScenarioSpec
from macrorep.study.loading import load_study
from macrorep.worker.block import Block, Task
from macrorep.worker.task_loop import run_task

STUDY = """
replications: 200
parameters: {rate: 0.5, n: 900, service: {dist: exponential, rate: 1}, size: 10, above: 1}
scenarios:
  base: {}
  batched: {size: 30}
  higher: {above: 2}
  faster: {rate: 0.8}
  longer: {n: 2000}
  gamma: {service: {dist: gamma, shape: 2, mean: 1}}
  scaled: {service: {dist: gamma, shape: 2, mean: 0.5}, n: 1500}
  failing: {n: 50}
systems:
  a: {model: queue, arrivals: {dist: exponential, rate: 0.5}, service: $service, customers: $n}
  b: {like: a, arrivals: {dist: exponential, rate: $rate}, discipline: sjf, initial: 2}
  noise: {model: linear_filter, observations: $n}
  values: {model: independent, observations: $n, values: $service, runs: 2}
methods:
  wafm: {method: wafm_test, systems: [a, b], samples: 16384, batches: $size, band: [1, $size]}
  mean: {method: batch_means_interval, systems: [a, b, noise], batch_size: $size}
  long: {method: heidelberger_welch_interval, systems: [a], of: waits, above: $above}
  valid: {method: deviation_check, systems: [noise, values]}
keep: 0
"""


def specs_of(project, text):
    study = load_study(project.write(text))
    return [ScenarioSpec.of(study, scenario) for scenario in study.scenarios]


@pytest.mark.parametrize("crn", ["{}", "{systems: true}", "{scenarios: false}"])
def test_scenarios_give_together_what_they_give_alone(project, crn):
    text = STUDY if "systems" not in crn else STUDY.replace("  valid:", "  #")
    blocks = [
        Block(
            pickle.dumps(spec),
            tuple(range(len(spec.scenario.analyses))),
            (),
            np.arange(index % 3, 5),
        )
        for index, spec in enumerate(specs_of(project, f"{text}crn: {crn}"))
    ]
    together = run_task(Task(blocks, 1e9))
    assert together[-1].failed > together[0].failed == 0
    for block, shared in zip(blocks, together, strict=True):
        (alone,) = run_task(Task([block], 1e9))
        assert shared.done == len(block.replications)
        np.testing.assert_equal(shared.records, alone.records)


def test_a_repeated_system_is_simulated_and_analysed_once(project):
    shared_runs = SharedRuns()
    base, batched, _, faster = (
        Replication(PreparedScenario(spec), 0, common=shared_runs)
        for spec in specs_of(project, STUDY)[:4]
    )
    assert base.runs("a") is faster.runs("a")
    assert base.runs("b") is not faster.runs("b")
    assert base.answer(4) is batched.answer(4)
    assert base.answer(1) is not batched.answer(1)


def test_a_users_method_never_sees_a_shared_run(project):
    project.write("def peek(x): return 0", "mine.py")
    study = STUDY.replace("keep: 0", "  mine: {method: 'mine.py:peek', systems: [a]}")
    shared_runs = SharedRuns()
    base, batched = (
        Replication(PreparedScenario(spec), 0, common=shared_runs)
        for spec in specs_of(project, study)[:2]
    )
    assert base.runs("a") is not batched.runs("a")
    assert base.runs("b") is batched.runs("b")


@pytest.mark.slow
def test_a_study_gives_the_same_rows_when_split_and_extended(project):
    study = STUDY.replace("  failing: {n: 50}\n", "")
    project.write(study.replace("  faster: {rate: 0.8}\n", ""))
    project.run("--replications", 70)
    project.write(study)
    project.run()
    project.run("--workers", 1, out="whole")
    assert project.tables() == project.tables("whole")
