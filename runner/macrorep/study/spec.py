"""The resolved study: plain data, which the store holds and workers receive."""

import dataclasses
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Literal

from annotated_types import MaxLen, MinLen

from macrorep.config.typed import Key
from macrorep.study.keys import MAX_FOLLOWED, Ends, Positive
from macrorep.study.python_types import Form
from macrorep.support.text import flow, suggest
from macrorep.usercode.references import UserCode
from macrorep_core.data.options import Probability
from macrorep_core.errors import InputError

COMMAND = "command"
"""The model that runs a program of the user's."""
OVER_TIME = "over_time"
"""The key of a study, and the method that it adds."""
SEED_AS, REPLICATION_AS = "seed_as", "replication_as"


@dataclass(frozen=True)
class System:
    model: str
    parameters: dict[str, Any]
    runs: int | None = None
    """With a number, methods receive a list of that many runs."""
    takes_streams: bool = True
    """A user's function may go without, and draw from the global generators."""
    supplied: dict[str, str] = field(default_factory=dict)
    """The parameters that differ between replications, each with `SEED_AS` or `REPLICATION_AS`."""
    forms: dict[str, Form] = field(default_factory=dict)
    """How the parameters that were not plain data in Python get their types back."""


@dataclass(frozen=True)
class Analysis:
    """One method, with one choice of options, on particular systems."""

    label: str
    method: str
    systems: tuple[str, ...]
    options: dict[str, Any] = field(default_factory=dict)
    varied: dict[str, Any] = field(default_factory=dict)
    of: str | None = None
    above: float | None = None
    truth: float | str | dict[str, float | str] | None = None
    """The true value, or one for each term. Text names an output of the model."""
    forms: dict[str, Form] = field(default_factory=dict)
    """As `System.forms`, for the options."""

    @property
    def system(self) -> str:
        return " vs ".join(self.systems)

    @property
    def truth_outputs(self) -> dict[str, str]:
        """The part of `truth` that names outputs, and so decides what is stored."""
        truths = self.truth if isinstance(self.truth, dict) else {"": self.truth}
        return {term: name for term, name in truths.items() if isinstance(name, str)}

    @property
    def stored_as(self) -> dict[str, Any]:
        """What tells it from the others of its label. `over_time` cannot be given another label,
        so each output and each choice of its options is stored apart."""
        return {"of": self.of, **self.options} if self.method == OVER_TIME else self.varied

    @property
    def variant(self) -> str:
        return ", ".join(f"{name}={flow(value)}" for name, value in self.varied.items())

    @property
    def title(self) -> str:
        return f"{self.label} ({self.variant})" if self.varied else self.label


@dataclass(frozen=True)
class Scenario:
    name: str
    parameters: dict[str, Any]
    systems: dict[str, System]
    analyses: tuple[Analysis, ...]
    baseline: str | None = None
    """The scenario that this one is compared with. A baseline has none."""
    trial_of: str | None = None
    """Under `solve`, the user's scenario for which this one tries a value of the parameter."""
    is_null: bool | None = None
    """Whether the tests' null hypothesis is true here, if the study has `null_when`."""

    @property
    def models_and_methods(self) -> list[str]:
        models = [system.model for system in self.systems.values()]
        return models + [analysis.method for analysis in self.analyses]

    def require_system(self, name: str) -> None:
        if name not in self.systems:
            raise InputError(f"there is no system `{name}`; {suggest(name, self.systems)}")


@dataclass(frozen=True)
class Seeding:
    """The seed, and which streams are common random numbers."""

    seed: int
    scenarios: bool = True
    systems: bool = False


@dataclass(frozen=True)
class Keep:
    """For how many replications bulky data is stored, and how many bins. None means all."""

    trajectories: int | None = 10
    magnitudes: int | None = 10
    bins: int | None = 2048
    layout: Literal["groups", "packed"] = "groups"


@dataclass(frozen=True)
class OverTime:
    """Which outputs are followed over time, and how. `ended` and `find_warmup` decide nothing
    that is stored."""

    of: tuple[str, ...]
    step: float | None = None
    to: float | None = None
    time: str | None = None
    ended: Literal["hold", "zero", "drop"] | None = None
    find_warmup: bool = False

    KEYS: ClassVar = {
        "of": Key(Annotated[list[str], MinLen(1), MaxLen(MAX_FOLLOWED)] | str),
        "step": Key(Positive | None, None),
        "to": Key(float | None, None),
        "time": Key(str | None, None),
        "ended": Key(Literal["hold", "zero", "drop"] | None, None),
        "find_warmup": Key(bool, False),
    }


@dataclass(frozen=True)
class Precision:
    """A bound on the half-width of means, or of their differences. One of the two is given."""

    relative: float | None = None
    absolute: float | None = None
    terms: tuple[str, ...] = ()
    """Without any, the bound holds for all terms."""

    KEYS: ClassVar = {
        "relative": Key(Probability | None, None),
        "absolute": Key(Positive | None, None),
        "terms": Key(Annotated[list[str], MinLen(1)] | str | None, None),
    }

    def __post_init__(self) -> None:
        if (self.relative is None) == (self.absolute is None):
            raise InputError("give one of `relative` and `absolute`")


@dataclass(frozen=True)
class Best:
    """What the scenarios are ranked by. `method` and `system` pick one analysis in each."""

    term: str
    goal: Literal["min", "max"]
    indifference: float | None
    method: str
    system: str

    KEYS: ClassVar = {
        "term": Key(str | None, None),
        "goal": Key(Literal["min", "max"]),
        "indifference": Key(Positive | None, None),
        "method": Key(str | None, None),
    }

    def describe(self) -> str:
        lead = f", with an indifference of {self.indifference:g}" if self.indifference else ""
        goal = "lowest" if self.goal == "min" else "highest"
        return f"Best: the {goal} {self.term or self.method}{lead}"


