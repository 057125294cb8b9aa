"""Replications that are computed in stacks have the bits and notes that they have alone."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from macrorep.replication.preparation import ScenarioSpec
from macrorep.replication.records import NOTE
from macrorep.study.loading import load_study
from macrorep.worker.block import Block, Task
from macrorep.worker.runner import BlockRunner
from macrorep.worker.task_loop import _in_stacks, run_task

DISTRIBUTIONS = [
    {"dist": "exponential", "mean": 0.7},
    {"dist": "exponential", "rate": 1},
    {"dist": "deterministic", "value": 0.5},
    {"dist": "uniform", "low": 0, "high": 1.5},
    {"dist": "gamma", "shape": 2, "mean": 0.8},
    {"dist": "lognormal", "mean": 0.6, "sd": 1},
    {"dist": "normal", "mean": 0.5, "sd": 0.4},
    {"dist": "hyperexponential", "probabilities": [0.5, 0.5], "rates": [1, 3]},
]
INTERVALS = ["batch_means_interval", "moeller_welch_interval", "heidelberger_welch_interval"]
QUEUE = {
    "model": "queue",
    "arrivals": DISTRIBUTIONS[1],
    "service": DISTRIBUTIONS[0],
    "customers": "$n",
}


def blocks_of(project, system, options, numbers=(range(11), range(11)), crn=True, n=(900, 400)):
    study = {
        "replications": 10_000,
        "grid": {"n": list(n)},
        "systems": {"a": system, "b": system},
        "methods": {name: {"method": name, **options} for name in INTERVALS},
        "crn": {"scenarios": crn},
        "keep": 0,
    }
    loaded = load_study(project.write(json.dumps(study)))
    return [
        Block(pickle.dumps(ScenarioSpec.of(loaded, scenario)), tuple(range(6)), (), np.array(own))
        for scenario, own in zip(loaded.scenarios, numbers, strict=True)
    ]


def stacked_counts(blocks):
    runners = [BlockRunner(index, block, Task([], 0).context) for index, block in enumerate(blocks)]
    list(_in_stacks(runners))
    return [runner.collector.recorder.count for runner in runners]


def plain(result):
    """With each note's text in place of its number."""
    fields = [terms[""].fields for terms in result.records.by_analysis.values()]
    notes = [[result.records.notes[int(n)] if n >= 0 else "" for n in f[NOTE]] for f in fields]
    terms = [list(terms) for terms in result.records.by_analysis.values()]
    return (
        result.done,
        result.failed,
        [np.delete(f, NOTE, 0).tobytes() for f in fields],
        notes,
        terms,
    )


def assert_as_alone(blocks):
    """Returns the notes."""
    found = run_task(Task(blocks, 1e9))
    for block, result in zip(blocks, found, strict=True):
        (alone,) = run_task(Task([block], 1e9), finish=lambda position, run: run(position[1], None))
        assert plain(result) == plain(alone)
        assert result.done == len(block.replications)
    return "\n".join(note for result in found for note in result.records.notes)


@pytest.mark.slow
@settings(
    max_examples=60,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    arrivals=st.sampled_from(DISTRIBUTIONS),
    service=st.sampled_from(DISTRIBUTIONS),
    of=st.sampled_from(["waits", "times_in_system", "series"]),
    extra=st.fixed_dictionaries(
        {}, optional={"warmup": st.integers(0, 60), "above": st.sampled_from([0, 1, 4])}
    ),
    warmup=st.integers(0, 30),
    numbers=st.tuples(*[st.lists(st.integers(0, 14), min_size=1, unique=True).map(sorted)] * 2),
    crn=st.booleans(),
)
def test_stacks_give_what_single_replications_give(
    project, arrivals, service, of, extra, warmup, numbers, crn
):
    system = QUEUE | {"arrivals": arrivals, "service": service, "warmup": warmup}
    if of == "series":
        system = {"model": "independent", "values": service, "observations": "$n"}
    assert_as_alone(blocks_of(project, system, {"of": of, **extra}, numbers, crn))


@pytest.mark.parametrize("n", [(900, 403), (5000, 2500)])
def test_sound_replications_are_all_stacked(project, n):
    blocks = blocks_of(project, QUEUE, {"of": "waits"}, (range(250), range(3, 9)), n=n)
    assert stacked_counts(blocks) == [250, 6]
    assert "clearly correlated" in assert_as_alone(blocks)


def test_rows_of_one_stack_have_their_own_warnings(project):
    system = {"model": "independent", "values": DISTRIBUTIONS[1], "observations": "$n"}
    blocks = blocks_of(project, system, {"above": 8}, (range(4), range(4)), n=(1000, 1100))
    assert stacked_counts(blocks) == [4, 4]
    assert "no width" in assert_as_alone(blocks)
    notes = plain(run_task(Task(blocks, 1e9))[0])[3]
    assert any("" in own and any("no width" in note for note in own) for own in notes)


@pytest.mark.parametrize(
    ("system", "options", "n", "note"),
    [
        ({}, {}, (900, 50), "too short"),
        ({}, {"warmup": "auto"}, (900, 400), "left out"),
        ({"arrivals": {"dist": "exponential", "mean": 1e306}}, {}, (900, 400), "overflow"),
        (
            {"arrivals": {"dist": "exponential", "mean": 1e306}},
            {"above": 1},
            (900, 400),
            "overflow",
        ),
        ({"servers": 2}, {}, (903, 400), "left out"),
        ({"discipline": "sjf"}, {}, (903, 400), "left out"),
        ({"initial": 5}, {}, (903, 400), "left out"),
    ],
)
def test_what_cannot_be_stacked_is_computed_singly(project, system, options, n, note):
    blocks = blocks_of(project, QUEUE | system, {"of": "waits", **options}, n=n)
    assert stacked_counts(blocks) == [0, 0]
    assert note in assert_as_alone(blocks)


def test_a_stack_that_fails_leaves_the_earlier_ones(project, monkeypatch):
    """Rare events: now and then they fall so that the periodogram has no log."""
    monkeypatch.setattr("macrorep.worker.task_loop._MAX_ROWS", 4)
    system = {"model": "independent", "values": DISTRIBUTIONS[1], "observations": "$n"}
    blocks = blocks_of(project, system, {"above": 4}, (range(200),) * 2, n=(100, 200))
    assert all(0 < count < 200 for count in stacked_counts(blocks))
    assert "periodic" in assert_as_alone(blocks)


def test_a_task_of_stacks_stops_when_its_time_is_up(project):
    blocks = blocks_of(project, QUEUE, {"of": "waits"}, (range(10_000),) * 2)
    first, second = run_task(Task(blocks, 0))
    assert 0 < first.done == second.done < 10_000
