"""The resolved study: plain data, which the store holds and workers receive."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

from macrorep.study.usercode import Code
from macrorep.support.text import flow, suggest
from macrorep_core.errors import InputError


@dataclass(frozen=True)
class System:
    model: str
    parameters: dict[str, Any]
    runs: int | None = None
    """With a number, methods receive a list of that many runs."""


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
    truth: float | None = None

    @property
    def system(self) -> str:
        return " vs ".join(self.systems)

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


@dataclass(frozen=True)
class Study:
    name: str
    description: str
    seeding: Seeding
    replications: int
    alpha: float
    precision: float | None
    keep: Keep
    scenarios: tuple[Scenario, ...]
    code: Code
    text: str
    """The study file."""
    warnings: tuple[str, ...] = ()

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
        scenarios = tuple(
            Scenario(
                scenario["name"],
                scenario["parameters"],
                {name: System(**system) for name, system in scenario["systems"].items()},
                tuple(
                    Analysis(**analysis | {"systems": tuple(analysis["systems"])})
                    for analysis in scenario["analyses"]
                ),
            )
            for scenario in data["scenarios"]
        )
        parts: dict[str, Any] = {
            "scenarios": scenarios,
            "seeding": Seeding(**data["seeding"]),
            "keep": Keep(**data["keep"]),
            "code": Code(**data["code"]),
            "warnings": tuple(data["warnings"]),
        }
        return cls(**data | parts)


def is_users(name: str) -> bool:
    """Whether a model's or method's name refers to the user's own code."""
    return ":" in name


def _plain(value: Any) -> Any:
    """As dataclasses.asdict, without its deep copies."""
    if dataclasses.is_dataclass(value):
        return {name: _plain(item) for name, item in vars(value).items()}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if isinstance(value, dict) and any(map(dataclasses.is_dataclass, value.values())):
        return {name: _plain(item) for name, item in value.items()}
    return value
