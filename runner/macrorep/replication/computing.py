"""One replication: a pure function of the study, the scenario and its number."""

import os
import traceback
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from macrorep.replication.answers import Answers, Failure, add_warnings
from macrorep.replication.command import ProgramError
from macrorep.replication.outlines import KeptRun
from macrorep.replication.preparation import MethodCall, PreparedScenario, take
from macrorep.replication.python_warnings import recording
from macrorep.study.entries import seeds
from macrorep.study.spec import Analysis, is_users
from macrorep.support.errors import reason_of
from macrorep_core import fourier
from macrorep_core.data.arrays import Floats
from macrorep_core.data.options import Detrend
from macrorep_core.data.paths import Output, indicator
from macrorep_core.errors import NotApplicable
from macrorep_core.models.base import Run
from macrorep_core.randomness import global_rng
from macrorep_core.randomness.streams import Drawn, Streams

_PACKAGE_FOLDER = os.path.dirname(__file__)
_METHOD_RUN = -1
"""A method's streams have this as their run number, which no run of a model has."""


class HaltedStep(Exception):
    """Stands in for a model or method that ended its process, or had to be ended."""

    def __init__(self, reason: str, stack: list[tuple[str, int, str]]) -> None:
        super().__init__(reason)
        self._stack = [traceback.FrameSummary(*frame) for frame in stack]

    def describe(self, folder: str) -> str:
        """Format the stack. The summary names its last frame in `folder`, or else its last."""
        if not self._stack:
            return f"{self}\n"
        inside = (frame for frame in self._stack if frame.filename.startswith(folder))
        own = [frame for frame in inside if "-packages" not in frame.filename]
        last = (own or self._stack)[-1]
        stack = "".join(traceback.format_list(self._stack))
        place = f"{os.path.basename(last.filename)}:{last.lineno}"
        return f"{self}, at {place}\nStack (most recent call last):\n{stack}"


class SharedRuns:
    """What one replication has in common across scenarios, which need not be computed twice."""

    def __init__(self) -> None:
        self.drawn: Drawn = {}
        self.runs: dict[str, list[Run]] = {}
        """The keys are the values of `PreparedScenario.identities`."""
        self.answers: dict[str, Answers] = {}
        """The keys are those of `MethodCall.identity`."""

    def retain(self, identities: set[str]) -> None:
        for identity in self.runs.keys() - identities:
            del self.runs[identity]


