"""Convert what a model returned into the input of a method."""

import contextlib
import copy
import dataclasses
import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from macrorep.study.binding import gives_measures
from macrorep.study.spec import Analysis
from macrorep.support.text import suggest
from macrorep_core.data import measured, named
from macrorep_core.data.outcomes import Curve
from macrorep_core.data.paths import Trajectory, indicator
from macrorep_core.data.ratios import Ratio
from macrorep_core.errors import InputError
from macrorep_core.methods.registry import Method
from macrorep_core.models.base import OutputType, Run, choose_output

UNNAMED = "series"
"""The name of what a model returns by itself, unless that is a trajectory."""


class _CountedRun(Run):
    """The outputs are the counts of a Counter."""


class _NamelessRun(Run):
    """It holds an empty mapping, or a Counter of other things than text, for `measures` alone."""


def _require_names(run: Run) -> None:
    if isinstance(run, _NamelessRun):
        raise InputError("a run needs at least one output, each named by a string")


def as_run(returned: Any) -> Run:
    if isinstance(returned, Run):
        return returned
    if returned is None:
        raise InputError("it returned nothing: return a dict of numbers, a Trajectory or a series")
    if isinstance(returned, Mapping):
        counts = isinstance(returned, Counter)
        if not returned or (counts and not all(isinstance(key, str) for key in returned)):
            return _NamelessRun({UNNAMED: returned})
        return (_CountedRun if counts else Run)(returned)
    return Run({"trajectory" if isinstance(returned, Trajectory) else UNNAMED: returned})


def output_name(analysis: Analysis, method: Method | None, system: str, run: Run) -> str:
    """The name of the one output that a method takes."""

    def shape(name: str) -> OutputType:
        return "trajectory" if isinstance(run.given(name), Trajectory) else "series"

    _require_names(run)
    return choose_output(system, run.names, shape, analysis.of, method)


def for_user(run: Run, name: str) -> Any:
    """Return an output as a trajectory or a series if it can be one, and otherwise as it is."""
    output = run.converted(name)
    return run.given(name) if output is None else output


def defensive_copy(given: Any) -> Any:
    """Copy data, so that a user's method may change it without the next method seeing that."""
    if isinstance(given, np.ndarray):
        return given.copy() if given.flags.writeable else given
    if hasattr(given, "iloc"):
        return given.copy()
    if type(given) in (list, tuple):
        return type(given)(map(defensive_copy, given))
    if isinstance(given, Mapping | set | list | tuple):
        with contextlib.suppress(Exception):  # It may hold a generator or an open file.
            return copy.deepcopy(given)
    return given


def all_outputs(analysis: Analysis, system: str, run: Run) -> dict[str, Any]:
    """Everything that a run gives by name, or the part that `of` names, after `above`."""
    of, above = analysis.of, analysis.above
    entries = [(name, run.given(name)) for name in ([of] if of in run.names else run.names)]
    if not (measures := gives_measures(analysis.method)):
        _require_names(run)
    if measures and isinstance(run, _CountedRun):
        entries += [measured.COUNTER_ENTRY] * (of not in run.names)
    elif run.names == (UNNAMED,):
        entries = _returned_alone(entries[0][1], measures)
    outputs = measured.flattened(entries) if measures else named.flattened(entries)
    if of is not None and of not in run.names:
        # The last is for a part of a Curve, as in `cases.y`.
        own = _under(of, outputs) or _implied(of, outputs) or _under(of, named.flattened(entries))
        if not own:
            raise InputError(f"`{system}` has no output `{of}`; {suggest(of, outputs)}", "of")
        outputs = own
    if above is None:
        return outputs
    return {name: _exceeding(given, above) for name, given in outputs.items()}


def _under(of: str, outputs: dict[str, Any]) -> dict[str, Any]:
    return {name: given for name, given in outputs.items() if f"{name}.".startswith(f"{of}.")}


def _returned_alone(given: Any, measures: bool) -> list[tuple[str, Any]]:
    if parts := measured.parts_of(given) if measures else named.parts_of(given):
        return parts
    if named.as_number(given) is not None or isinstance(given, Ratio):
        return [("value", given)]
    if measures and named.is_frame(given):
        return [("", given)]
    return [("curve" if isinstance(given, Curve) else UNNAMED, given)]


def _implied(name: str, outputs: dict[str, Any]) -> dict[str, Any]:
    """Give what a Counter or an empty table says of a name that it lacks."""
    for outer in measured.enclosing(name):
        if isinstance(found := outputs.get(outer), measured.Counted | measured.EmptyTable):
            return {outer: found, name: 0 if isinstance(found, measured.Counted) else None}
    return {}


def _exceeding(given: Any, above: float) -> Any:
    if isinstance(given, Curve):
        return dataclasses.replace(given, y=(given.y > above).astype(float), y_scale="linear")
    if isinstance(given, Ratio):
        given = given.numerator / given.denominator if given.denominator else None
    if isinstance(given, Trajectory):
        return indicator(given, above)
    if (number := named.as_number(given)) is not None and not math.isnan(number):
        return number > above
    if (values := named.observations(given if number is None else [number])) is None:
        return given
    return np.where(np.isnan(values), np.nan, values > above)
