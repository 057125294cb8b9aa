"""Check one entry of `systems`, or the top-level `model`."""

import inspect
import json
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from macrorep.config import typed
from macrorep.config.nodes import Node, Problems, Unquoted
from macrorep.config.typed import INVALID, join
from macrorep.study import keys
from macrorep.study.entries import command, seeds
from macrorep.study.entries.functions import FunctionLoader, Signature, signature_of
from macrorep.study.python_types import forms_of
from macrorep.study.spec import COMMAND, System, is_function
from macrorep.study.templates import walk
from macrorep.support.text import suggest
from macrorep_core.models import MODELS
from macrorep_core.models.base import Model

_NAMES = [*MODELS, COMMAND]
_NAME_THE_FUNCTION = "name its function too, as in file.py:function"


class CheckedSystem(NamedTuple):
    system: System
    model: Model | None
    """This is None for a user's own model."""
    warnings: list[str]


def choice(node: Node, key: str, names: list[str], where: str, problems: Problems) -> str | None:
    """Read the name under `key`, built in or the user's, which decides the other keys."""
    if not isinstance(node.value, dict):
        return None
    if key not in node.value:
        typos = (other for other in node.value if f"`{key}`" in suggest(other, [key, "like"]))
        typo, message = next(typos, None), f"the key `{key}` is missing"
        if typo is not None:
            message = f"unknown key `{typo}`; did you mean `{key}`?"
        problems.add(node.child(typo), where, message)
        return None
    name = typed.read(str, node.value[key], join(where, key), problems)
    if name is INVALID:
        return None
    if name not in names and not is_function(name):
        hint = _NAME_THE_FUNCTION if "." in name else suggest(name, names)
        problems.add(node.value[key], where, f"unknown {key} `{name}`; {hint}")
        return None
    return str(name)


def plain_keys(values: dict[str, Node], where: str, problems: Problems) -> dict[str, object] | None:
    """Return the keys as plain data for a user's function, which gets them as written."""
    plain = {name: node.plain() for name, node in values.items()}
    for name, node in values.items():
        for item in walk(node):
            if item.value != item.value:
                problems.add(item, join(where, name), "cannot be NaN")
            for key in item.value if isinstance(item.value, dict) else ():
                if isinstance(key, Unquoted):
                    text = f"the key {key} reaches your function as text: quote it, or use a list"
                    problems.add(item.value[key], join(where, name), text)
    try:
        json.dumps(plain)
    except TypeError:  # It holds an INVALID.
        return None
    return plain


def check_system(
    node: Node, where: str, functions: FunctionLoader, problems: Problems
) -> CheckedSystem | None:
    name = choice(node, "model", _NAMES, where, problems)
    if name is None:
        return None
    named = [key for key in node.value if key not in keys.SYSTEM]
    if (own := _signature(node.child("model"), named, functions, problems, top=False)) is None:
        return None
    if is_function(name):
        functions.refuse_reserved(name, node.value, keys.SYSTEM, where)
        if node.value.keys() & own.supplied:  # That has been reported.
            return None
        if hint := _advice(own, node.value):
            problems.add(node, where, hint)
            return None
    values = typed.read_keys(own.keys | keys.SYSTEM, node, where, problems)
    if not typed.valid(values):
        return None
    given = {key: value for key, value in values.items() if key not in keys.SYSTEM}
    return _checked(System(name, given, values.get("runs")), own, node, where, functions, problems)


def model_signature(
    model: Node, parameters: set[str], functions: FunctionLoader, problems: Problems
) -> Signature | None:
    """Find what a top-level model takes. One with `**` takes all the study's parameters."""
    if choice(model._replace(value={"model": model}), "model", _NAMES, "", problems) is None:
        return None
    return _signature(model, sorted(parameters), functions, problems, top=True)


def check_top_level(
    model: Node, own: Signature, node: Node, functions: FunctionLoader, problems: Problems
) -> CheckedSystem | None:
    """Check the system of a top-level model. `node` holds the parameters that it takes."""
    required = [name for name, key in own.keys.items() if key.default is typed.REQUIRED]
    if missing := [f"`{name}`" for name in required if name not in node.value]:
        message = f"{model.value} needs {', '.join(missing)} in every scenario: see `parameters`"
        problems.add(model, "model", _advice(own, node.value) or message)
        return None
    if not typed.valid(values := typed.read_keys(own.keys, node, "", problems)):
        return None
    return _checked(System(model.value, values), own, node, "", functions, problems)


def _advice(own: Signature, given: Collection[str]) -> str | None:
    """Describe a missing key that is named like a seed or a run number, if there is one."""
    missing = (name for name, key in own.keys.items() if key.default is typed.REQUIRED)
    found = (name for name in missing if name not in given and seeds.advice(name))
    return next((f"the key `{name}` is missing. {seeds.advice(name)}" for name in found), None)


def _signature(
    model: Node, given: Collection[str], functions: FunctionLoader, problems: Problems, *, top: bool
) -> Signature | None:
    """A function's first parameter gets the streams, unless it is one of the `given` keys.

    In a `top`-level model, a default other than None also shows that it is not meant for them.
    Under `seed_as` or `replication_as` any default does, unless the parameter is called `streams`.
    """
    if model.value == COMMAND:
        return Signature(1, keys.COMMAND)
    if not is_function(model.value):
        return Signature(1, typed.keys_of(MODELS[model.value]))
    if (function := functions.get(model.value, model)) is INVALID:
        return None
    first = next(iter(inspect.signature(function).parameters.values()), None)
    named = [*given, *functions.supplied.keys]
    is_key = first is not None and first.name in named
    if first is not None and first.default is not typed.REQUIRED:
        is_key |= top and first.default is not None
        is_key |= bool(functions.supplied.keys) and first.name != "streams"
    own = signature_of(function, named, inputs=0 if is_key else 1)
    supplied = functions.supplied.among(own.keys, given)
    rest = {name: key for name, key in own.keys.items() if name not in supplied}
    own = own._replace(keys=rest, supplied=supplied)
    if own.inputs == 0 and "streams" in own.keys and "streams" not in given:
        problems.add(model, "", f"{model.value} must take the streams first, by position")
        return None
    return own


def _checked(
    system: System,
    own: Signature,
    node: Node,
    where: str,
    functions: FunctionLoader,
    problems: Problems,
) -> CheckedSystem | None:
    """Return the system with its parameters as plain data, or None if they do not go together."""
    model = None
    warnings: list[str] = []
    if system.model == COMMAND:
        plain, warnings = command.check(system.parameters, where, functions.folder, problems)
    elif is_function(system.model):
        plain = plain_keys(system.parameters, where, problems)
        given = [*own.names, *own.supplied, *system.parameters]
        warnings = list(seeds.left_at_defaults(functions.get(system.model, node), given))
        system = replace(
            system,
            takes_streams=own.inputs != 0,
            supplied=dict(own.supplied),
            forms=forms_of(system.parameters),
        )
    else:
        build = MODELS[system.model]
        model = typed.attempt(lambda: build(**system.parameters), node, where, problems)
        if model is INVALID:
            return None
        plain, warnings = typed.to_plain(model), list(model.warnings())
    if plain is None:
        return None
    return CheckedSystem(replace(system, parameters=plain), model, warnings)
