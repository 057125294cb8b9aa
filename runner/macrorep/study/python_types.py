"""Tuples, arrays, Series and paths in a study from Python, which holds them as data and forms.

A form is a dict for JSON. It has the value's `type` if that is not plain, and the forms of its
`items` by key or index.
"""

import collections
import os
from pathlib import Path
from typing import Any

import numpy as np

from macrorep.config.nodes import Node

Form = dict[str, Any]

_OBJECTS = np.dtype(object).str


def own_form(value: Any) -> Form | None:
    """Describe a value apart from its items, unless YAML could have given it."""
    if isinstance(value, os.PathLike):
        return {"type": "path"}
    if isinstance(value, tuple):
        fields = list(getattr(value, "_fields", ()))
        return {"type": "tuple"} | (
            {"name": type(value).__name__, "fields": fields} if fields else {}
        )
    if isinstance(value, np.ndarray) and value.ndim:
        return {"type": "array", "dtype": value.dtype.str, "shape": list(value.shape)}
    if hasattr(value, "iloc") and value.ndim == 1:
        index, name = value.index.tolist(), value.name
        if not all(type(label) in (str, int, float, bool) for label in index):
            index = None
        name = name if type(name) in (str, int) else None
        return {"type": "series", "dtype": str(value.dtype), "index": index, "name": name}
    return None


def forms_of(nodes: dict[str, Node]) -> dict[str, Form]:
    """Return the forms of those values that are not plain throughout."""
    return {key: form for key, node in nodes.items() if (form := _form(node))}


def restored(values: dict[str, Any], forms: dict[str, Form]) -> dict[str, Any]:
    return {key: _value(item, forms[key]) if key in forms else item for key, item in values.items()}


def _form(node: Node) -> Form:
    form, items = node.form or {}, node.value
    if form.get("dtype", _OBJECTS) != _OBJECTS or not isinstance(items, dict | list):
        return form
    inner = forms_of(items if isinstance(items, dict) else {str(i): x for i, x in enumerate(items)})
    return form | ({"items": inner} if inner else {})


def _value(plain: Any, form: Form) -> Any:
    if isinstance(plain, dict):
        return restored(plain, form["items"])
    if "items" in form:
        plain = list(restored({str(i): x for i, x in enumerate(plain)}, form["items"]).values())
    match form:
        case {"type": "path"}:
            return Path(plain)
        case {"type": "tuple", "name": name, "fields": fields}:
            return collections.namedtuple(name, fields, rename=True)(*plain)
        case {"type": "tuple"}:
            return tuple(plain)
        case {"type": "array", "dtype": "|O", "shape": [_]}:
            return np.fromiter(plain, object)
        case {"type": "array", "dtype": dtype, "shape": shape}:
            return np.array(plain, dtype).reshape(shape)
        case {"type": "series", "dtype": dtype, "index": index, "name": name}:
            import pandas as pd

            return pd.Series(plain, index, dtype, name)
    return plain