@dataclass(frozen=True)
class Solve:
    """Where a rate or a mean crosses `target`. `method` and `system` pick one analysis."""

    parameter: str
    between: tuple[float, float]
    step: float | None
    target: float
    term: str | None
    method: str
    system: str

    KEYS: ClassVar = {
        "parameter": Key(str),
        "between": Key(Ends),
        "step": Key(Positive | None, None),
        "target": Key(float),
        "method": Key(str | None, None),
        "term": Key(str | None, None),
    }

    def describe(self) -> str:
        low, high = self.between
        step = f" in steps of {self.step:,.12g}" if self.step else ""
        return (
            f"Solve: {self.parameter} between {low:,.12g} and {high:,.12g}{step}, "
            f"for {self.term or self.method} to reach {self.target:g}"
        )


SCHEDULE_KEYS: dict[str, Any] = {"best": Best, "solve": Solve, "precision": Precision}
"""The class of each schedule, by its key in a study file and its field in `Study`.

A class's `KEYS` say what the file may give, and its fields hold that once it is resolved.
"""


@dataclass(frozen=True)
class Study:
    name: str
    description: str
    seeding: Seeding
    replications: int
    alpha: float
    precision: float | Precision | None
    """A plain number bounds the half-width of rates."""
    keep: Keep
    scenarios: tuple[Scenario, ...]
    code: UserCode
    text: str
    """The text of the study file."""
    warnings: tuple[str, ...] = ()
    folder: str = ""
    """Where the study was read, as an absolute path. Format 1 did not record it."""
    patterns: dict[str, list[str]] = field(default_factory=dict)
    """The files of each entry of `inputs`, and those that commands name, relative to `folder`."""
    timeout: float | None = None
    """Seconds that one replication may take."""
    memory: int | None = None
    """Bytes that one replication may use."""
    baseline: str | dict[str, Any] | None = None
    """The key `baseline` as it was written. Each scenario also names its own baseline."""
    best: Best | None = None
    solve: Solve | None = None
    sampled: tuple[str, ...] = ()
    """The parameters that `sample` drew."""
    excluded: int = 0
    """How many scenarios `exclude` left out."""
    cores: int = 1
    """The cores that one replication may use."""
    labels: tuple[str, ...] = ()
    """The parameters that no model or method gets."""
    null_parameters: tuple[list[str], ...] = ()
    """The parameters that each mapping of `null_when` names."""
    absent: int | None = None
    """What a measure counts as in a replication that leaves it out."""
    over_time: OverTime | None = None
    steps: dict[str, float] = field(default_factory=dict)
    """The step at which each output of `over_time` is read, once the store knows it."""

    @property
    def inputs(self) -> tuple[str, ...]:
        """The files that results depend on."""
        return tuple(sorted({file for files in self.patterns.values() for file in files}))

    @property
    def schedule(self) -> Precision | Best | Solve | None:
        """The study's schedule. It has none if `precision` is a plain number."""
        return self.precision if isinstance(self.precision, Precision) else self.best or self.solve

    @property
    def searched_parameter(self) -> str | None:
        return self.solve.parameter if self.solve else None

    @property
    def may_stop_early(self) -> bool:
        return bool(self.precision or self.solve or (self.best and self.best.indifference))

    def analyses(self) -> list[tuple[Scenario, Analysis]]:
        """List every analysis with its scenario."""
        return [(scenario, item) for scenario in self.scenarios for item in scenario.analyses]

    def scenario(self, name: str) -> Scenario:
        scenarios = {scenario.name: scenario for scenario in self.scenarios}
        if name not in scenarios:
            raise InputError(f"there is no scenario `{name}`; {suggest(name, scenarios)}")
        return scenarios[name]

    def to_json(self) -> dict[str, Any]:
        plain: dict[str, Any] = _plain(self)
        return plain

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Study":
        parts: dict[str, Any] = {
            "scenarios": tuple(map(_scenario, data["scenarios"])),
            "seeding": Seeding(**data["seeding"]),
            "keep": Keep(**data["keep"]),
            "code": UserCode(**data["code"]),
        }
        for key, kind in (SCHEDULE_KEYS | {OVER_TIME: OverTime}).items():
            if isinstance(data.get(key), dict):
                parts[key] = kind(**_with_tuples(data[key]))
        return cls(**_with_tuples(data) | parts)


def is_users(name: str) -> bool:
    """Whether a model's or method's name refers to the user's own function or program."""
    return is_function(name) or name == COMMAND


def is_function(name: str) -> bool:
    """Whether a name refers to a Python function of the user's, which `usercode` loads."""
    return ":" in name


def _scenario(data: dict[str, Any]) -> Scenario:
    parts: dict[str, Any] = {
        "systems": {name: System(**system) for name, system in data["systems"].items()},
        "analyses": tuple(Analysis(**_with_tuples(analysis)) for analysis in data["analyses"]),
    }
    return Scenario(**data | parts)


def _with_tuples(data: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(item) if isinstance(item, list) else item for key, item in data.items()}


def _plain(value: Any) -> Any:
    """Work like `dataclasses.asdict`, without its deep copies."""
    if dataclasses.is_dataclass(value):
        return {name: _plain(item) for name, item in vars(value).items()}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if isinstance(value, dict) and any(map(dataclasses.is_dataclass, value.values())):
        return {name: _plain(item) for name, item in value.items()}
    return value
