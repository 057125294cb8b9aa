"""The parameters of users' models that take a seed or the replication's number."""

import inspect
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

from macrorep.config import typed
from macrorep.config.nodes import Node, Problems
from macrorep.study.spec import REPLICATION_AS, SEED_AS, Scenario, Seeding
from macrorep.support.text import suggest
from macrorep_core.errors import CodedWarning

_COUNTER = r"(number|num|no|nr|id|idx|index)"
_NAMES = {
    SEED_AS: re.compile(
        rf"(?!(n|num|use|set|fix)_)(\w+_)?seed(_({_COUNTER}|value|val))?|(random|rand|rng|rnd)seed"
        r"|(random|rng|rand)_?state|(random_number|random_no|rng|rn)_set"
    ),
    REPLICATION_AS: re.compile(
        rf"((i|current)_)?(run|rep|replication|replicate|replica)(_?{_COUNTER})?"
        rf"|(trial|sim|simulation)_{_COUNTER}"
    ),
}


def key_for(parameter: str) -> str | None:
    """Return the key that would supply a parameter, if it is named like a seed or a run number."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", parameter).lower()
    return next((key for key, pattern in _NAMES.items() if pattern.fullmatch(name)), None)


def advice(parameter: str) -> str:
    """Say how a parameter can differ between replications. It is empty for any other name."""
    if (key := key_for(parameter)) is None:
        return ""
    what = "a seed" if key == SEED_AS else "the replication's number"
    return f"To give it {what}, add `{key}: {parameter}` at the top level of the study"


def left_at_defaults(function: Callable[..., Any], given: Collection[str]) -> Iterator[str]:
    for name, parameter in inspect.signature(function).parameters.items():
        if name not in given and type(parameter.default) in (int, type(None)) and advice(name):
            text = (
                f"`{name}` is left at its default, {parameter.default}, in every replication. "
                f"{advice(name)}. If that value is meant, state it in the study"
            )
            yield CodedWarning("default_seed", text)


class SuppliedParameters:
    """What `seed_as` and `replication_as` ask for, and which models take it."""

    def __init__(self, top: Mapping[str, Node], problems: Problems) -> None:
        self._top, self._problems = top, problems
        self.keys: dict[str, str] = {}
        """For each parameter, the key that names it."""
        self.offered: set[str] = set()
        """The parameters of the models so far."""
        for key in (key for key in _NAMES if key in top):
            name = typed.read(str, top[key], key, problems)
            if name is not typed.INVALID and self.keys.setdefault(name, key) != key:
                problems.add(top[key], key, f"`{name}` is named by `{SEED_AS}` too: keep one")

    def among(self, parameters: Collection[str], given: Collection[str]) -> dict[str, str]:
        """Return those that a model gets, of its `parameters`. The study sets the `given` ones."""
        self.offered.update(parameters)
        found = {name: key for name, key in self.keys.items() if name in parameters}
        for name in found.keys() & given:
            message = f"the study gives `{name}` a value too: keep one"
            self._problems.add(self._top[found[name]], found[name], message)
        return found

    def require_takers(self) -> None:
        for name, key in self.keys.items():
            if name not in self.offered:
                hint = suggest(name, sorted(self.offered))
                if not self.offered:
                    hint = "it is for a Python function, and a command has {seed} and {replication}"
                self._problems.add(self._top[key], key, f"no model takes `{name}`; {hint}")

    def warn_of_shared_numbers(self, scenarios: Sequence[Scenario], seeding: Seeding) -> None:
        """A model that seeds from the number alone repeats what the study takes as independent."""
        for scenario in scenarios:
            numbered = {
                name: system
                for name, system in scenario.systems.items()
                if [*system.supplied.values()] == [REPLICATION_AS]
            }
            compared = any(len(numbered.keys() & a.systems) > 1 for a in scenario.analyses)
            alike = {
                "runs": any((system.runs or 1) > 1 for system in numbered.values()),
                "systems": compared and not seeding.systems,
                "scenarios": numbered and len(scenarios) > 1 and not seeding.scenarios,
            }
            if what := " and ".join(name for name, holds in alike.items() if holds):
                text = (
                    f"{REPLICATION_AS}: the {what} of one replication get the same number, and the "
                    f"study takes them as independent. If the model seeds from it, use `{SEED_AS}`"
                )
                self._problems.warn(self._top[REPLICATION_AS], CodedWarning("shared_number", text))
                return
