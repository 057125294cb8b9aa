"""Notice when a model runs with values that another scenario left in the process.

That is only a suspicion, since the model may have set the same values itself, or not use them.
The driver settles it by computing the replication again in a new process.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

from macrorep.replication.preparation import PreparedScenario
from macrorep.study.spec import is_function
from macrorep.usercode.state import State, state_of, summary
from macrorep.worker import audit

WATCHED = 2
"""This many replications are watched at the start of each block. Blocks may take turns."""
_MAX_REPORTED = 100


class LeftoverWatch:
    def __init__(self) -> None:
        self._initial: State | None = None
        self._last: tuple[str, str] | None = None
        self._set_by: dict[tuple[str, int], tuple[str, str]] = {}
        """For each name and value, the scenario and system that last set it."""
        self._given: dict[str, State] = {}
        """For each model, the arguments that it has had."""

    @contextlib.contextmanager
    def watching(self, prepared: PreparedScenario, number: int, system: str) -> Iterator[None]:
        """Watch a model's run, unless the last one was of the same scenario and system."""
        _, scenario, code = prepared.spec
        model, owner = scenario.systems[system], (scenario.name, system)
        if not (prepared.importer and is_function(model.model)) or self._last == owner:
            yield
            return
        before = state_of(prepared.importer)
        initial = self._initial = before if self._initial is None else self._initial
        yield
        after, arguments = state_of(prepared.importer), dict(_flattened(model.parameters))
        stated = {(_last_part(name), value) for name, value in arguments.items()}
        left: State = {}
        for name in initial | after:
            value = after.get(name, -1)
            if value != before.get(name, -1):
                self._set_by[name, value] = owner
            elif value != initial.get(name, -1) and self._set_by.get((name, value)) != owner:
                left |= {} if (_last_part(name), value) in stated else {name: value}
        if len(self._set_by) > _MAX_REPORTED**2:
            self._set_by.clear()
        # A model that takes any keyword may keep it where it cannot be seen, as in a library.
        given, defaults = (
            self._given.setdefault(model.model, {}),
            code.defaults.get(model.model, {}),
        )
        left = dict(list(left.items())[:_MAX_REPORTED])
        left |= {name: given[name] for name in given.keys() - arguments.keys() - defaults.keys()}
        given |= arguments
        self._last = owner
        if left:
            audit.record_leftovers(system, number, left)


def _flattened(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, int]]:
    for name, value in values.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, summary(value)


def _last_part(name: str) -> str:
    return name.rpartition(".")[2].lower()