class Replication:
    """Each system is simulated once, when first needed, and all methods see that run.

    `on_step` is told of each model or method just before it runs, and may raise in its place.
    `watch` is entered around each run of a user's model, with its system's name.
    The global generators are seeded for users' code, and are not put back: see `global_rng`.
    """

    def __init__(
        self,
        prepared: PreparedScenario,
        number: int,
        on_step: Callable[[str], None] | None = None,
        common: SharedRuns | None = None,
        watch: Callable[[str], AbstractContextManager[None]] | None = None,
    ) -> None:
        self._prepared, self._number, self._on_step = prepared, number, on_step
        self._shared, self._watch = common, watch or nullcontext
        self._runs: dict[str, list[Run] | BaseException] = {}
        self.warned: dict[str, dict[str, str]] = {}
        """By system, the Python warnings of its model."""
        self._selected: dict[str, list[Any]] = {}
        self._indicators: dict[tuple[int, float], Output] = {}

    def adopt(self, runs: Mapping[str, Sequence[KeptRun]]) -> None:
        """Take kept runs in place of simulating."""
        for system, own in runs.items():
            self._runs[system], self.warned[system] = list(own), dict(own[0].python_warnings)

    def answers(self, analyses: Iterable[int]) -> list[Answers]:
        """Run the analyses. One that raises gives a `Failure`, and the others go on."""
        if self._prepared.transforms:
            self._share_transforms(analyses)
        found: list[Answers] = []
        for index in analyses:
            try:
                found.append(self.answer(index))
            except (Exception, SystemExit) as error:
                found.append({"": self._failure(self._prepared.calls[index].analysis, error)})
        return found

    def answer(self, index: int) -> Answers:
        """Run one analysis, and let its errors propagate."""
        call, common = self._prepared.calls[index], self._shared
        warned: dict[str, str] = {}
        if common and call.identity in common.answers:
            return common.answers[call.identity]
        try:
            inputs = self._inputs(call)
            if self._on_step:
                self._on_step(f"the method {call.analysis.title} on {call.analysis.system}")
            if call.method:
                answers = call(inputs, self.runs)
            else:
                assert self._prepared.importer
                if folder := self._prepared.importer.working_folders.get(call.analysis.method):
                    os.chdir(folder)
                who, streams = f"the method {call.analysis.label}", self._seeded(call.analysis)
                answers = recording(who, warned, call, inputs, self.runs, streams)
        except NotApplicable as reason:
            answers = {"": reason.with_traceback(None)}
        of_models = (self.warned.get(name, {}) for name in call.analysis.systems)
        if texts := [text for found in (*of_models, warned) for text in found.values()]:
            add_warnings(answers, texts)
        if common and call.identity:
            common.answers[call.identity] = answers
        return answers

    def runs(self, system: str) -> list[Run]:
        if (runs := self._runs.get(system)) is None:
            try:
                runs = self._runs[system] = self._simulate(system)
            except (Exception, SystemExit) as error:
                self._runs[system] = error
                raise
        if isinstance(runs, BaseException):
            raise runs
        return runs

    def output(self, system: str, name: str | None, run: int = 0) -> tuple[str, Output]:
        """A trajectory or a series and its name, by default the first. Raises LookupError."""
        if (found := self.runs(system)[run].keepable(name)) is None:
            raise LookupError(name)
        return found

    def simulated(self) -> dict[str, list[Run]]:
        """Return the runs that have been simulated so far, by system."""
        return {name: runs for name, runs in self._runs.items() if isinstance(runs, list)}

    def magnitudes(
        self, index: int, system: str, bins: int | None
    ) -> tuple[Floats, fourier.Grid, Detrend]:
        """|c_k| from bin 1 to `bins`, of one system under the transform of one analysis."""
        call = self._prepared.calls[index]
        assert call.method
        assert call.method.transformed
        inputs = self._inputs(call)
        grids, _, detrend = call.method.transformed.plan(inputs, call.options)
        side = call.analysis.systems.index(system)
        bins = min(bins or grids[side].samples, grids[side].samples // 2)
        shared = fourier.transform(inputs[side], grids[side])
        return shared.magnitudes(bins, detrend, exact=False), grids[side], detrend

    def _simulate(self, name: str) -> list[Run]:
        common = self._shared
        identity = common and self._prepared.identities.get(name)
        if common and identity and identity in common.runs:
            return common.runs[identity]
        if self._on_step:
            self._on_step(model_label(name))
        runs, system = [], self._prepared.spec.scenario.systems[name]
        model = self._prepared.models[name]
        for run in range(system.runs or 1):
            if importer := self._prepared.importer:
                os.chdir(importer.working_folders.get(system.model, importer.started_in))
            streams = self._prepared.streams(self._number, name, run)
            if common:
                streams._drawn = common.drawn
            if is_users(system.model):
                global_rng.seed(streams)
                warned = self.warned.setdefault(name, {})
                with self._watch(name):
                    runs.append(recording(model_label(name), warned, model, streams))
            else:
                runs.append(model(streams))
        if common and identity:
            common.runs[identity] = runs
        return runs

    def _seeded(self, analysis: Analysis) -> Streams:
        """The streams of a user's method, with the global generators seeded from them.

        They do not depend on its label, which may change, or on its options, which share them.
        """
        seeding, scenario, *_ = self._prepared.spec
        streams = Streams(
            seeding.seed,
            self._number,
            system=analysis.method + ("" if seeding.systems else f" on {analysis.system}"),
            run=_METHOD_RUN,
            scenario=None if seeding.scenarios else scenario.name,
        )
        global_rng.seed(streams)
        return streams

    def _inputs(self, call: MethodCall) -> list[Any]:
        if (inputs := self._selected.get(call.input_key)) is None:
            inputs = []
            for name in call.analysis.systems:
                if self._prepared.spec.scenario.systems[name].runs:
                    inputs.append([self._select(call, name, run) for run in self.runs(name)])
                else:
                    inputs.append(self._select(call, name, self.runs(name)[0]))
            self._selected[call.input_key] = inputs
        return inputs

    def _select(self, call: MethodCall, system: str, run: Run) -> Any:
        output = take(call.analysis, system, run)
        if (above := call.above) is None:
            return output
        if (id(output), above) not in self._indicators:
            self._indicators[id(output), above] = indicator(output, above)
        return self._indicators[id(output), above]

    def _share_transforms(self, analyses: Iterable[int]) -> None:
        for call in (self._prepared.calls[index] for index in analyses):
            if call.method and call.method.transformed:
                try:
                    inputs = self._inputs(call)
                    grids, band, detrend = call.method.transformed.plan(inputs, call.options)
                    for path, grid in zip(inputs, grids, strict=True):
                        fourier.transform(path, grid).expect(band, detrend)
                except (Exception, SystemExit):
                    continue  # The analysis meets the same error in its turn, and reports it.

    def _failure(self, analysis: Analysis, error: BaseException) -> Failure:
        broken = [name for name in analysis.systems if self._runs.get(name) is error]
        culprit = model_label(broken[0]) if broken else f"the method {analysis.label}"
        if isinstance(error, HaltedStep):
            return Failure(f"{culprit}: {error.describe(self._prepared.spec.code.folder)}")
        summary = reason_of(error)
        if isinstance(error, ProgramError):
            summary = error.summary
        elif broken and seeds.advice(first := self._prepared.streams_parameter(broken[0])):
            summary += f". `{first}` got the streams, as the first parameter. {seeds.advice(first)}"
        elif isinstance(error, AttributeError) and isinstance(error.obj, Streams):
            summary += (
                ". The first parameter receives the streams: take a generator by name, as in "
                'streams["arrivals"], and build any object of parameters inside the function'
            )
        frames = error.__traceback__
        # Our own frames are the same for every failure.
        frame = frames
        while frame:
            if os.path.dirname(frame.tb_frame.f_code.co_filename) == _PACKAGE_FOLDER:
                frames = frame.tb_next
            frame = frame.tb_next
        details = "".join(traceback.format_exception(type(error), error, frames))
        return Failure(f"{culprit}: {summary}\n{details}")


def model_label(system: str) -> str:
    """Name a system's model in a message. A top-level `model` is the system called "model"."""
    return "the model" if system == "model" else f"the model of {system}"
