"""Make a study's tasks, and read what comes back from them."""

import os
import pickle
import uuid
from pathlib import Path

from macrorep.replication.preparation import ScenarioSpec
from macrorep.study.keeping import KeptOutput
from macrorep.study.spec import Scenario, Study, is_users
from macrorep.worker.block import Block, BlockResult, KeptRuns, RunContext, Task
from macrorep_core.data.arrays import Integers

_MAX_SPECS = 64


class TaskFactory:
    def __init__(self, study: Study, store: Path | None = None, scratch: Path = Path()) -> None:
        self.context = RunContext(
            f"macrorep-{uuid.uuid4().hex}",
            os.getcwd(),
            study.folder,
            study.inputs,
            study.timeout,
            study.memory,
            store and store.absolute(),
            scratch.absolute(),
            study.cores,
        )
        self._study = study
        self._specs: dict[int, tuple[Scenario, bytes]] = {}

    def block(
        self,
        scenario: Scenario,
        analyses: tuple[int, ...],
        replications: Integers,
        kept: tuple[KeptOutput, ...] = (),
        kept_runs: KeptRuns | None = None,
    ) -> Block:
        if id(scenario) not in self._specs:
            if len(self._specs) > _MAX_SPECS:
                self._specs.clear()
            spec = pickle.dumps(ScenarioSpec.of(self._study, scenario))
            self._specs[id(scenario)] = scenario, spec
        return Block(self._specs[id(scenario)][1], analyses, kept, replications, kept_runs)

    def task(self, blocks: list[Block], seconds: float, scenarios: list[Scenario]) -> Task:
        """Built-in models and methods run in the worker's own thread, unless they have limits."""
        limited = self._study.timeout is not None or self._study.memory is not None
        return Task(blocks, seconds, self.context, limited or any(map(_has_users_code, scenarios)))


def results_in(answer: bytes) -> list[BlockResult]:
    """Unpickle a task's answer, and raise it if it is an error."""
    found: list[BlockResult] | Exception = pickle.loads(answer)
    if isinstance(found, Exception):
        raise found
    return found


def _has_users_code(scenario: Scenario) -> bool:
    return any(map(is_users, scenario.models_and_methods))
