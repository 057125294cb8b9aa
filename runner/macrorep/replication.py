"""One replication: a pure function of the study, the scenario and its number."""

import copy
import inspect
import json
import numbers
import traceback
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from macrorep import usercode
from macrorep.study.binding import model_of, options_of
from macrorep.study.spec import Analysis, Scenario, Seeding, Study, System, is_users
from macrorep.usercode import Code
from macrorep_core import fourier
from macrorep_core.arrays import Floats
from macrorep_core.errors import InputError, NotApplicable
from macrorep_core.methods import METHODS
from macrorep_core.models.base import Run, Shape, choose_output, require_matching_index
from macrorep_core.options import Detrend
from macrorep_core.outcomes import Outcome, TestResult, Value
from macrorep_core.paths import Output, Trajectory, indicator
from macrorep_core.streams import Drawn, Streams


class Failure(NamedTuple):
    text: str
    """A line that says what failed, then the traceback."""


Answer = Outcome | NotApplicable | Failure
Answers = dict[str, Answer]
"""By term."""


class Job(NamedTuple):
    """All that the replications of one scenario depend on."""

    seeding: Seeding
    scenario: Scenario
    code: Code

    @classmethod
    def of(cls, study: Study, scenario: Scenario) -> "Job":
        return cls(study.seeding, scenario, study.code)


