"""What runs have found out about users' code. The catalogue holds it."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from macrorep.study.recipes import Pieces, UserFunction, key_of, model_function
from macrorep.study.spec import Study

_MIN_RICH, _MIN_PLAIN = 3, 20
"""It takes this many equal replications to warn. A count may well be the same a few times."""


class Repeatability(NamedTuple):
    """The result of computing some replications twice and comparing their outcomes."""

    difference: str = ""
    """Where and how they differed. Empty if they did not."""
    cause: str = ""
    """A cause that was seen, beside the usual ones."""


class ConstantOutput(NamedTuple):
    """The one output that a model has given in a scenario."""

    digest: str
    replications: int
    rich: bool
    """Whether the output has too many digits to recur by chance."""

    @property
    def is_suspect(self) -> bool:
        return self.replications >= (_MIN_RICH if self.rich else _MIN_PLAIN)


class AcceptedChange(NamedTuple):
    date: str
    changes: list[str]
    scenarios: dict[str, list[int]]
    """Each has the first replication that was not yet stored, and one past the last that was."""


@dataclass
class Evidence:
    verdicts: dict[str, Repeatability] = field(default_factory=dict)
    """The key is `recipes.key_of` the user's functions in an analysis."""
    sameness: dict[str, dict[str, ConstantOutput] | None] = field(default_factory=dict)
    """Constant outputs by model key and scenario. It is None once two replications differ."""
    read: dict[str, dict[str, str]] = field(default_factory=dict)
    """By scenario, the hash of each file that was seen to be read. A path is relative to the
    study's folder if it lies there."""
    written: list[str] = field(default_factory=list)
    """Files that were read, and are no inputs since they changed during a run."""
    warnings: dict[str, list[str]] = field(default_factory=dict)
    """Each warning has the scenarios that it concerns."""
    accepted: list[AcceptedChange] = field(default_factory=list)
    unrecorded: list[int] = field(default_factory=lambda: [0, 0])
    """The rows and replications that the store had in format 1, which held no evidence."""
    released: dict[str, Pieces] = field(default_factory=dict)
    """The pieces of code that format 1 knew only by a label."""
    doubted_runs: list[str] = field(default_factory=list)
    """The scenarios whose kept runs have once failed to give what the model gave."""

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Evidence":
        parts: dict[str, Any] = {
            "verdicts": {key: Repeatability(**item) for key, item in data["verdicts"].items()},
            "sameness": {
                key: seen and {name: ConstantOutput(**item) for name, item in seen.items()}
                for key, seen in data["sameness"].items()
            },
            "accepted": [AcceptedChange(**change) for change in data["accepted"]],
        }
        return cls(**data | parts)

    def to_json(self) -> dict[str, Any]:
        return {item.name: _plain(getattr(self, item.name)) for item in dataclasses.fields(self)}

    def warn(self, text: str, scenarios: list[str]) -> None:
        self.warnings[text] = list(dict.fromkeys([*self.warnings.get(text, ()), *scenarios]))

    def accepted_from(self, scenario: str) -> int:
        """From this replication on, all were computed after the last accepted change."""
        return max((change.scenarios.get(scenario, [0])[-1] for change in self.accepted), default=0)

    def covers(self, row: int, replication: int) -> bool:
        """Whether an outcome was stored since evidence has been kept."""
        rows, replications = self.unrecorded
        return row >= rows or replication >= replications

    def copy_scenario(self, old: str, new: str) -> None:
        """Let what is known of a scenario hold under another name too."""
        tables: list[Any] = [self.read, *self.sameness.values()]
        for table in filter(None, tables + [change.scenarios for change in self.accepted]):
            if old in table:
                table[new] = table[old]
        self.doubted_runs += [new] * (old in self.doubted_runs)
        for text, scenarios in self.warnings.items():
            if old in scenarios:
                self.warn(text, [new])


def constant_models(study: Study, evidence: Evidence) -> Iterator[UserFunction]:
    """Yield the models whose replications have been identical too often for chance."""
    names = {scenario.name for scenario in study.scenarios}
    models = (model_function(item, name) for item in study.scenarios for name in item.systems)
    for function in dict.fromkeys(models):
        sameness = evidence.sameness.get(key_of(study, [function])) or {}
        if any(output.is_suspect for name, output in sameness.items() if name in names):
            yield function


def _plain(value: Any) -> Any:
    if isinstance(value, Repeatability | ConstantOutput | AcceptedChange):
        return value._asdict()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list) else value
