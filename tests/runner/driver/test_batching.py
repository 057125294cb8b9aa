import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from macrorep.driver.batching import TaskBatcher
from macrorep.driver.work import Work
from macrorep.study.spec import Scenario
from macrorep.worker.block import BlockResult


@given(
    st.lists(st.sets(st.integers(0, 400), min_size=1), min_size=1, max_size=20),
    st.integers(1, 5),
    st.integers(0, 1000),
)
def test_every_replication_is_assigned_until_done_and_then_never(pendings, workers, seed):
    chance, batcher = random.Random(seed), TaskBatcher(any_done=False)
    done = {str(index): [] for index in range(len(pendings))}
    for name, pending in zip(done, pendings, strict=True):
        shares = chance.random() < 0.8
        work = Work(Scenario(name, {}, {}, ()), (0,), (), np.array(sorted(pending)), shares)
        batcher.add(work, sample=chance.random() < 0.5)
    in_flight = []
    while True:
        while len(in_flight) < 2 * workers and (
            plan := batcher.next_plan(workers, in_rounds=seed % 2)
        ):
            assert len(plan.batches) == 1 or all(batch.work.shares for batch in plan.batches)
            assert len(plan.batches) == 1 or not plan.suspect
            in_flight.append(plan)
        if not in_flight:
            break
        plan, lost = in_flight.pop(chance.randrange(len(in_flight))), chance.random() < 0.1
        last = chance.choice([number for batch in plan.batches for number in batch.replications])
        for batch in plan.batches:
            if lost:
                batcher.record_loss(batch, alone=len(plan.batches) == 1)
                continue
            finished = batch.replications[batch.replications <= last].tolist()
            done[batch.work.scenario.name] += finished
            cost, cold = chance.random() / 50, chance.random() < 0.2
            batcher.record_result(batch, BlockResult(len(finished), 0, 0, None, cost, 0, cold=cold))
    assert list(map(sorted, done.values())) == list(map(sorted, pendings))
    assert batcher.tasks_left() == 0


@pytest.mark.slow
@pytest.mark.parametrize(("cost", "together"), [(0.001, 4), (0.12, 2), (5, 1)])
def test_only_cheap_scenarios_share_a_task(cost, together):
    batcher = TaskBatcher(any_done=True)
    for name in "abcd":
        batcher.add(Work(Scenario(name, {}, {}, ()), (0,), (), np.arange(10_000), shares=True))
    sizes = []
    while plan := batcher.next_plan(2):
        sizes.append(len(plan.batches))
        for batch in plan.batches:
            batcher.record_result(batch, BlockResult(len(batch.replications), 0, 0, None, cost, 0))
    assert sizes[:4] == [1] * 4
    assert max(sizes) == np.median(sizes[4:]) == together


def test_a_cheap_scenario_that_is_behind_catches_up_in_one_step():
    batcher, costs = TaskBatcher(any_done=True), {"old": 0.05, "new": 1e-5}
    for name, start in (("old", 10_000), ("new", 0)):
        batcher.add(Work(Scenario(name, {}, {}, ()), (0,), (), np.arange(start, 12_000), True))
    blocks = []
    while plan := batcher.next_plan(2):
        for batch in plan.batches:
            blocks += [batch.replications] * (batch.work.scenario.name == "new")
            cost = costs[batch.work.scenario.name]
            batcher.record_result(batch, BlockResult(len(batch.replications), 0, 0, None, cost, 0))
    assert sum(block[0] < 10_000 for block in blocks) == 2


def test_in_rounds_the_slowest_scenario_goes_first_and_the_others_fill_in():
    batcher, costs, order = TaskBatcher(any_done=True), {"quick": 0.01, "slow": 0.1}, []
    for name in costs:
        batcher.add(Work(Scenario(name, {}, {}, ()), (0,), (), np.arange(300), shares=False))
    while plan := batcher.next_plan(2, in_rounds=True):
        ((work, replications),) = plan.batches
        order.append(work.scenario.name)
        batcher.record_result(
            plan.batches[0], BlockResult(len(replications), 0, 0, None, costs[order[-1]], 0)
        )
    assert set(order[2:]) == set(costs)
    assert order[2:] == sorted(order[2:], reverse=True)
