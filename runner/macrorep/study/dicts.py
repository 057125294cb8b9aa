"""A study given as Python objects: a dict that may hold functions, arrays and a DataFrame."""

import io
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from ruamel.yaml import YAML

from macrorep.config.nodes import Node, Problems, Unquoted
from macrorep.config.reading import MAX_DEPTH, MAX_VALUES
from macrorep.config.typed import INVALID
from macrorep.study.design.rows import NAME
from macrorep.study.python_types import own_form
from macrorep.usercode import references
from macrorep.usercode.references import UserCode
from macrorep_core.errors import InputError

KeyPath = tuple[str, ...]


def to_nodes(study: Mapping[str, Any], code: UserCode, problems: Problems) -> Node:
    """Return the nodes that a file with this content would give. Functions are put in `code`."""
    root = _Converter(code, problems).node(study, ())
    problems.check()
    return root


def to_text(root: Node) -> str:
    """Write the study as YAML, for the copy in the results folder."""

    def plain(node: Node) -> Any:
        if isinstance(node.value, dict):
            return {str(key): plain(item) for key, item in node.value.items()}
        return list(map(plain, node.value)) if isinstance(node.value, list) else node.value

    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.representer.sort_base_mapping_type_on_output = False
    yaml.dump(plain(root), text)
    return text.getvalue()


def name_for(root: Node) -> str:
    """Name a study after its first model, so that two in one notebook rarely share a folder."""
    systems = root.child("systems").value if "systems" in root.value else None
    first = next(iter(systems.values()), root) if isinstance(systems, dict) else root
    name = str(first.child("model").value).rpartition(":")[2]
    return name if name.isidentifier() else "study"


class _Converter:
    def __init__(self, code: UserCode, problems: Problems) -> None:
        self._code, self._problems, self._values = code, problems, 0

    def node(self, value: Any, place: KeyPath) -> Node:
        if self._values > MAX_VALUES:  # That has been reported.
            return Node(INVALID)
        try:
            return Node(self._value(value, place), form=own_form(value))
        except InputError as error:
            self._problems.add(Node(None), ".".join(place), str(error))
            return Node(INVALID)

    def _value(self, value: Any, place: KeyPath) -> Any:
        if isinstance(value, np.floating):
            return float(str(value))  # A float32's 0.1 stays 0.1.
        if isinstance(value, np.bool_ | np.integer) and not isinstance(value, np.timedelta64):
            return value.item()
        for kind in (bool, int, float):
            if isinstance(value, kind):
                return kind(value)
        if value is None or isinstance(value, str | os.PathLike):
            return None if value is None else "".join(os.fspath(value))  # Not a subclass.
        if callable(value) and _names_code(place):
            return self._reference(value, place)
        if hasattr(value, "columns") and place == ("scenarios",):
            self._count(len(value) * len(value.columns), place)
            value = _rows(value)
        if isinstance(value, Mapping):
            self._count(len(value), place)
            return {_key(key): self.node(item, (*place, str(key))) for key, item in value.items()}
        if isinstance(value, np.matrix) or np.ma.is_masked(value):
            raise InputError(f"cannot be a {type(value).__name__}: use a plain array")
        if isinstance(value, np.ndarray) and value.ndim == 0 and value.dtype.kind != "O":
            return self._value(value[()], place)
        if isinstance(value, list | tuple | range) or (
            getattr(value, "ndim", 0) > 0 and hasattr(value, "tolist")
        ):
            self._count(len(value), place)
            return [self.node(item, (*place, str(index))) for index, item in enumerate(value)]
        if callable(value):
            raise InputError("cannot be a function: only a `model` or a `method` can")
        raise InputError(f"cannot be a {type(value).__name__}: use numbers, text, lists and dicts")

    def _reference(self, function: Any, place: KeyPath) -> str:
        """Return a built-in method's name, or register a user's function and return its name."""
        from macrorep_core.methods import METHODS

        name = getattr(function, "__name__", "")
        ours = str(getattr(function, "__module__", "")).partition(".")[0].startswith("macrorep")
        if place[-1] == "method" and ours and name in METHODS:
            return name
        return references.register(self._code, function)

    def _count(self, values: int, place: KeyPath) -> None:
        self._values += values
        if len(place) > MAX_DEPTH:
            self._values += MAX_VALUES
            raise InputError(f"this is nested past the limit of {MAX_DEPTH} levels")
        if self._values > MAX_VALUES:
            raise InputError(f"the study passes the limit of {MAX_VALUES:,} values")


def _names_code(place: KeyPath) -> bool:
    return place == ("model",) or (
        len(place) == 3 and place[::2] in (("systems", "model"), ("methods", "method"))
    )


def _key(key: object) -> str:
    return str(key) if isinstance(key, str) else Unquoted(key)


def _rows(frame: Any) -> list[dict[Any, Any]]:
    """Return a DataFrame's rows without empty cells. An index of text names the rows."""
    if not hasattr(frame, "isna"):
        raise InputError("must be a pandas DataFrame: use `.to_pandas()`")
    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif NAME not in frame.columns and frame.index.inferred_type == "string":
        frame = frame.rename_axis(NAME).reset_index()
    if frame.columns.has_duplicates:
        raise InputError(f"two columns are named `{frame.columns[frame.columns.duplicated()][0]}`")
    rows: list[dict[Any, Any]] = [{} for _ in range(len(frame))]
    for name, column in frame.items():
        present = column.notna().to_numpy()
        values = column[present].to_numpy()
        # One empty cell turns a column of whole numbers into floats.
        if not present.all() and values.dtype.kind == "f" and all(map(_is_whole, values)):
            values = values.astype(np.int64)
        for index, value in zip(np.flatnonzero(present), values, strict=True):
            rows[index][name] = value
    return rows


def _is_whole(value: float) -> bool:
    return abs(value) < 2**53 and float(value).is_integer()
