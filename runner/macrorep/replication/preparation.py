"""A scenario's models and methods, loaded and made to take and return the same kinds of thing."""

import copy
import inspect
import json
import numbers
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from macrorep.study import usercode
from macrorep.study.binding import model_of, options_of
from macrorep.study.spec import Analysis, Scenario, Seeding, Study, System, is_users
from macrorep.study.usercode import Code
from macrorep_core.data.outcomes import Outcome, TestResult, Value
from macrorep_core.data.paths import Trajectory
from macrorep_core.errors import InputError, NotApplicable
from macrorep_core.methods import METHODS
from macrorep_core.models.base import Run, require_matching_index
from macrorep_core.randomness.streams import Streams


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
        # A read-only flag does not stop all writing, so what users' methods see is not shared.
        exposed = {name for a in job.scenario.analyses if is_users(a.method) for name in a.systems}
        self.identities = {
            name: json.dumps([name, system.model, system.parameters, system.runs])
            for name, system in job.scenario.systems.items()
            if job.seeding.scenarios and not is_users(system.model) and name not in exposed
        }
        """Equal for systems whose runs are the same in two scenarios."""
        self.calls = [Call(analysis, job, self.identities) for analysis in job.scenario.analyses]
        self.transforms = any(call.method and call.method.transformed for call in self.calls)

    def _model(self, system: System) -> Callable[[Streams], Run]:
        if model := model_of(system):
            return model.run
        function = _load(self.job.code, system.model)
        return lambda streams: _as_run(function(streams, **copy.deepcopy(system.parameters)))


class Call:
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
