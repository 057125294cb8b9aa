"""The outline of a run of a user's model, from which it is rebuilt for a method added later.

An outline has the names and types of the outputs, the numbers, the warnings, and perhaps the
series. It holds no code, so it is safe to read from anyone's store.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from macrorep.replication.command import LoggedRun
from macrorep.support.framing import framed, frames_in
from macrorep_core.data.named import by_name, columns_of, is_frame, observations
from macrorep_core.data.outcomes import Curve
from macrorep_core.data.paths import Output, Trajectory
from macrorep_core.models.base import Run

_MAX_DEPTH, _MAX_TEXT = 8, 1000

Shape = dict[str, Any]
"""How to rebuild a value. It has an array's place among the arrays of its output."""
Loader = Callable[[str], Output]


class NotKept(LookupError):
    """What was asked for is not among what the store holds of a run."""


class KeptRun(LoggedRun):
    """A run that is read from the store. Its outputs are loaded when they are first asked for."""

    python_warnings: Mapping[str, str] = {}
    courses_only: frozenset[str] = frozenset()
    """Of these outputs only the course over time is as it was, and not the object."""
    refused: frozenset[str] = frozenset()

    def given(self, name: str) -> Any:
        if name in self.refused:
            raise NotKept(name)
        return super().given(name)


def encode(run: Run, warned: Mapping[str, str], main: str | None, *, whole: bool) -> bytes | None:
    """Give the outline, or None if the run has no series. The values of `main` are kept elsewhere,
    and other series only if the run is kept `whole`."""
    shapes, held = {}, dict[str, Any]()
    for place, name in enumerate(run.names):
        arrays: list[Any] = []
        shapes[name] = shape = _shape(run.given(name), arrays, 0)
        shape["exact"] = shape["type"] in ("plain", "scalar", "trajectory") or (
            shape["type"] in ("series", "indexed")
            and run.converted(name) is not None
            and not isinstance(run.given(name), tuple)
        )
        if name == main and shape["exact"]:
            arrays = arrays[: shape["type"] == "indexed"]
        if whole or name == main:
            held |= {f"{place}.{number}": array for number, array in enumerate(arrays)}
    if not (held or main):
        return None
    return framed([shapes, warned, getattr(run, "warnings", ()), run.factors, run.by_time], held)


def decode(data: bytes, load: Loader) -> KeptRun:
    """`load` gives an output that is kept by itself, or raises `NotKept`."""
    (shapes, warned, warnings, factors, by_time), held = next(frames_in(data))

    def output(place: int, name: str) -> Any:
        def array(number: int) -> Any:
            if (key := f"{place}.{number}") in held:
                return held[key]
            if shapes[name]["exact"] and number == shapes[name]["y"]:
                return load(name)
            raise NotKept(name)

        return _rebuilt(name, shapes[name], array)

    outputs = {name: functools.partial(output, place, name) for place, name in enumerate(shapes)}
    run = KeptRun(outputs, factors=factors, by_time=by_time)
    run.python_warnings, run.warnings = warned, tuple(warnings)
    run.courses_only = frozenset(name for name, shape in shapes.items() if not shape["exact"])
    return run


def _shape(given: Any, arrays: list[Any], depth: int) -> Shape:
    def put(values: Any) -> int | None:
        array: Any = np.asarray(values)
        if array.dtype.kind not in "biuf" and (array := observations(values)) is None:
            return None
        arrays.append(array)
        return len(arrays) - 1

    if given is None or type(given) in (bool, int, float):
        return {"type": "plain", "value": given}
    if type(given) is str and len(given) <= _MAX_TEXT:
        return {"type": "plain", "value": given}
    if isinstance(given, np.generic) and given.dtype.kind in "biuf" and given.itemsize <= 8:
        return {"type": "scalar", "value": given.item(), "dtype": given.dtype.str}
    if isinstance(given, Trajectory):
        return {"type": "trajectory", "y": put([given.times, given.values]), "end": given.end}
    if isinstance(given, Curve):
        style = {"x_label": given.x_label, "warnings": given.warnings}
        return {"type": "curve", "y": put([given.x, given.y]), "style": style}
    if hasattr(given, "iloc"):
        index = put(given.index) if given.index.nlevels == 1 else None
        rows = {"index": index, "label": _text(given.index.name), "length": len(given)}
        if is_frame(given):
            columns = [[name, put(column)] for name, column in columns_of(given)]
            return {"type": "frame", "columns": columns, **rows}
        if index is not None and (values := observations(given)) is not None:
            return {"type": "indexed", "y": put(values), "name": _text(given.name), **rows}
    elif depth < _MAX_DEPTH and (entries := by_name(given)) is not None:
        return {"type": "parts", "parts": {k: _shape(v, arrays, depth + 1) for k, v in entries}}
    elif (
        isinstance(given, list | tuple | np.ndarray) and (values := observations(given)) is not None
    ):
        # Integers stay so, since as times they decide the step.
        return {"type": "series", "y": put(given if np.isfinite(values).all() else values)}
    return {"type": "other"}


def _text(label: Any) -> str | None:
    return None if label is None else str(label)


def _rebuilt(name: str, shape: Shape, array: Callable[[int], Any]) -> Any:
    match shape["type"]:
        case "plain":
            return shape["value"]
        case "scalar":
            return np.dtype(shape["dtype"]).type(shape["value"])
        case "series":
            return array(shape["y"])
        case "trajectory":
            if isinstance(path := array(shape["y"]), Trajectory):
                return path
            return Trajectory(path[0], path[1], shape["end"])
        case "curve":
            return Curve(*array(shape["y"]), **shape["style"])
        case "parts":
            return {key: _rebuilt(name, part, array) for key, part in shape["parts"].items()}
        case "frame" | "indexed":
            return _with_index(shape, array)
    raise NotKept(name)


def _with_index(shape: Shape, array: Callable[[int], Any]) -> Any:
    import pandas as pd

    def column(number: int | None) -> Any:
        """What was no number comes back as text, which cannot be followed either."""
        return np.full(shape["length"], "", object) if number is None else array(number)

    index = pd.Index(column(shape["index"]), name=shape["label"])
    if shape["type"] == "indexed":
        return pd.Series(array(shape["y"]), index, name=shape["name"])
    frame = pd.DataFrame(dict(enumerate(column(number) for _, number in shape["columns"])))
    return frame.set_axis([name for name, _ in shape["columns"]], axis=1).set_axis(index)
