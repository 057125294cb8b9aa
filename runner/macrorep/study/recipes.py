"""Everything that decides a result, so that results made in different ways are never mixed."""

import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from macrorep.config.typed import show
from macrorep.study.spec import Analysis, Scenario, Study, is_users
from macrorep.support.text import digest
from macrorep.usercode import code_hash, references
from macrorep_core.errors import InputError
from macrorep_core.methods import METHODS
from macrorep_core.models import MODELS

Recipe = dict[str, dict[str, Any]]
"""A recipe holds its parts under the names that users know. Names of hashes start with a colon."""
Pieces = dict[str, str]
Inputs = dict[str, dict[str, str]]
"""For each entry of `inputs`, the hash of each of its files."""

INPUTS = ":inputs"
FORMS = ":forms"
_SHADOWED_MODEL = ":hidden"
"""Holds the name of a top-level model, if a parameter called `model` stands in its place."""


class UserFunction(NamedTuple):
    """A model or method of the user's."""

    part: str
    """The name of the function's part in a recipe, such as `systems.a`."""
    reference: str

    @property
    def pieces(self) -> str:
        """The name under which a recipe holds the hashes of the function's code."""
        return f":{self.part}"

    @property
    def source_pieces(self) -> str:
        """The same for the hashes of its source, which a function given as an object has."""
        return f":source of {self.part}"

    def __str__(self) -> str:
        section, _, name = self.part.partition(".")
        kind = "model of" if section == "systems" else "method"
        return f"the {kind} `{name}` ({references.title(self.reference)})"


def model_function(scenario: Scenario, system: str) -> UserFunction:
    return UserFunction(f"systems.{system}", scenario.systems[system].model)


def user_functions_of(scenario: Scenario, analysis: Analysis) -> tuple[UserFunction, ...]:
    """Return the user's models and method that the analysis runs."""
    models = [model_function(scenario, name) for name in analysis.systems]
    method = UserFunction(f"methods.{analysis.label}", analysis.method)
    return tuple(function for function in (*models, method) if is_users(function.reference))


def key_of(study: Study, functions: Iterable[UserFunction]) -> str:
    """Return a key for the functions that lasts as long as the store holds their results."""
    digests = study.code.digests
    return " ".join(f"{part}@{digests.get(reference, '')}" for part, reference in functions)


def functions_key(study: Study, scenario: Scenario, analysis: int) -> str:
    """Return `key_of` the user's functions in an analysis. It is empty if all are built in."""
    return key_of(study, user_functions_of(scenario, scenario.analyses[analysis]))


def named(functions: Iterable[UserFunction]) -> str:
    return " or ".join(map(str, functions))


def hash_inputs(study: Study) -> Inputs:
    try:
        hashes = {file: code_hash.of_file(Path(study.folder, file)) for file in study.inputs}
    except OSError as error:
        raise InputError(f"cannot read the input {error.filename}: {error.strerror}") from None
    return {
        entry: {file: hashes[file] for file in files} for entry, files in study.patterns.items()
    }


def system_recipe(study: Study, scenario: Scenario, name: str) -> Recipe:
    seeding, system = study.seeding, scenario.systems[name]
    crn = {"scenarios": seeding.scenarios, "systems": seeding.systems}
    part = {"model": references.title(system.model), "runs": system.runs, **system.parameters}
    part |= {parameter: f"set by {key}" for parameter, key in system.supplied.items()}
    return {
        "": {"seed": seeding.seed, "crn": crn},
        f"systems.{name}": part | _origin(study, system.model, MODELS, system.parameters),
    }


def analysis_recipe(study: Study, scenario: Scenario, analysis: Analysis, inputs: Inputs) -> Recipe:
    part: dict[str, Any] = {"method": references.title(analysis.method)}
    part |= {"of": analysis.of, "above": analysis.above}
    if outputs := analysis.truth_outputs:
        part["truth"] = outputs.get("", outputs)
    recipe: Recipe = {}
    for name in analysis.systems:
        recipe |= system_recipe(study, scenario, name)
        if "model" in (system := scenario.systems[name]).parameters:
            recipe[_SHADOWED_MODEL] = {"model": references.title(system.model)}
        # Not in the system's own recipe, by which the outputs that format 2 kept are known.
        recipe[f"systems.{name}"] |= {FORMS: digest(system.forms)} if system.forms else {}
    recipe[f"methods.{analysis.label}"] = (
        part | analysis.options | _origin(study, analysis.method, METHODS, analysis.options)
    ) | ({FORMS: digest(analysis.forms)} if analysis.forms else {})
    for function in user_functions_of(scenario, analysis):
        recipe |= {function.pieces: study.code.pieces.get(function.reference, {}), INPUTS: inputs}
        if pieces := study.code.source_pieces.get(function.reference):
            recipe[function.source_pieces] = pieces
    return recipe


