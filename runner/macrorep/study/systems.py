"""Check one entry of `systems`."""

import json
from typing import NamedTuple

from macrorep.config import typed
from macrorep.config.nodes import Node, Problems, Unquoted
from macrorep.config.typed import INVALID
from macrorep.study import keys
from macrorep.study.functions import Functions, refuse_reserved, signature_of
from macrorep.study.spec import System, is_function
from macrorep.study.templates import walk
from macrorep.support.text import suggest
from macrorep_core.models import MODELS
from macrorep_core.models.base import Model


class Checked(NamedTuple):
    system: System
    model: Model | None
    """None for a user's own."""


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
    name = typed.read(str, node.value[key], f"{where}.{key}", problems)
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
                problems.add(item, f"{where}.{name}", "cannot be NaN")
            for key in item.value if isinstance(item.value, dict) else ():
                if isinstance(key, Unquoted):
                    message = (
                        f"the key {key} reaches your function as text: quote it, or use a list"
                    )
                    problems.add(item.value[key], f"{where}.{name}", message)
    try:
        json.dumps(plain)
    except TypeError:  # It holds an INVALID.
        return None
    return plain


def check_system(
    node: Node, where: str, functions: Functions, problems: Problems
) -> Checked | None:
    name = choice(node, "model", list(MODELS), where, problems)
    if name is None:
        return None
    if is_function(name):
        if (function := functions.get(name, node.child("model"))) is INVALID:
            return None
        refuse_reserved(function, node.value, keys.SYSTEM, where, problems)
        inputs, own = signature_of(function, node.value, inputs=1)
        if inputs == 0:
            problems.add(node.child("model"), where, f"{name} must take the streams first")
    else:
        own = typed.keys_of(MODELS[name])
    values = typed.read_keys(own | keys.SYSTEM, node, where, problems)
    if not typed.valid(values):
        return None
    runs = values.get("runs")
    values = {key: value for key, value in values.items() if key not in keys.SYSTEM}
    if is_function(name):
        plain = plain_keys(values, where, problems)
        return None if plain is None else Checked(System(name, plain, runs), None)
    model = typed.attempt(lambda: MODELS[name](**values), node, where, problems)
    return None if model is INVALID else Checked(System(name, typed.to_plain(model), runs), model)
