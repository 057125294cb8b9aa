"""Read the key `over_time`, which adds an analysis for each output and system."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from macrorep.config import typed
from macrorep.config.nodes import Node, Problems
from macrorep.config.typed import INVALID
from macrorep.study.binding import model_of
from macrorep.study.spec import OVER_TIME, Analysis, OverTime, Scenario
from macrorep.support.text import suggest
from macrorep_core.errors import InputError
from macrorep_core.methods.over_time import require_few_points


def read(node: Node | None, problems: Problems) -> OverTime | None:
    if node is None:
        return None
    whole = node if isinstance(node.value, dict) else node._replace(value={"of": node})
    if not typed.valid(given := typed.read_keys(OverTime.KEYS, whole, OVER_TIME, problems)):
        return None
    given["of"] = (given["of"],) if isinstance(given["of"], str) else tuple(given["of"])
    found = typed.attempt(lambda: _checked(OverTime(**given)), whole, OVER_TIME, problems)
    return None if found is INVALID else found


def add(
    scenarios: Sequence[Scenario], keys: OverTime, node: Node, problems: Problems
) -> tuple[Scenario, ...]:
    """Follow each output in the systems that may have it, and that make a single run."""
    given = {"step": keys.step, "to": keys.to, "time": keys.time}
    options = {name: value for name, value in given.items() if value is not None}
    found, offered, unused = [], dict[str, None](), dict.fromkeys(keys.of)
    for scenario in scenarios:
        if any(analysis.label == OVER_TIME for analysis in scenario.analyses):
            raise problems.fatal(node, OVER_TIME, "a method has this label too: give it another")
        added = []
        for name, (label, system) in itertools.product(keys.of, scenario.systems.items()):
            model = model_of(system)
            offered |= dict.fromkeys(model.outputs if model and not system.runs else ())
            if not system.runs and (model is None or name in model.outputs):
                added.append(Analysis(OVER_TIME, OVER_TIME, (label,), options, of=name))
                unused.pop(name, None)
        found.append(replace(scenario, analyses=(*scenario.analyses, *added)))
    for name in unused:
        hint = suggest(name, offered) if offered else "it takes no system that has `runs`"
        problems.add(node, OVER_TIME, f"no system has an output `{name}`; {hint}")
    return tuple(found)


def _checked(keys: OverTime) -> OverTime:
    for first, second in itertools.permutations(keys.of, 2):
        if f"{first}.".startswith(f"{second}."):
            raise InputError(f"names `{first}` twice" + f", also in `{second}`" * (first != second))
    if keys.time in keys.of:
        raise InputError(f"`{keys.time}` cannot be both the time and an output", "time")
    if keys.step and keys.to:
        require_few_points("a run from 0", keys.to, keys.step)
    return keys
