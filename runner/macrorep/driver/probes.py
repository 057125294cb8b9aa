"""Compute chosen replications in a new process, and look at them without storing them."""

import functools
import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from macrorep.clusters.base import Cluster
from macrorep.driver.dispatch import Dispatcher, PendingTask
from macrorep.driver.tasks import TaskFactory
from macrorep.study.spec import Scenario, Study
from macrorep.support import interrupts
from macrorep.support.events import Observer, Progress
from macrorep.worker.block import BlockResult, IsolationLimits, KeptRuns, Task

_MAX_TRIES = 3


class ProbeStep(NamedTuple):
    scenario: Scenario
    analyses: tuple[int, ...]
    number: int


class Probe(NamedTuple):
    """A probe computes chosen replications in a new process, and gives a result for each it
    ends."""

    steps: list[ProbeStep]
    """The steps run in this order, in one process."""
    max_seconds: float = 30.0
    """After this long the process is ended. Loading the code does not count."""
    min_steps: int = 0
    enough_seconds: float = math.inf
    """Once `min_steps` steps are done, no other begins after this many seconds."""
    kept_runs: Mapping[str, KeptRuns] = {}
    """By scenario, the runs that serve in place of its models."""


OnResults = Callable[[list[BlockResult]], None]


class ProbeQueue:
    """It holds the probes that wait to be sent, and sends a lost one again."""

    def __init__(self, tasks: TaskFactory) -> None:
        self._tasks = tasks
        self._waiting: deque[tuple[Probe, OnResults, int]] = deque()

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, probe: Probe, on_result: OnResults) -> None:
        self._waiting.append((probe, on_result, 1))

    def pending_tasks(self) -> Iterator[PendingTask]:
        context = self._tasks.context
        while self._waiting:
            probe, on_result, tries = self._waiting.popleft()
            if not probe.steps:
                on_result([])
                continue
            blocks = [
                self._tasks.block(s, a, np.array([number]), (), probe.kept_runs.get(s.name))
                for s, a, number in probe.steps
            ]
            limits = IsolationLimits(probe.min_steps, probe.max_seconds)
            task = Task(blocks, probe.enough_seconds, context, supervised=True, isolation=limits)
            receive = functools.partial(self._receive, probe, on_result, tries)
            yield PendingTask(task, [step.scenario.name for step in probe.steps], "check", receive)

    def _receive(
        self, probe: Probe, on_result: OnResults, tries: int, results: list[BlockResult] | None
    ) -> None:
        if results is None and tries < _MAX_TRIES:
            self._waiting.append((probe, on_result, tries + 1))
        else:
            on_result([result for result in results or [] if result.done])


def compute(
    study: Study, probes: list[Probe], cluster: Cluster, observer: Observer
) -> list[list[BlockResult]]:
    """Run probes before any other work, and return the results of each."""
    tasks, answers = TaskFactory(study), dict[int, list[BlockResult]]()
    waiting = ProbeQueue(tasks)
    for index, probe in enumerate(probes):
        waiting.add(probe, functools.partial(answers.__setitem__, index))
    with (
        interrupts.deferred() as interrupted,
        Dispatcher(cluster, tasks.context.run_id) as dispatch,
    ):
        while len(answers) < len(probes) and not interrupted():
            if dispatch.poll(lambda: len(probes) - len(answers)):
                observer.progress(Progress(0, 0, 0, dispatch.workers, None))
            dispatch.submit(waiting.pending_tasks())
            dispatch.pause()
            dispatch.receive()
    return [answers[index] for index in range(len(probes))]
