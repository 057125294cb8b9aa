"""Everything that decides a result, so that results made in different ways are never mixed."""

import json
from collections.abc import Iterator
from typing import Any

from macrorep.config.typed import show
from macrorep.study.spec import Analysis, Scenario, Study
from macrorep.support.text import digest
from macrorep_core.methods import METHODS
from macrorep_core.models import MODELS

Recipe = dict[str, dict[str, Any]]
"""Parts by the name that a user knows them by."""


def system_recipe(study: Study, scenario: Scenario, name: str) -> Recipe:
    seeding, system = study.seeding, scenario.systems[name]
    crn = {"scenarios": seeding.scenarios, "systems": seeding.systems}
    part = {"model": system.model, "runs": system.runs, **system.parameters}
    return {
        "": {"seed": seeding.seed, "crn": crn},
        f"systems.{name}": part
        | _origin(study, system.model, MODELS.get(system.model), system.parameters),
    }


def analysis_recipe(study: Study, scenario: Scenario, analysis: Analysis) -> Recipe:
    part = {"method": analysis.method, "of": analysis.of, "above": analysis.above}
    part |= analysis.options | _origin(
        study, analysis.method, METHODS.get(analysis.method), analysis.options
    )
    recipe: Recipe = {}
    for name in analysis.systems:
        recipe |= system_recipe(study, scenario, name)
    return recipe | {f"methods.{analysis.label}": part}


def changes(old: dict[str, Any], new: dict[str, Any], where: str = "") -> Iterator[str]:
    """What differs, in words."""
    for key in old | new:
        before, after = old.get(key), new.get(key)
        here = ".".join(filter(None, (where, key)))
        if key == ":code" and before and after and before != after:
            yield f"{where}: the code of {new.get('model') or new.get('method')} has changed"
        elif key == ":revision" and before and after and before != after:
            yield f"{where}: this release of macrorep computes it differently"
        elif isinstance(before, dict) and isinstance(after, dict):
            yield from changes(before, after, here)
        elif (before != after or (key in old) != (key in new)) and not key.startswith(":"):
            was, now = (show(side[key]) if key in side else "the default" for side in (old, new))
            yield f"{here} was {was} and is now {now}"


def _origin(study: Study, name: str, builtin: Any, given: dict[str, Any]) -> dict[str, Any]:
    if builtin:
        return {":revision": builtin.revision}
    # A user's function can see the order of a mapping, and tell 1 from 1.0. Equality cannot.
    written = digest({key: json.dumps(value) for key, value in given.items()})
    return {":code": study.code.digests[name], ":written": written}
