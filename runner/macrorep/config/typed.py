"""Convert nodes to typed values. Annotations are the one definition of what is allowed."""

import dataclasses
import functools
import inspect
import json
import types
import typing
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from pydantic import ConfigDict, TypeAdapter, ValidationError

from macrorep.config.nodes import Node, Problems, as_whole
from macrorep.support.text import flow, shorten, suggest
from macrorep_core.errors import InputError

REQUIRED: Any = inspect.Parameter.empty
INVALID: Any = object()
"""Stands for a value whose mistake has been reported."""

_TAG = "dist"


class Key(NamedTuple):
    kind: Any
    default: Any = REQUIRED


def keys_of(definition: Any) -> dict[str, Key]:
    """The fields of a dataclass, or the keyword-only parameters of a function."""
    return _keys_of(definition)


@functools.cache
def _keys_of(definition: Any) -> dict[str, Key]:
    hints = typing.get_type_hints(definition, include_extras=True)
    keys = {
        name: Key(hints[name], parameter.default)
        for name, parameter in inspect.signature(definition).parameters.items()
        if parameter.kind is parameter.KEYWORD_ONLY
    }
    if dataclasses.is_dataclass(definition):
        for field in dataclasses.fields(definition):
            if callable(field.default_factory):
                keys[field.name] = Key(hints[field.name], field.default_factory())
    return keys


@functools.cache
def adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind, config=ConfigDict(allow_inf_nan=False))


def read_keys(
    keys: Mapping[str, Key], node: Node, where: str, problems: Problems
) -> dict[str, Any]:
    """The values that a mapping gives for `keys`. Those with mistakes are INVALID."""
    if not is_mapping(node, where, problems):
        return dict.fromkeys(keys, INVALID)
    values = {}
    for name, child in node.value.items():
        if name in keys:
            values[name] = read(keys[name].kind, child, join(where, name), problems)
        else:
            problems.add(child, where, f"unknown key `{name}`; {suggest(name, keys)}")
            values[name] = INVALID
    unknown = [name for name in node.value if name not in keys]
    for name, key in keys.items():
        if key.default is REQUIRED and name not in values:
            values[name] = INVALID
            # A misspelt key is one mistake, not two.
            if not any(f"`{name}`" in suggest(other, keys) for other in unknown):
                problems.add(node, where, f"the key `{name}` is missing")
    return values


def read(kind: Any, node: Node, where: str, problems: Problems) -> Any:
    """Convert the node to a value of `kind`. A mistake is reported, and gives INVALID."""
    if kind is Node or node.value is INVALID:
        return node if kind is Node else INVALID
    origin, members = typing.get_origin(kind), typing.get_args(kind)
    if origin is types.UnionType and all(map(dataclasses.is_dataclass, members)):
        kind = _tagged(members, node, where, problems)
        if kind is INVALID:
            return INVALID
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        values = read_keys(keys_of(kind), node, where, problems)
        return attempt(lambda: kind(**values), node, where, problems) if valid(values) else INVALID
    if origin in (dict, Mapping):
        if not is_mapping(node, where, problems):
            return INVALID
        values = {
            name: read(members[1], child, join(where, name), problems)
            for name, child in node.value.items()
        }
        return values if valid(values) else INVALID
    try:
        return adapter(kind).validate_json(json.dumps(as_whole(node.plain())), strict=True)
    except ValidationError:
        problems.add(node, where, refusal(kind, node.plain()))
    except TypeError:  # It holds an INVALID.
        pass
    return INVALID


def build(kind: Any, plain: Any) -> Any:
    """Rebuild the value of `kind` that `to_plain` described."""
    problems = Problems("the stored study")
    value = read(kind, Node.of(plain), "", problems)
    problems.check()
    return value


def to_plain(value: Any) -> Any:
    """Convert to JSON data without defaults, so that a later release's new key changes nothing."""
    if dataclasses.is_dataclass(value):
        given = {name: getattr(value, name) for name in keys_of(type(value))}
        plain = without_defaults(given, keys_of(type(value)))
        return {_TAG: given[_TAG], **plain} if _TAG in given else plain
    if isinstance(value, dict):
        return {name: to_plain(item) for name, item in value.items()}
    return [to_plain(item) for item in value] if isinstance(value, tuple | list) else value


