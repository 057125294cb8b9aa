"""A scenario's models and methods, loaded and made to take and return the same kinds of thing."""

import copy
import dataclasses
import inspect
import json
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from macrorep.replication import command, inputs
from macrorep.replication.answers import AnnotatedAnswers, Answers, as_answers
from macrorep.replication.courses import courses_of
from macrorep.replication.truths import with_truths
from macrorep.study.binding import model_of, options_of
from macrorep.study.entries.functions import takes_streams
from macrorep.study.python_types import restored
from macrorep.study.spec import (
    COMMAND,
    OVER_TIME,
    SEED_AS,
    Analysis,
    Scenario,
    Seeding,
    Study,
    System,
    is_function,
    is_users,
)
from macrorep.usercode import references
from macrorep.usercode.references import UserCode
from macrorep_core.data.named import looks_like_measures
from macrorep_core.data.outcomes import Outcome, TestResult
from macrorep_core.data.paths import Trajectory
from macrorep_core.errors import CodedWarning, InputError
from macrorep_core.methods import METHODS
from macrorep_core.models.base import Run, require_matching_index
from macrorep_core.randomness.streams import Streams

_NAMED_SERIES = (
    "it was given a few numbers with names, and took them for a series of observations: "
    "the method `measures` reads them by name"
)


class ScenarioSpec(NamedTuple):
    """All that the replications of one scenario depend on."""

    seeding: Seeding
    scenario: Scenario
    code: UserCode
    steps: Mapping[str, float] = {}

    @classmethod
    def of(cls, study: Study, scenario: Scenario) -> "ScenarioSpec":
        return cls(study.seeding, scenario, study.code, study.steps)


class PreparedScenario:
    """A scenario with its models and methods loaded."""

    def __init__(self, spec: ScenarioSpec) -> None:
        self.spec = spec
        has_functions = any(map(is_function, spec.scenario.models_and_methods))
        self.importer = references.importer_of(spec.code) if has_functions else None
        """It holds the user's modules, if the scenario has any."""
        self.models = {name: self._model(system) for name, system in spec.scenario.systems.items()}
        builtin = filter(None, map(model_of, spec.scenario.systems.values()))
        self.length = max((model.length() for model in builtin), default=0)
        # A read-only flag does not stop all writing, so what users' methods see is not shared.
        exposed = {name for a in spec.scenario.analyses if is_users(a.method) for name in a.systems}
        self.identities = {
            name: json.dumps([name, system.model, system.parameters, system.runs])
            for name, system in spec.scenario.systems.items()
            if spec.seeding.scenarios and not is_users(system.model) and name not in exposed
        }
        """Two scenarios give a system the same identity if its runs are the same in both."""
        self.calls = [MethodCall(item, spec, self.identities) for item in spec.scenario.analyses]
        self.transforms = any(call.method and call.method.transformed for call in self.calls)

    def streams(self, number: int, system: str, run: int = 0) -> Streams:
        seeding, scenario, *_ = self.spec
        return Streams(
            seeding.seed,
            number,
            system=None if seeding.systems else system,
            run=run,
            scenario=None if seeding.scenarios else scenario.name,
        )

    def streams_parameter(self, name: str) -> str:
        """Name the parameter in which the user's model gets the streams, if it does."""
        system = self.spec.scenario.systems[name]
        if not (self.importer and is_function(system.model) and system.takes_streams):
            return ""
        return next(iter(inspect.signature(self.importer.functions[system.model]).parameters), "")

    def _model(self, system: System) -> Callable[[Streams], Run]:
        if model := model_of(system):
            return model.run
        if system.model == COMMAND:
            program = command.model(system.parameters, self.spec.code.folder)
            return lambda streams: inputs.as_run(program(streams))
        function = _load(self.spec.code, system.model)
        parameters = restored(system.parameters, system.forms)
        mutable = not all(map(np.isscalar, parameters.values()))

        def run(streams: Streams) -> Run:
            given = copy.deepcopy(parameters) if mutable else dict(parameters)
            for name, key in system.supplied.items():
                given[name] = streams.seed() if key == SEED_AS else streams.replication
            first = [streams] if system.takes_streams else []
            return inputs.as_run(function(*first, **given))

        return run


