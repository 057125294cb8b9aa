"""The method of a what-if study: each number that a model returns is an outcome."""

import datetime
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from macrorep_core.data.measured import Counted, EmptyTable
from macrorep_core.data.named import as_number, grouping_of, is_true_or_false, observations
from macrorep_core.data.outcomes import Curve, Outcome, Value
from macrorep_core.data.paths import Trajectory
from macrorep_core.data.ratios import Ratio, if_finite
from macrorep_core.errors import CodedWarning, InputError, NotApplicable
from macrorep_core.methods.registry import Expected, method


@method("value", whole=True, theory=lambda query: Expected(query.analytic_values[0].mean))
def measures(outputs: Mapping[str, Any]) -> dict[str, Outcome | NotApplicable]:
    """A value for each number that the model returns, and the mean of each trajectory and series.

    A `Ratio` or a `Curve` counts as it is. Other objects are left to the user's own methods.
    """
    outcomes = {name: measure(name, output) for name, output in outputs.items()}
    if outcomes and not any(outcomes.values()):
        kinds = ", ".join(
            f"`{name or 'it'}` is a {type(item).__name__}" for name, item in outputs.items()
        )
        raise InputError(
            f"the model gave nothing to measure ({kinds[:300]}): return a dict "
            "of numbers, or name a method of your own under `methods`"
        )
    return {name: outcome for name, outcome in outcomes.items() if outcome is not None}


def measure(name: str, output: Any) -> Outcome | NotApplicable | None:
    """An output's value or mean, or None if it is nothing that can be measured."""
    if (number := as_number(output)) is not None:
        return Value(bool(number)) if is_true_or_false(output) else _value(name, number)
    if isinstance(output, Ratio):
        return if_finite(name, output)
    if isinstance(output, Curve | Counted | EmptyTable | NotApplicable):
        return output
    if isinstance(output, Trajectory):
        return _value(name, output.mean())
    if _holds_durations(output):
        return NotApplicable(f"`{name}` is a duration: return it as a number, in your own unit")
    if isinstance(output, tuple):
        return NotApplicable(
            f"`{name}` is a tuple: return a dict to name its numbers, or a list for their mean"
        )
    if (series := observations(output)) is None:
        return None
    present = series[~np.isnan(series)]
    if not len(present):
        return NotApplicable(f"`{name}` has no values")
    with np.errstate(over="ignore", invalid="ignore"):
        mean = float(present.mean())
    warnings = []
    if len(present) < len(series):
        text = f"the mean of `{name}` leaves out its missing values"
        warnings.append(CodedWarning("mean_without_missing_values", text))
    if index := grouping_of(output):
        text = (
            f"`{name}` was averaged over its index `{index}`: for a measure each, return its "
            "`.to_dict()`, and for this mean without the warning, its `.values`"
        )
        warnings.append(CodedWarning("averaged_over_index", text))
    return _value(name, mean, *warnings)


def _holds_durations(output: Any) -> bool:
    first = output[0] if isinstance(output, list) and output else output
    kind = getattr(getattr(output, "dtype", None), "kind", "")
    return kind == "m" or isinstance(first, datetime.timedelta | np.timedelta64)


def _value(name: str, number: float, *warnings: str) -> Value | NotApplicable:
    if math.isfinite(number):
        return Value(number, warnings=warnings)
    return NotApplicable(f"`{name}` is {'NaN or None' if math.isnan(number) else 'infinite'}")
