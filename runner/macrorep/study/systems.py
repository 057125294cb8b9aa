"""Check one entry of `systems`, or the top-level `model`."""

import inspect
import json
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from macrorep.config import typed
from macrorep.config.nodes import Node, Problems, Unquoted
from macrorep.config.typed import INVALID, Key, join
from macrorep.study import command, keys
from macrorep.study.functions import Functions, refuse_reserved, signature_of
from macrorep.study.spec import COMMAND, System, is_function
from macrorep.study.templates import walk
from macrorep.support.text import suggest
from macrorep_core.models import MODELS
from macrorep_core.models.base import Model

_NAMES = [*MODELS, COMMAND]


class Checked(NamedTuple):
    system: System
    model: Model | None
    """None for a user's own."""
    warnings: list[str]


def choice(node: Node, key: str, names: list[str], where: str, problems: Problems) -> str | None:
    """The built-in or user's name under `key`, which decides what the other keys may be."""
    if not isinstance(node.value, dict):
        return None
    if key not in node.value:
        wrong = [other for other in node.value if f"`{key}`" in suggest(other, [key, "like"])]
        message = f"unknown key `{wrong[0]}`; did you mean `{key}`?" if wrong else None
        problems.add(
            node.child(wrong[0] if wrong else None), where, message or f"the key `{key}` is missing"
        )
        return None
    name = typed.read(str, node.value[key], join(where, key), problems)
    if name is INVALID:
        return None
    if name not in names and not is_function(name):
        hint = (
            "name its function too, as in file.py:function" if "." in name else suggest(name, names)
        )
        problems.add(node.value[key], where, f"unknown {key} `{name}`; {hint}")
        return None
    return str(name)


def plain_keys(values: dict[str, Node], where: str, problems: Problems) -> dict[str, object] | None:
    """The keys for a user's function, which gets them as they are written."""
    plain = {name: node.plain() for name, node in values.items()}
    for name, node in values.items():
        for item in walk(node):
            if item.value != item.value:
                problems.add(item, join(where, name), "cannot be NaN")
            for key in item.value if isinstance(item.value, dict) else ():
                if isinstance(key, Unquoted):
                    message = (
                        f"the key {key} reaches your function as text: quote it, or use a list"
                    )
                    problems.add(item.value[key], join(where, name), message)
    try:
        json.dumps(plain)
    except TypeError:  # It holds an INVALID.
        return None
    return plain


def check_system(
    node: Node, where: str, functions: Functions, problems: Problems
) -> Checked | None:
    name = choice(node, "model", _NAMES, where, problems)
    if name is None or (own := _keys(node.child("model"), node.value, functions, problems)) is None:
        return None
    if is_function(name):
        function = functions.get(name, node)
        refuse_reserved(function, node.value, keys.SYSTEM, where, problems)
    values = typed.read_keys(own | keys.SYSTEM, node, where, problems)
    if not typed.valid(values):
        return None
    given = {key: value for key, value in values.items() if key not in keys.SYSTEM}
    return _checked(System(name, given, values.get("runs")), node, where, functions, problems)


def takes(
    model: Node, parameters: set[str], functions: Functions, problems: Problems
) -> list[str] | None:
    """The parameters that a top-level model takes. One with `**` takes all the study's."""
    name = choice(model._replace(value={"model": model}), "model", _NAMES, "", problems)
    if name is None or (own := _keys(model, sorted(parameters), functions, problems)) is None:
        return None
    if is_function(name):
        first = next(iter(inspect.signature(functions.get(name, model)).parameters.values()))
        if first.name in parameters or first.default not in (typed.REQUIRED, None):
            message = f"{name} must take the streams first: add `streams` before `{first.name}`"
            problems.add(model, "model", message)
            return None
    return list(own)


def check_only(model: Node, node: Node, functions: Functions, problems: Problems) -> Checked | None:
    """The system of a top-level model. `node` holds the parameters that it takes."""
    own = _keys(model, node.value, functions, problems) or {}
    lacking = [key for key in own if own[key].default is typed.REQUIRED and key not in node.value]
    for key in lacking:
        message = f"{model.value} needs `{key}` in every scenario: set it under `parameters`"
        problems.add(model, "model", message)
    if lacking or not typed.valid(values := typed.read_keys(own, node, "", problems)):
        return None
    return _checked(System(model.value, values), node, "", functions, problems)


def _keys(
    model: Node, given: Collection[str], functions: Functions, problems: Problems
) -> dict[str, Key] | None:
    """The keys of a model itself."""
    if model.value == COMMAND:
        return keys.COMMAND
    if not is_function(model.value):
        return typed.keys_of(MODELS[model.value])
    if (function := functions.get(model.value, model)) is INVALID:
        return None
    inputs, own = signature_of(function, given, inputs=1)
    if inputs == 0:
        problems.add(model, "", f"{model.value} must take the streams first")
        return None
    return own


def _checked(
    system: System, node: Node, where: str, functions: Functions, problems: Problems
) -> Checked | None:
    """The system with its parameters as plain data, if they go together."""
    model = None
    warnings: list[str] = []
    if system.model == COMMAND:
        plain, warnings = command.check(system.parameters, where, functions.folder, problems)
    elif is_function(system.model):
        plain = plain_keys(system.parameters, where, problems)
    else:
        build = MODELS[system.model]
        model = typed.attempt(lambda: build(**system.parameters), node, where, problems)
        if model is INVALID:
            return None
        plain, warnings = typed.to_plain(model), list(model.warnings())
    return None if plain is None else Checked(replace(system, parameters=plain), model, warnings)