class MethodCall:
    """A method with its options."""

    def __init__(self, analysis: Analysis, spec: ScenarioSpec, identities: dict[str, str]) -> None:
        self.analysis, self.options = analysis, restored(options_of(analysis), analysis.forms)
        self.method = METHODS.get(analysis.method)
        if analysis.method == OVER_TIME:
            self.options["step"] = spec.steps.get(analysis.of or "", self.options["step"])
        self._function = self.method.function if self.method else _load(spec.code, analysis.method)
        self._whole = bool(self.method and self.method.whole)
        self._measures = bool(self.method and self.method.measures)
        self._has_truths = bool(analysis.truth_outputs)
        self.above = None if self._whole else analysis.above
        """The threshold that is still to be applied to what `take` gives."""
        traits = self.method and (self.method.prefers, self.method.needs_trajectory)
        whole = self._whole and analysis.method
        self.input_key = repr((analysis.systems, analysis.of, analysis.above, traits, whole))
        """Calls with equal keys get the same inputs."""
        sources = [identities.get(name) for name in analysis.systems]
        asked = [analysis.method, analysis.options, analysis.of, analysis.above, sources]
        self.identity = json.dumps(asked) if self.method and all(sources) else None
        """Two scenarios give a call the same identity if its answers are the same in both."""
        parameters = inspect.signature(self._function).parameters
        shared = spec.seeding.systems and len(analysis.systems) > 1
        if "paired" in parameters:
            self.options["paired"] = shared
        self._unpaired = shared and "paired" not in parameters
        self._wants_factors = "factors" in parameters and "factors" not in analysis.options
        self._wants_streams = takes_streams(self._function) and "streams" not in analysis.options
        systems = spec.scenario.systems
        self._user_systems = [name for name in analysis.systems if is_users(systems[name].model)]

    def __call__(
        self, taken: list[Any], runs: Callable[[str], list[Run]], streams: Streams | None = None
    ) -> Answers:
        if self._whole:
            found = self._function(*taken, **self.options)
            answers: Answers = AnnotatedAnswers(found, ordered=self._measures)
        else:
            answers = self._answers(taken, runs, streams)
        if not self._user_systems:
            return answers
        if self._has_truths:
            answers = with_truths(answers, self.analysis, runs(self._user_systems[0])[0])
        warnings = list(self._warnings(runs))
        for term, answer in answers.items() if warnings else ():
            if isinstance(answer, Outcome):
                answers[term] = dataclasses.replace(answer, warnings=(*answer.warnings, *warnings))
        return answers

    def _answers(
        self, taken: list[Any], runs: Callable[[str], list[Run]], streams: Streams | None
    ) -> Answers:
        options = self.options if self.method else copy.deepcopy(self.options)
        if self._wants_factors:
            first = runs(self.analysis.systems[0])[0]
            if first.factors and not isinstance(taken[0], list):
                require_matching_index(first.by_time, isinstance(taken[0], Trajectory))
            options = options | {"factors": dict(first.factors)}
        if self._wants_streams:
            options = options | {"streams": streams}
        given = taken if self.method else map(inputs.defensive_copy, taken)
        answers = as_answers(self._function(*given, **options))
        if self._unpaired and any(isinstance(answer, TestResult) for answer in answers.values()):
            raise InputError(
                "the systems share streams, which invalidates a test that does not allow for it: "
                "give the method a `paired` keyword, or set `crn: {systems: false}`"
            )
        return answers

    def _warnings(self, runs_of: Callable[[str], list[Run]]) -> Iterator[str]:
        """Yield the warnings about the outputs of users' models."""
        for system in self._user_systems:
            for run in (runs := runs_of(system)):
                if isinstance(run, command.LoggedRun):
                    yield from run.warnings
            if not self._whole:
                name = inputs.output_name(self.analysis, self.method, system, runs[0])
                if looks_like_measures(runs[0].given(name)) and runs[0].converted(name) is not None:
                    yield CodedWarning("measures_as_series", _NAMED_SERIES)


def take(analysis: Analysis, system: str, run: Run) -> Any:
    """Select a method's input from one run."""
    method, of = METHODS.get(analysis.method), analysis.of
    if analysis.method == OVER_TIME:
        return courses_of(run, of or "", analysis.options.get("time"))
    if method and method.whole:
        outputs = inputs.all_outputs(analysis, system, run)
        if method.measures or not of:
            return outputs
        return {name.removeprefix(f"{of}."): given for name, given in outputs.items()}
    name = inputs.output_name(analysis, method, system, run)
    return run[name] if method or analysis.above is not None else inputs.for_user(run, name)


def _load(code: UserCode, reference: str) -> Callable[..., Any]:
    references.verify_installed(code, reference)
    return references.load(code, reference)
