"""Scenarios in one task share draws, runs and answers. No outcome may show it."""

import pickle
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from macrorep.driver.dealing import Dealer
from macrorep.driver.work import Work
from macrorep.replication.computing import Common, Replication
from macrorep.replication.preparation import Job, Prepared
from macrorep.study.loading import load_study
from macrorep.study.spec import Scenario
from macrorep.worker.block import Block, Result, Task, run_task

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


def jobs_of(project, text):
    study = load_study(project.write(text))
    return [Job.of(study, scenario) for scenario in study.scenarios]


@pytest.mark.parametrize("crn", ["{}", "{systems: true}", "{scenarios: false}"])
def test_scenarios_give_together_what_they_give_alone(project, crn):
    text = STUDY if "systems" not in crn else STUDY.replace("  valid:", "  #")
    blocks = [
        Block(pickle.dumps(job), tuple(range(len(job.scenario.analyses))), (), np.arange(at % 3, 5))
        for at, job in enumerate(jobs_of(project, f"{text}crn: {crn}"))
    ]
    together = run_task(Task(blocks, 1e9, None, None))
    assert together[-1].failed > together[0].failed == 0
    for block, shared in zip(blocks, together, strict=True):
        (alone,) = run_task(Task([block], 1e9, None, None))
        assert shared.done == len(block.replications)
        np.testing.assert_equal(shared.records, alone.records)


def test_a_repeated_system_is_simulated_and_analysed_once(project):
    common = Common()
    base, batched, _, faster = (
        Replication(Prepared(job), 0, common=common) for job in jobs_of(project, STUDY)[:4]
    )
    assert base.runs("a") is faster.runs("a")
    assert base.runs("b") is not faster.runs("b")
    assert base.answer(4) is batched.answer(4)
    assert base.answer(1) is not batched.answer(1)


def test_a_users_method_never_sees_a_shared_run(project):
    project.write("def peek(x): return 0", "mine.py")
    study = STUDY.replace("keep: 0", "  mine: {method: 'mine.py:peek', systems: [a]}")
    common = Common()
    base, batched = (
        Replication(Prepared(job), 0, common=common) for job in jobs_of(project, study)[:2]
    )
    assert base.runs("a") is not batched.runs("a")
    assert base.runs("b") is batched.runs("b")


def test_a_study_gives_the_same_rows_when_split_and_extended(project):
    study = STUDY.replace("  failing: {n: 50}\n", "")
    project.write(study.replace("  faster: {rate: 0.8}\n", ""))
    project.run("--replications", 70)
    project.write(study)
    project.run()
    project.run("--workers", 1, out="whole")
    assert project.tables() == project.tables("whole")


@given(
    st.lists(st.sets(st.integers(0, 400), min_size=1), min_size=1, max_size=20),
    st.integers(1, 5),
    st.integers(0, 1000),
)
def test_every_replication_is_dealt_until_done_and_then_never(pendings, workers, seed):
    chance, dealer = random.Random(seed), Dealer(any_done=False)
    done = {str(at): [] for at in range(len(pendings))}
    for name, pending in zip(done, pendings, strict=True):
        shares = chance.random() < 0.8
        dealer.add(Work(Scenario(name, {}, {}, ()), (0,), (), np.array(sorted(pending)), shares))
    flying = []
    while True:
        while len(flying) < 2 * workers and (hand := dealer.deal(workers)):
            assert len(hand.deals) == 1 or all(deal.work.shares for deal in hand.deals)
            assert len(hand.deals) == 1 or not hand.isolated
            flying.append(hand)
        if not flying:
            break
        hand, lost = flying.pop(chance.randrange(len(flying))), chance.random() < 0.1
        last = chance.choice([number for deal in hand.deals for number in deal.replications])
        for deal in hand.deals:
            if lost:
                dealer.lost(deal, alone=len(hand.deals) == 1)
                continue
            finished = deal.replications[deal.replications <= last].tolist()
            done[deal.work.scenario.name] += finished
            dealer.settle(deal, Result(len(finished), 0, 0, None, chance.random() / 50, 0))
    assert list(map(sorted, done.values())) == list(map(sorted, pendings))
    assert dealer.seconds_left() == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("cost", "together"), [(0.001, 4), (0.04, 2), (5, 1)])
def test_only_cheap_scenarios_share_a_task(cost, together):
    dealer = Dealer(any_done=True)
    for name in "abcd":
        dealer.add(Work(Scenario(name, {}, {}, ()), (0,), (), np.arange(10_000), shares=True))
    sizes = []
    while hand := dealer.deal(2):
        sizes.append(len(hand.deals))
        for deal in hand.deals:
            dealer.settle(deal, Result(len(deal.replications), 0, 0, None, cost, 0))
    assert sizes[:4] == [1] * 4
    assert max(sizes) == np.median(sizes[4:]) == together


def test_a_cheap_scenario_that_is_behind_catches_up_in_one_step():
    dealer, costs = Dealer(any_done=True), {"old": 0.05, "new": 1e-5}
    for name, start in (("old", 10_000), ("new", 0)):
        dealer.add(Work(Scenario(name, {}, {}, ()), (0,), (), np.arange(start, 12_000), True))
    blocks = []
    while hand := dealer.deal(2):
        for deal in hand.deals:
            blocks += [deal.replications] * (deal.work.scenario.name == "new")
            cost = costs[deal.work.scenario.name]
            dealer.settle(deal, Result(len(deal.replications), 0, 0, None, cost, 0))
    assert sum(block[0] < 10_000 for block in blocks) == 2