def settings(recipe: Recipe, study: Study, functions: Iterable[UserFunction]) -> Recipe:
    """Return what the study file decides, with the defaults of users' functions filled in."""
    found = {name: part for name, part in recipe.items() if not name.startswith(":")}
    for name, reference in functions:
        part = study.code.defaults.get(reference, {}) | found[name]
        found[name] = {key: part[key] for key in sorted(part.keys() - {":code", ":written"})}
    return found


def changed_settings(old: Recipe, new: Recipe, functions: Iterable[UserFunction]) -> list[str]:
    """Describe what differs between two results of `settings`."""
    found = list(_differences(old, new))
    if not found and any(json.dumps(old[a.part]) != json.dumps(new[a.part]) for a in functions):
        return ["the order of a mapping, or the type of a value, has changed"]
    return found


def changed_code(function: UserFunction, before: Mapping[str, Any], after: Recipe) -> list[str]:
    """Describe a change of code. The pieces `before` are None if only the fact of one is known.

    A function is the same if either its source or its compiled code is.
    """
    kinds = [
        kind for kind in (function.source_pieces, function.pieces) if kind in before.keys() & after
    ]
    if any(before[kind] == after[kind] for kind in kinds):
        return []
    old, new = before[kinds[0]], after[kinds[0]]
    title = references.title(function.reference)
    names = [name for name in new if old and old.get(name) != new[name]]
    if "Python" in names:
        return [f"{title} ran in another version of Python, so its code cannot be compared"]
    where = f" ({', '.join(names[:5])})" if names and names != [title.rpartition(":")[0]] else ""
    return [f"the code of {title} has changed{where}"]


def changed_model(old: Recipe, new: Recipe) -> list[str]:
    """Describe a change of the model's function that `settings` cannot show."""
    if _SHADOWED_MODEL not in old.keys() & new:
        return []
    return list(_differences(old[_SHADOWED_MODEL], new[_SHADOWED_MODEL]))


def changed_inputs(old: Inputs, new: Inputs) -> list[str]:
    """Describe the changed input files. To add or remove an entry of `inputs` is no change."""
    before, after = _by_file(old), _by_file(new)
    found = [changed_file(file) for file in after if file in before and before[file] != after[file]]
    for entry in (entry for entry in new if entry in old):
        found += [f"the input {file} is new" for file in new[entry] if file not in old[entry]]
        found += [f"the input {file} is gone" for file in old[entry] if file not in new[entry]]
    return found


def _by_file(inputs: Inputs) -> dict[str, str]:
    return {file: hashed for files in inputs.values() for file, hashed in files.items()}


def changed_file(path: str) -> str:
    return f"the file {path} has changed"


def _differences(old: dict[str, Any], new: dict[str, Any], where: str = "") -> Iterator[str]:
    for key in old | new:
        before, after = old.get(key), new.get(key)
        here = ".".join(filter(None, (where, key)))
        if key == ":revision" and before and after and before != after:
            yield f"{where}: this release of macrorep computes it differently"
        elif isinstance(before, dict) and isinstance(after, dict):
            yield from _differences(before, after, here)
        elif (before != after or (key in old) != (key in new)) and not key.startswith(":"):
            was, now = (show(side[key]) if key in side else "the default" for side in (old, new))
            yield f"{here} was {was} and is now {now}"


def _origin(study: Study, name: str, builtins: Any, given: dict[str, Any]) -> dict[str, Any]:
    if not is_users(name):
        return {":revision": builtins[name].revision}
    # A user's function can see the order of a mapping, and tell 1 from 1.0. Equality cannot.
    written = digest({key: json.dumps(value) for key, value in given.items()})
    return {":code": study.code.digests.get(name, ""), ":written": written}
