"""The JSON Schema of a study file, derived from the definitions that check it."""

import dataclasses
import inspect
import types
import typing
from collections.abc import Mapping
from typing import Any

from macrorep.config.nodes import Node
from macrorep.config.typed import REQUIRED, Key, adapter, keys_of, to_plain
from macrorep.study import keys
from macrorep.study.entries import command
from macrorep.study.entries.analyses import NAMED_METHODS
from macrorep.study.spec import COMMAND, SCHEDULE_KEYS, OverTime
from macrorep_core.methods import METHODS
from macrorep_core.models import MODELS

Schema = dict[str, Any]
Keys = Mapping[str, Key]

_PARAMETER = {"$ref": "#/definitions/parameter"}
_NAMES = {"type": ["array", "string", "number"]}
_CLOSED = {"additionalProperties": False}
_ROWS = {"type": "array", "items": {"type": "object"}}


def study_schema() -> Schema:
    definitions: Schema = {"parameter": {"type": "string", "pattern": "^\\$"}}
    models: dict[str, tuple[Any, Keys]]
    models = {name: (model, keys_of(model)) for name, model in MODELS.items()}
    models[COMMAND] = command, keys.COMMAND
    methods = {}
    for name, method in ((name, METHODS[name]) for name in NAMED_METHODS):
        options = {key: item for key, item in keys_of(method.function).items() if key != "paired"}
        methods[name] = method.function, options
    entry = _entry("method", keys.METHOD, methods, definitions)
    axis = _any({"type": "array", "minItems": 1}, _object(keys.RANGE, definitions))
    entry["properties"] |= {
        "vary": _or_parameter(_mapping_of(_or_parameter(axis))),
        "scenarios": _NAMES,
        "systems": _NAMES,
    }
    system = _entry("model", keys.SYSTEM, models, definitions)
    # A command's further keys are what its `argv` may name.
    system["allOf"][-1]["then"] = _command(definitions)
    sample = _object(keys.SAMPLE, definitions, parameters=False)
    sample["properties"]["ranges"] = _mapping_of(
        _any(_of(keys.Ends, definitions), _object(keys.SAMPLED, definitions, parameters=False))
    )
    study = _object(keys.STUDY, definitions, parameters=False)
    schedules = {}
    for key, kind in SCHEDULE_KEYS.items():
        schedules[key] = _define(f"{kind.__name__}Keys", kind.KEYS, definitions)
    study["properties"] |= schedules | {
        "name": {"type": ["string", "number"]},
        "description": {"type": "string"},
        "parameters": {"type": "object"},
        "scenarios": _any(_mapping_of({"type": ["object", "null"]}), _ROWS, {"type": "string"}),
        "grid": _mapping_of(axis),
        "sample": sample,
        "exclude": _any(_ROWS, {"type": "object"}),
        "null_when": _any(_ROWS, {"type": "object"}, {"const": True}),
        "model": system["properties"]["model"],
        "systems": _mapping_of(_or_parameter(system)),
        "methods": _mapping_of(_or_parameter(entry)),
        "baseline": {"type": ["object", "string", "number"]},
        "precision": _any(_of(keys.HalfWidth | None, definitions), schedules["precision"]),
        "over_time": _any(
            _of(OverTime.KEYS["of"].kind, definitions),
            _define("OverTimeKeys", OverTime.KEYS, definitions),
        ),
        "inputs": {"type": ["array", "string"], "items": {"type": "string"}},
        "memory": {"type": ["string", "number"]},
        "keep": _any(_of(keys.Amount, definitions), _of(keys.KeepKeys, definitions)),
    }
    study["oneOf"] = [{"required": ["model"]}, {"required": ["systems"]}]
    header = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "macrorep study"}
    return header | study | {"definitions": definitions}


def _command(definitions: Schema) -> Schema:
    argv = {"type": "array", "minItems": 1, "items": {"type": ["string", "number", "boolean"]}}
    read = _object(command.read_keys(), definitions)
    return {"properties": {"argv": _or_parameter(argv), "read": _or_parameter(read)}}


def _entry(
    tag: str, common: Keys, choices: Mapping[str, tuple[Any, Keys]], definitions: Schema
) -> Schema:
    """Describe a system or a method. No key is required: `like` or `vary` may supply it."""
    properties = _object(common, definitions)["properties"]
    named = [{"const": name, "description": _summary(item)} for name, (item, _) in choices.items()]
    properties[tag] = {"anyOf": [*named, {"type": "string", "pattern": ":"}, _PARAMETER]}
    cases = []
    for name, (_, own) in choices.items():
        allowed = dict.fromkeys(common, True) | _object(own, definitions)["properties"]
        condition = {"properties": {tag: {"const": name}}, "required": [tag]}
        cases.append({"if": condition, "then": {"properties": allowed, **_CLOSED}})
    return {"type": "object", "properties": properties, "allOf": cases}


def _object(own: Keys, definitions: Schema, *, parameters: bool = True) -> Schema:
    properties = {}
    for name, key in own.items():
        schema = _of(key.kind, definitions)
        properties[name] = _or_parameter(schema) if parameters and schema else schema
        if key.default not in (REQUIRED, None) and not dataclasses.is_dataclass(key.default):
            properties[name]["default"] = to_plain(key.default)
    required = [name for name, key in own.items() if key.default is REQUIRED or name == "dist"]
    return {"type": "object", "properties": properties, "required": required, **_CLOSED}


def _of(kind: Any, definitions: Schema) -> Schema:
    origin, members = typing.get_origin(kind), typing.get_args(kind)
    if kind is Node:
        return {}
    if origin is types.UnionType and all(map(dataclasses.is_dataclass, members)):
        return {"anyOf": [_of(member, definitions) for member in members]}
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return _define(kind.__name__, keys_of(kind), definitions)
    if origin in (dict, Mapping):
        return _mapping_of(_or_parameter(_of(members[1], definitions)))
    schema = adapter(kind).json_schema()
    if schema.get("type") == "array":
        item = schema.pop("prefixItems")[0] if "prefixItems" in schema else schema["items"]
        schema["items"] = _or_parameter(item)
    return schema


def _define(name: str, own: Keys, definitions: Schema) -> Schema:
    """Add a definition, and return a reference to it. Its name is published with the schema."""
    definitions[name] = _object(own, definitions)
    return {"$ref": f"#/definitions/{name}"}


def _or_parameter(schema: Schema) -> Schema:
    return _any(schema, _PARAMETER)


def _any(*schemas: Schema) -> Schema:
    return {"anyOf": list(schemas)}


def _mapping_of(schema: Schema) -> Schema:
    return {"type": "object", "additionalProperties": schema}


def _summary(item: Any) -> str:
    return " ".join((inspect.getdoc(item) or "").split("\n\n")[0].split())
