"""Make a study's tasks, and read what comes back from them."""

import os
import pickle
import uuid
from pathlib import Path

from macrorep.replication.preparation import Job
from macrorep.study.keeping import Kept
from macrorep.study.spec import Scenario, Study, is_users
from macrorep.worker.block import Block, Result, Setting, Task
from macrorep_core.data.arrays import Integers

_MOST_JOBS = 64


class Tasks:
    def __init__(self, study: Study, store: Path | None = None, scratch: Path = Path()) -> None:
        self.setting = Setting(
            f"macrorep-{uuid.uuid4().hex}",
            os.getcwd(),
            study.folder,
            study.inputs,
            study.timeout,
            study.memory,
            store and store.absolute(),
            scratch.absolute(),
        )
        self._study = study
        self._jobs: dict[int, tuple[Scenario, bytes]] = {}

    def block(
        self,
        scenario: Scenario,
        analyses: tuple[int, ...],
        replications: Integers,
        kept: tuple[Kept, ...] = (),
    ) -> Block:
        if id(scenario) not in self._jobs:
            if len(self._jobs) > _MOST_JOBS:
                self._jobs.clear()
            self._jobs[id(scenario)] = scenario, pickle.dumps(Job.of(self._study, scenario))
        return Block(self._jobs[id(scenario)][1], analyses, kept, replications)

    def task(self, blocks: list[Block], seconds: float, scenarios: list[Scenario]) -> Task:
        """Built-in models and methods run in the worker's own thread, unless they have limits."""
        limited = self._study.timeout is not None or self._study.memory is not None
        return Task(blocks, seconds, self.setting, limited or any(map(_has_users_code, scenarios)))


def results_in(answer: bytes) -> list[Result]:
    """Raises the error that it may hold."""
    found: list[Result] | Exception = pickle.loads(answer)
    if isinstance(found, Exception):
        raise found
    return found


def _has_users_code(scenario: Scenario) -> bool:
    models = (system.model for system in scenario.systems.values())
    return any(map(is_users, (*models, *(analysis.method for analysis in scenario.analyses))))
