"""The batcher and the estimate of the time left are tested with simulated workers."""

import dataclasses
import heapq
import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from codes import warnings_in
from macrorep.driver.batching import TaskBatcher
from macrorep.driver.eta import EtaEstimator
from macrorep.driver.work import Work
from macrorep.study.spec import Scenario
from macrorep.worker.block import BlockResult
from macrorep.worker.sandbox.supervisor import SlowStepNotice


@dataclasses.dataclass
class Messages:
    notes: list = dataclasses.field(default_factory=list)
    warnings: list = dataclasses.field(default_factory=list)

    def note(self, text):
        self.notes.append(text)

    def warn(self, text):
        self.warnings.append(text)


def begin(scenarios, replications, shares=False):
    works = [
        Work(Scenario(str(index), {}, {}, ()), (0,), (), np.arange(replications), shares)
        for index in range(scenarios)
    ]
    study, messages = (
        SimpleNamespace(scenarios=[work.scenario for work in works], timeout=None),
        Messages(),
    )
    return works, EtaEstimator(study, messages), messages


def estimates(costs, replications, workers, shares):
    """The times at which there was an estimate, each estimate, and when the run ended."""
    works, eta, _ = begin(len(costs), replications, shares)
    batcher, samples = TaskBatcher(any_done=False), eta.add(works)
    for work in works:
        batcher.add(work, sample=work in samples)
    now, busy, order, cold, made = 0, [], itertools.count(), workers, []
    while True:
        while len(busy) < workers and (plan := batcher.next_plan(workers)):
            own = [
                costs[int(b.work.scenario.name)] / len(plan.batches) ** 0.5 for b in plan.batches
            ]
            limit = 1 if cold > 0 else max(int(plan.seconds / sum(own)), 1)
            done = [min(len(batch.replications), limit) for batch in plan.batches]
            loading, cold = 8 * (cold > 0), cold - 1
            results = [
                BlockResult(count, 0, 0, None, cost + loading, 0, cold=bool(loading))
                for count, cost in zip(done, own, strict=True)
            ]
            heapq.heappush(busy, (now + loading + np.dot(done, own), next(order), plan, results))
        if not busy:
            return *np.transpose(made), now
        now, _, plan, results = heapq.heappop(busy)
        for batch, result in zip(plan.batches, results, strict=True):
            batcher.record_result(batch, result)
            eta.record_result(batch.work, result, shared=len(results) > 1)
        if (left := eta.seconds_left(workers)) is not None:
            made.append((now, left))


@pytest.mark.parametrize(
    ("costs", "replications", "workers", "shares"),
    [
        ([0.002], 100_000, 2, False),
        ([0.001, 0.001, 0.1], 5000, 4, False),
        ([0.001] * 12, 100_000, 2, True),
        (np.geomspace(1e-4, 0.1, 200), 300, 2, False),
        (np.tile([0.001, 0.01, 0.03], 50), 500, 8, False),
    ],
)
def test_estimates_come_early_and_are_within_a_factor_of_two(costs, replications, workers, shares):
    times, left, end = estimates(costs, replications, workers, shares)
    assert times[0] < end / 3
    # At the very end, what is under way is not yet counted.
    ratios = (left / np.maximum(end - times, 1e-9))[end - times > 10]
    assert 0.5 < ratios.min() <= ratios.max() < 2


def test_only_a_replication_far_slower_than_the_rest_is_named_and_only_once():
    (quick, slow, _), eta, messages = begin(3, 10)
    eta.report_slow("0", SlowStepNotice(0, 0, "the model of a", 10, 0))
    eta.record_result(quick, BlockResult(5, 0, 0, None, 0.002, 0))
    eta.record_result(slow, BlockResult(5, 0, 0, None, 9, 0))
    eta.report_slow("1", SlowStepNotice(0, 6, "the model of a", 50, 0))
    eta.report_slow("2", SlowStepNotice(0, 0, "the model of a", 50, 0))
    assert messages == Messages()
    for seconds in (10, 15):
        eta.report_slow("0", SlowStepNotice(0, 7, "the model of a", seconds, 0))
    (warning,) = messages.warnings
    assert warnings_in(warning) == {
        "slow_replication": {"replication": 7, "seconds": 10, "usual": 0.002}
    }
    assert warning.startswith("replication 7 of 0 has run for 10 s, now in the model of a: far")
    assert "2 ms" in warning
