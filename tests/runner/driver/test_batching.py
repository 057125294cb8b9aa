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
def test_every_replication_is_dealt_until_done_and_then_never(pendings, workers, seed):
    chance, dealer = random.Random(seed), TaskBatcher(any_done=False)
    done = {str(at): [] for at in range(len(pendings))}
    for name, pending in zip(done, pendings, strict=True):
        shares = chance.random() < 0.8
        work = Work(Scenario(name, {}, {}, ()), (0,), (), np.array(sorted(pending)), shares)
        dealer.add(work, scout=chance.random() < 0.5)
    flying = []
    while True:
        while len(flying) < 2 * workers and (hand := dealer.deal(workers, in_rounds=seed % 2)):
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
            cost, cold = chance.random() / 50, chance.random() < 0.2
            dealer.settle(deal, BlockResult(len(finished), 0, 0, None, cost, 0, cold=cold))
    assert list(map(sorted, done.values())) == list(map(sorted, pendings))
    assert dealer.tasks_left() == 0


@pytest.mark.slow
@pytest.mark.parametrize(("cost", "together"), [(0.001, 4), (0.12, 2), (5, 1)])
def test_only_cheap_scenarios_share_a_task(cost, together):
    dealer = TaskBatcher(any_done=True)
    for name in "abcd":
        dealer.add(Work(Scenario(name, {}, {}, ()), (0,), (), np.arange(10_000), shares=True))
    sizes = []
    while hand := dealer.deal(2):
        sizes.append(len(hand.deals))
        for deal in hand.deals:
            dealer.settle(deal, BlockResult(len(deal.replications), 0, 0, None, cost, 0))
    assert sizes[:4] == [1] * 4
    assert max(sizes) == np.median(sizes[4:]) == together


def test_a_cheap_scenario_that_is_behind_catches_up_in_one_step():
    dealer, costs = TaskBatcher(any_done=True), {"old": 0.05, "new": 1e-5}
    for name, start in (("old", 10_000), ("new", 0)):
        dealer.add(Work(Scenario(name, {}, {}, ()), (0,), (), np.arange(start, 12_000), True))
    blocks = []
    while hand := dealer.deal(2):
        for deal in hand.deals:
            blocks += [deal.replications] * (deal.work.scenario.name == "new")
            cost = costs[deal.work.scenario.name]
            dealer.settle(deal, BlockResult(len(deal.replications), 0, 0, None, cost, 0))
    assert sum(block[0] < 10_000 for block in blocks) == 2


def test_in_rounds_the_slowest_scenario_goes_first_and_the_others_fill_in():
    dealer, costs, order = TaskBatcher(any_done=True), {"quick": 0.01, "slow": 0.1}, []
    for name in costs:
        dealer.add(Work(Scenario(name, {}, {}, ()), (0,), (), np.arange(300), shares=False))
    while hand := dealer.deal(2, in_rounds=True):
        ((work, replications),) = hand.deals
        order.append(work.scenario.name)
        dealer.settle(
            hand.deals[0], BlockResult(len(replications), 0, 0, None, costs[order[-1]], 0)
        )
    assert set(order[2:]) == set(costs)
    assert order[2:] == sorted(order[2:], reverse=True)