class Prepared:
    """A scenario with its models and methods loaded."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.models = {name: self._model(system) for name, system in job.scenario.systems.items()}
        builtin = filter(None, map(model_of, job.scenario.systems.values()))
        self.length = max((model.length() for model in builtin), default=0)
        self.identities = {
            name: json.dumps([name, system.model, system.parameters, system.runs])
            for name, system in job.scenario.systems.items()
            if job.seeding.scenarios and not is_users(system.model)
        }
        """Equal for systems whose runs are the same in two scenarios."""
        self.calls = [_Call(analysis, job, self.identities) for analysis in job.scenario.analyses]
        self.transforms = any(call.method and call.method.transformed for call in self.calls)

    def _model(self, system: System) -> Callable[[Streams], Run]:
        if model := model_of(system):
            return model.run
        function = _load(self.job.code, system.model)
        return lambda streams: _as_run(function(streams, **copy.deepcopy(system.parameters)))


class Common:
    """What one replication has in common across scenarios, which need not be computed twice."""

    def __init__(self) -> None:
        self.drawn: Drawn = {}
        self.runs: dict[str, list[Run]] = {}
        """By `Prepared.identities`."""
        self.answers: dict[str, Answers] = {}
        """By `_Call.identity`."""

    def retain(self, identities: set[str]) -> None:
        for identity in self.runs.keys() - identities:
            del self.runs[identity]


class Replication:
    """Each system is simulated once, when first needed, and all methods see that run.

    `entering` is told of each model or method just before it runs, and may raise in its place.
    """

    def __init__(
        self,
        prepared: Prepared,
        number: int,
        entering: Callable[[str], None] | None = None,
        common: Common | None = None,
    ) -> None:
        self._prepared, self._number, self._entering = prepared, number, entering
        self._common = common
        self._runs: dict[str, list[Run] | BaseException] = {}
        self._selected: dict[str, list[Any]] = {}
        self._indicators: dict[tuple[int, float], Output] = {}

    def answers(self, analyses: Iterable[int]) -> list[Answers]:
        """What each analysis gives. One that raises fails alone."""
        if self._prepared.transforms:
            self._share_transforms(analyses)
        found: list[Answers] = []
        for at in analyses:
            try:
                found.append(self.answer(at))
            except (Exception, SystemExit) as error:
                found.append({"": self._failure(self._prepared.calls[at].analysis, error)})
        return found

    def answer(self, at: int) -> Answers:
        """What one analysis gives, with errors raised."""
        call, common = self._prepared.calls[at], self._common
        if common and call.identity in common.answers:
            return common.answers[call.identity]
        try:
            inputs = self._inputs(call)
            if self._entering:
                self._entering(f"the method {call.analysis.title} on {call.analysis.system}")
            answers = call(inputs, self.runs)
        except NotApplicable as reason:
            return {"": reason.with_traceback(None)}
        if common and call.identity:
            common.answers[call.identity] = answers
        return answers

    def runs(self, system: str) -> list[Run]:
        if system not in self._runs:
            try:
                self._runs[system] = self._simulate(system)
            except (Exception, SystemExit) as error:
                self._runs[system] = error
                raise
        if isinstance(runs := self._runs[system], BaseException):
            raise runs
        return runs

    def output(self, system: str, name: str | None, run: int = 0) -> tuple[str, Output]:
        """An output and its name, by default the main one."""
        chosen = self.runs(system)[run]
        name = name or chosen.names[0]
        return name, chosen[name]

    def magnitudes(
        self, at: int, system: str, bins: int | None
    ) -> tuple[Floats, fourier.Grid, Detrend]:
        """|c_k| from bin 1 to `bins`, of one system under the transform of one analysis."""
        call = self._prepared.calls[at]
        assert call.method
        assert call.method.transformed
        inputs = self._inputs(call)
        grids, _, detrend = call.method.transformed.plan(inputs, call.options)
        side = call.analysis.systems.index(system)
        bins = min(bins or grids[side].samples, grids[side].samples // 2)
        shared = fourier.transform(inputs[side], grids[side])
        return shared.magnitudes(bins, detrend, exact=False), grids[side], detrend

    def _simulate(self, name: str) -> list[Run]:
        common, identity = self._common, self._prepared.identities.get(name)
        if common and identity in common.runs:
            return common.runs[identity]
        if self._entering:
            self._entering(f"the model of {name}")
        seeding, scenario, _ = self._prepared.job
        runs = []
        for run in range(scenario.systems[name].runs or 1):
            streams = Streams(
                seeding.seed,
                self._number,
                system=None if seeding.systems else name,
                run=run,
                scenario=None if seeding.scenarios else scenario.name,
            )
            if common:
                streams._drawn = common.drawn
            runs.append(self._prepared.models[name](streams))
        if common and identity:
            common.runs[identity] = runs
        return runs

    def _inputs(self, call: "_Call") -> list[Any]:
        if (inputs := self._selected.get(call.takes)) is None:
            inputs = []
            for name in call.analysis.systems:
                outputs = [self._select(call, name, run) for run in self.runs(name)]
                inputs.append(
                    outputs if self._prepared.job.scenario.systems[name].runs else outputs[0]
                )
            self._selected[call.takes] = inputs
        # A user's method may change its list of runs.
        return inputs if call.method else [x.copy() if type(x) is list else x for x in inputs]

    def _select(self, call: "_Call", system: str, run: Run) -> Output:
        def shape(name: str) -> Shape:
            return "trajectory" if isinstance(run[name], Trajectory) else "series"

        output = run[choose_output(system, run.names, shape, call.analysis.of, call.method)]
        if (above := call.analysis.above) is None:
            return output
        if (id(output), above) not in self._indicators:
            self._indicators[id(output), above] = indicator(output, above)
        return self._indicators[id(output), above]

    def _share_transforms(self, analyses: Iterable[int]) -> None:
        for at in analyses:
            call = self._prepared.calls[at]
            if call.method and call.method.transformed:
                try:
                    inputs = self._inputs(call)
                    grids, band, _ = call.method.transformed.plan(inputs, call.options)
                    for path, grid in zip(inputs, grids, strict=True):
                        fourier.transform(path, grid).expect(band)
                except (Exception, SystemExit):
                    continue  # The analysis meets the same error in its turn, and reports it.

    def _failure(self, analysis: Analysis, error: BaseException) -> Failure:
        broken = [name for name in analysis.systems if self._runs.get(name) is error]
        culprit = f"the model of {broken[0]}" if broken else f"the method {analysis.label}"
        summary = traceback.format_exception_only(error)[-1].strip().splitlines()[0]
        frames = error.__traceback__
        # The frames of this module are the same for every failure.
        walk = frames
        while walk:
            if walk.tb_frame.f_code.co_filename == __file__:
                frames = walk.tb_next
            walk = walk.tb_next
        details = "".join(traceback.format_exception(type(error), error, frames))
        return Failure(f"{culprit}: {summary.removeprefix('macrorep_core.errors.')}\n{details}")


class _Call:
    """A method with its options."""

    def __init__(self, analysis: Analysis, job: Job, identities: dict[str, str]) -> None:
        self.analysis, self.options = analysis, options_of(analysis)
        self.method = METHODS.get(analysis.method)
        self._function = self.method.function if self.method else _load(job.code, analysis.method)
        traits = self.method and (self.method.prefers, self.method.needs_trajectory)
        self.takes = repr((analysis.systems, analysis.of, analysis.above, traits))
        """Equal for calls that get the same inputs."""
        systems = [identities.get(name) for name in analysis.systems]
        asked = [analysis.method, analysis.options, analysis.of, analysis.above, systems]
        self.identity = json.dumps(asked) if self.method and all(systems) else None
        """Equal for calls whose answers are the same in two scenarios."""
        parameters = inspect.signature(self._function).parameters
        shared = job.seeding.systems and len(analysis.systems) > 1
        if "paired" in parameters:
            self.options["paired"] = shared
        self._unpaired = shared and "paired" not in parameters
        self._wants_factors = "factors" in parameters and "factors" not in analysis.options

    def __call__(self, inputs: list[Any], runs: Callable[[str], list[Run]]) -> Answers:
        options = self.options if self.method else copy.deepcopy(self.options)
        if self._wants_factors:
            first = runs(self.analysis.systems[0])[0]
            if first.factors and not isinstance(inputs[0], list):
                require_matching_index(first.by_time, isinstance(inputs[0], Trajectory))
            options = options | {"factors": dict(first.factors)}
        answers = _as_answers(self._function(*inputs, **options))
        if self._unpaired and any(isinstance(one, TestResult) for one in answers.values()):
            raise InputError(
                "the systems share streams, which invalidates a test that does not allow for it: "
                "give the method a `paired` keyword, or set `crn: {systems: false}`"
            )
        return answers


def _load(code: Code, reference: str) -> Callable[..., Any]:
    usercode.verify_installed(code, reference)
    return usercode.load(code, reference)


def _as_run(returned: Any) -> Run:
    if isinstance(returned, Run):
        return returned
    if returned is None:
        raise InputError("it returned nothing: return a Trajectory, a series or a dict of them")
    if isinstance(returned, Mapping):
        return Run(returned)
    return Run({"trajectory" if isinstance(returned, Trajectory) else "series": returned})


def _as_answers(returned: Any) -> Answers:
    if isinstance(returned, Outcome) and not returned.terms:
        return {"": returned}
    if not isinstance(returned, Mapping):
        returned = {"": returned, **(returned.terms if isinstance(returned, Outcome) else {})}
    if not returned or not all(isinstance(term, str) for term in returned):
        raise InputError("a dict of outcomes needs at least one, and strings as its terms")
    return {term: _as_answer(item) for term, item in returned.items()}


def _as_answer(returned: Any) -> Answer:
    if isinstance(returned, Outcome | NotApplicable):
        return returned
    if isinstance(returned, numbers.Real | np.bool_):
        return Value(float(returned))
    if hasattr(returned, "statistic") and hasattr(returned, "pvalue"):  # SciPy's results.
        return TestResult(float(returned.statistic), float(returned.pvalue))
    raise InputError(
        f"it returned {type(returned).__name__}: "
        "return a TestResult, Interval, Curve, Value or number, or a dict of them by term"
    )
