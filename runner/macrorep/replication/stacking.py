"""Several replications at once, for the built-in models and methods that can take them so.

Each gets the bits that it gets alone. Whatever goes wrong is raised, and is then left to
`Replication`, which knows whose failure it is.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from macrorep.replication.preparation import MethodCall, PreparedScenario
from macrorep.study.binding import model_of
from macrorep_core.data.arrays import as_series
from macrorep_core.data.paths import indicator
from macrorep_core.data.stacks import Intervals, Stack
from macrorep_core.errors import InputError
from macrorep_core.models.base import Model, choose_output
from macrorep_core.randomness.streams import Drawn, StackedStreams


class StackSource(NamedTuple):
    """Where an analysis gets its stack."""

    system: str
    model: Model
    output: str
    above: float | None


def source_of(prepared: PreparedScenario, call: MethodCall) -> StackSource | None:
    """Find the analysis's stack, or return None if it needs its replications one by one."""
    if not (call.method and call.method.stacked):
        return None
    (name,) = call.analysis.systems
    system = prepared.spec.scenario.systems[name]
    if system.runs or not (model := model_of(system)):
        return None
    shapes = model.outputs
    output = choose_output(name, shapes, shapes.__getitem__, call.analysis.of, call.method)
    return StackSource(name, model, output, call.above) if model.stacks(output) else None


class StackedReplications:
    """Computes several replications at once. Scenarios share work, as with `SharedRuns`."""

    def __init__(self, numbers: Sequence[int]) -> None:
        self._numbers = numbers
        self._drawn: Drawn = {}
        self._stacks: dict[str, dict[tuple[str, float | None], Stack]] = {}
        self._answers: dict[str, Intervals] = {}

    def answer(
        self, prepared: PreparedScenario, call: MethodCall, source: StackSource
    ) -> Intervals:
        assert call.method
        assert call.method.stacked
        if call.identity in self._answers:
            return self._answers[call.identity]
        found = call.method.stacked(self._stack(prepared, source), **call.options)
        if not math.isfinite(sum(map(abs, found.estimates)) + sum(found.half_widths)):
            raise InputError("the end of an interval may overflow")
        if call.identity:
            self._answers[call.identity] = found
        return found

    def retain(self, identities: set[str]) -> None:
        """Free the stacks of all systems but these. Call it after each scenario."""
        for identity in self._stacks.keys() - identities:
            del self._stacks[identity]

    def _stack(self, prepared: PreparedScenario, source: StackSource) -> Stack:
        system, model, output, above = source
        stacks = self._stacks.setdefault(prepared.identities.get(system, system), {})
        if (output, above) not in stacks:
            if above is None:
                (streams := prepared.streams(0, system))._drawn = self._drawn
                rows = model.stack(StackedStreams(streams, self._numbers), output)
            else:
                plain = self._stack(prepared, source._replace(above=None)).rows
                rows = np.asarray(indicator(as_series(plain.ravel()), above)).reshape(plain.shape)
            stacks[output, above] = Stack(np.ascontiguousarray(rows))
        return stacks[output, above]
