"""Read each run at the same times, so that runs can be averaged point by point."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from macrorep_core import limits
from macrorep_core.data.outcomes import Curve
from macrorep_core.data.time_courses import TimeCourse
from macrorep_core.errors import CodedWarning, InputError, NotApplicable
from macrorep_core.methods.registry import method

NO_STEP = 0.0
"""It stands for a step that could not be found."""
_MOST_POINTS = 250
_MAX_WHOLE_SPAN = 1000
"""Whole times with gaps are read at every whole number up to this span."""
_FEW_TIMES = 10
_SLACK = 1e-11
"""A time this close to a multiple of the step, for its size, is on it: sums of 0.1 drift."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SampledCourse(Curve):
    """A run at multiples of `step`, with what happened between and after them. It has no points
    if it starts and ends between two."""

    step: float
    is_brief: bool
    """Whether the run ended after so few events that its step may not suit the others."""
    is_uneven: bool
    end: float
    last: float
    """The value at the `end`, or at `to` if that comes first."""
    peak: float
    """It is NaN if the run was ever infinitely high."""
    peak_time: float

    def __post_init__(self) -> None:
        """Its arrays are new, finite and in order."""


@method("curve", whole=True)
def over_time(
    courses: Mapping[str, TimeCourse | None],
    *,
    step: float | None = None,
    to: float | None = None,
    time: str | None = None,
) -> dict[str, SampledCourse | NotApplicable]:
    """Each trajectory at multiples of `step`, up to `to`. The study's key `over_time` adds it.

    Without `step`, each run has its own. `time` has been used in finding the courses.
    """
    if step == NO_STEP:
        raise InputError("the model failed in the replications that decide the step: give `step`")
    return {
        name: _sampled(name, course, step, to) if course else _empty(name)
        for name, course in courses.items()
    }


def require_few_points(what: str, span: float, step: float) -> None:
    if span / step > limits.CURVE_POINTS:
        raise InputError(
            f"{what} would have {span / step:,.0f} points at a step of {step:g}, and the limit is "
            f"{limits.CURVE_POINTS:,}: give `over_time` a larger `step`, or an earlier `to`",
            "step",
        )


def _empty(name: str) -> NotApplicable:
    return NotApplicable(f"`{name}` is empty, so the run is left out: return its starting value")


def _sampled(
    name: str, course: TimeCourse, step: float | None, to: float | None
) -> SampledCourse | NotApplicable:
    times, values, end, label, warnings, is_uneven = course
    start, stop = float(times[0]), end if to is None else min(end, to)
    if stop < start:
        return NotApplicable(f"`{name}` starts at {start:g}, which is after `to`")
    span, is_brief = (end if to is None else to) - start, False
    if step is None:
        step = _whole_step(course) or _round_step(span)
        is_brief = to is None and len(times) < _FEW_TIMES and times.dtype.kind != "i"
    require_few_points(f"`{name}`", span, step)
    if max(abs(start), abs(stop)) * _SLACK > step / 10:
        raise InputError(f"the times of `{name}` are too large for a step of {step:g}: start at 0")
    first = math.ceil(start / step - _SLACK * abs(start / step))
    final = math.floor(stop / step + _SLACK * abs(stop / step))
    x = multiples(step, first, final)
    y = values[np.maximum(times.searchsorted(x + _SLACK * np.abs(x), "right") - 1, 0)]
    seen = values[: max(times.searchsorted(stop + _SLACK * abs(stop), "right"), 1)]
    last = float(seen[-1]) if math.isfinite(seen[-1]) else math.nan
    if not np.isfinite(seen).all():
        seen = np.where(np.isnan(seen), -np.inf, seen)
        x, y = x[np.isfinite(y)], y[np.isfinite(y)]
        text = f"`{name}` has values that are missing or infinite, and no point where they hold"
        warnings = (*warnings, CodedWarning("missing_values_over_time", text))
        if not len(x):
            return NotApplicable(text)
    top = int(seen.argmax())
    return SampledCourse(
        x,
        y,
        x_label=label,
        y_label=name,
        warnings=warnings,
        step=step,
        is_brief=is_brief,
        is_uneven=is_uneven,
        end=end,
        last=last,
        peak=float(seen[top]) if math.isfinite(seen[top]) else math.nan,
        peak_time=float(times[top]),
    )


def multiples(step: float, first: int, last: int) -> np.ndarray:
    """Give the multiples as they would be written: 0.3, and not 0.30000000000000004."""
    numerator, denominator = Decimal(repr(step)).as_integer_ratio()
    return np.arange(first, last + 1) * float(numerator) / float(denominator)


def _whole_step(course: TimeCourse) -> float | None:
    times = course.times
    if times.dtype.kind != "i" and (len(times) < 3 or (times % 1).any()):
        return None
    gaps = np.diff(times)
    if len(times) >= _FEW_TIMES and (gaps == gaps[0]).all() and course.end == times[-1]:
        return float(math.gcd(int(times[0]), int(gaps[0])))
    return 1.0 if course.end - times[0] <= _MAX_WHOLE_SPAN else None


def _round_step(span: float) -> float:
    """Give 1, 2 or 5 times a power of ten, for 100 to 250 points."""
    if span <= 0:
        return 1.0
    least = span / (_MOST_POINTS - 1)
    power = math.floor(math.log10(least))
    return next(step for digit in (1, 2, 5, 10) if (step := float(f"{digit}e{power}")) >= least)