def without_defaults(values: Mapping[str, Any], keys: Mapping[str, Key]) -> dict[str, Any]:
    return {name: to_plain(value) for name, value in values.items() if value != keys[name].default}


def valid(values: Mapping[str, Any]) -> bool:
    return all(value is not INVALID for value in values.values())


def attempt(action: Callable[[], Any], node: Node, where: str, problems: Problems) -> Any:
    """The result of `action`, or INVALID with its InputError placed on the line of its option."""
    try:
        return action()
    except InputError as error:
        problems.add(node.child(error.option), join(where, error.option or ""), str(error))
        return INVALID


def is_mapping(node: Node, where: str, problems: Problems) -> bool:
    if not isinstance(node.value, dict) and node.value is not INVALID:
        problems.add(node, where, f"must be a mapping of keys to values, not {show(node.plain())}")
    return isinstance(node.value, dict)


def join(where: str, name: str) -> str:
    return f"{where}.{name}" if where and name else where or name


def show(value: Any) -> str:
    try:
        text = repr(value) if isinstance(value, str) else flow(value)
    except TypeError:
        text = repr(value)
    return "nothing" if value is None else shorten(text, 60)


def refusal(kind: Any, value: Any) -> str:
    schema = adapter(kind).json_schema()
    message = f"must be {_describe(schema)}, not {show(value)}"
    choices = [word for case in schema.get("anyOf", [schema]) for word in case.get("enum", [])]
    words = [word for word in choices if isinstance(word, str)]
    hint = suggest(value, words) if isinstance(value, str) else ""
    return f"{message}; {hint}" if hint.startswith("did") else message


def _describe(schema: dict[str, Any]) -> str:
    if "anyOf" in schema:
        cases = [case for case in schema["anyOf"] if case.get("type") != "null"]
        return ", or ".join(map(_describe, cases))
    if "enum" in schema or "const" in schema:
        return " or ".join(f"`{word}`" for word in schema.get("enum") or [schema["const"]])
    if "prefixItems" in schema:
        items = schema["prefixItems"]
        return f"a list of {len(items)}, each {_describe(items[0])}"
    kind = schema.get("type")
    if kind == "array":
        length = " of at least one" if schema.get("minItems") else ""
        length = f" of 1 to {schema['maxItems']:,}" if "maxItems" in schema else length
        return f"a list{length}, each {_describe(schema['items'])}"
    if kind == "object":
        return f"a mapping of names, each to {_describe(schema['additionalProperties'])}"
    bounds = {
        "minimum": "at least",
        "exclusiveMinimum": "above",
        "maximum": "at most",
        "exclusiveMaximum": "below",
    }
    limits = [f"{word} {schema[key]:,}" for key, word in bounds.items() if key in schema]
    nouns = {"integer": "a whole number", "number": "a number", "boolean": "true or false"}
    return nouns.get(kind or "", "text") + (f" ({' and '.join(limits)})" if limits else "")


def _tagged(members: tuple[Any, ...], node: Node, where: str, problems: Problems) -> Any:
    """The member of a union of dataclasses that the mapping's `dist` names."""
    if not is_mapping(node, where, problems):
        return INVALID
    by_tag = {keys_of(member)[_TAG].default: member for member in members}
    tag = node.child(_TAG)
    if _TAG not in node.value:
        problems.add(node, where, f"the key `{_TAG}` is missing; choose from {', '.join(by_tag)}")
    elif isinstance(tag.value, str) and tag.value in by_tag:
        return by_tag[tag.value]
    elif tag.value is not INVALID:
        name = show(tag.plain())
        hint = suggest(name.strip("'"), by_tag)
        problems.add(tag, where, f"unknown distribution {name}; {hint}")
    return INVALID


def check(name: str, kind: Any, value: Any) -> Any:
    """Convert a Python caller's value to `kind`. NumPy's numbers pass, and lists as tuples."""
    try:
        return adapter(kind).validate_python(value.tolist() if hasattr(value, "tolist") else value)
    except ValidationError:
        raise InputError(f"{name} {refusal(kind, value)}", name) from None
