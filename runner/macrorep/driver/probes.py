"""Compute chosen replications in a new process, and look at them without storing them."""

import functools
import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from macrorep.clusters.base import Cluster
from macrorep.driver.dispatch import Dispatcher, PendingTask
from macrorep.driver.tasks import TaskFactory
from macrorep.study.spec import Scenario, Study
from macrorep.support import interrupts
from macrorep.support.events import Observer, Progress
from macrorep.worker.block import BlockResult, IsolationLimits, Task

_MAX_TRIES = 3


class ProbeStep(NamedTuple):
    scenario: Scenario
    analyses: tuple[int, ...]
    number: int


class Probe(NamedTuple):
    """Its answer is a result for each step that was finished."""

    steps: list[ProbeStep]
    """They run in this order, in one process."""
    seconds: float = 30.0
    """After this long the process is ended. Loading the code does not count."""
    least: int = 0
    enough: float = math.inf
    """Once `least` steps are done, no other begins after this many seconds."""


Then = Callable[[list[BlockResult]], None]


class ProbeQueue:
    """Those that wait to be sent."""

    def __init__(self, tasks: TaskFactory) -> None:
        self._tasks = tasks
        self._waiting: deque[tuple[Probe, Then, int]] = deque()

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, probe: Probe, then: Then) -> None:
        self._waiting.append((probe, then, 1))

    def errands(self) -> Iterator[PendingTask]:
        while self._waiting:
            probe, then, tries = self._waiting.popleft()
            if not probe.steps:
                then([])
                continue
            blocks = [self._tasks.block(s, a, np.array([number])) for s, a, number in probe.steps]
            apart = IsolationLimits(probe.least, probe.seconds)
            task = Task(blocks, probe.enough, self._tasks.setting, guarded=True, apart=apart)
            names = [step.scenario.name for step in probe.steps]
            yield PendingTask(
                task, names, "check", functools.partial(self._back, probe, then, tries)
            )

    def _back(
        self, probe: Probe, then: Then, tries: int, results: list[BlockResult] | None
    ) -> None:
        if results is None and tries < _MAX_TRIES:
            self._waiting.append((probe, then, tries + 1))
        else:
            then([result for result in results or [] if result.done])


def compute(
    study: Study, probes: list[Probe], cluster: Cluster, observer: Observer
) -> list[list[BlockResult]]:
    """The probes' answers, before any other work."""
    tasks, answers = TaskFactory(study), dict[int, list[BlockResult]]()
    waiting = ProbeQueue(tasks)
    for at, probe in enumerate(probes):
        waiting.add(probe, functools.partial(answers.__setitem__, at))
    with interrupts.deferred() as interrupted, Dispatcher(cluster, tasks.setting.run) as dispatch:
        while len(answers) < len(probes) and not interrupted():
            if dispatch.tend(lambda: len(probes) - len(answers)):
                observer.progress(Progress(0, 0, 0, dispatch.workers, None))
            dispatch.submit(waiting.errands())
            dispatch.pause()
            dispatch.receive()
    return [answers[at] for at in range(len(probes))]
