"""Notice when a model runs with values that another scenario left in the process.

That is only a suspicion, since the model may have set the same values itself, or not use them.
The driver settles it by computing the replication again in a new process.
"""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

from macrorep.replication.preparation import PreparedScenario, ScenarioSpec
from macrorep.study.spec import is_function
from macrorep.usercode.state import CACHE, State, is_setting, state_of, summary
from macrorep.worker import audit

WATCHED = 2
"""This many replications are watched at the start of each block. Blocks may take turns."""
_MAX_REPORTED, _MAX_REMEMBERED = 100, 10_000
_MISSING = -1
"""No value has this hash."""


class _Owner(NamedTuple):
    scenario: str
    system: str
    model: str


_NOBODY = _Owner("", "", "")


class LeftoverWatch:
    def __init__(self) -> None:
        self._initial: State | None = None
        self._any_changed = False
        self._last: _Owner | None = None
        self._set_by: dict[tuple[str, int], _Owner] = {}
        """For each name and value, the scenario and system that last set it."""
        self._given: dict[str, State] = {}
        """For each model, the arguments that it has had."""

    @contextlib.contextmanager
    def watching(self, prepared: PreparedScenario, number: int, system: str) -> Iterator[None]:
        """Watch a model's run, unless the last one was of the same scenario and system."""
        scenario, importer = prepared.spec.scenario, prepared.importer
        owner = _Owner(scenario.name, system, scenario.systems[system].model)
        if not (importer and is_function(owner.model)) or self._last == owner:
            yield
            return
        before = state_of(importer)
        try:
            yield
        finally:
            self._report(prepared.spec, number, owner, before, state_of(importer))
            self._last = owner

    def _report(
        self, spec: ScenarioSpec, number: int, owner: _Owner, before: State, after: State
    ) -> None:
        initial = self._initial = before if self._initial is None else self._initial
        arguments = dict(_flattened(spec.scenario.systems[owner.system].parameters))
        stated = {(_last_part(name), value) for name, value in arguments.items()}
        found = self._left_by_others(initial, before, after, owner).items()
        left = dict([(n, v) for n, v in found if (_last_part(n), v) not in stated][:_MAX_REPORTED])
        given = self._given.setdefault(owner.model, {})
        passed = {(_last_part(name), value) for name, value in given.items()}
        settings = [
            name
            for name, value in left.items()
            if value >= 0
            and self._set_by.get((name, value), _NOBODY).model == owner.model
            and not name.endswith(CACHE)
            and (is_setting(initial.get(name, _MISSING)) or (_last_part(name), value) in passed)
        ]
        # A model that takes any keyword may keep it where it cannot be seen, as in a library.
        omitted = given.keys() - arguments.keys() - spec.code.defaults.get(owner.model, {}).keys()
        left |= {name: given[name] for name in sorted(omitted)}
        given |= arguments
        changed = None if self._last else [name for name, _ in after.items() - before.items()]
        if left or not self._last:
            audit.record_leftovers(audit.Leftovers(owner.system, number, left, settings, changed))

    def _left_by_others(self, initial: State, before: State, after: State, owner: _Owner) -> State:
        """Return the values that a run found and left, and that differ from those on import."""
        if len(self._set_by) > _MAX_REMEMBERED:
            self._set_by.clear()
        left: State = {}
        for name in initial | after:
            value = after.get(name, _MISSING)
            if value != before.get(name, _MISSING):
                self._set_by[name, value] = owner
            elif value != initial.get(name, _MISSING) and self._set_by.get((name, value)) != owner:
                left[name] = value
        # What a function has cached can be stale only if something else has changed.
        changed = (name for state in (before, after) for name, _ in state.items() - initial.items())
        self._any_changed |= not all(name.endswith(CACHE) for name in changed)
        return {n: v for n, v in left.items() if self._any_changed or not n.endswith(CACHE)}


def _flattened(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, int]]:
    for name, value in values.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, summary(value)


def _last_part(name: str) -> str:
    return name.rpartition(".")[2].lower()
