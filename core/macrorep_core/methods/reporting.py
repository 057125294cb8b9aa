"""Estimates, intervals and tests that other code has made, and gives as named numbers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from macrorep_core.analysis.estimators import Estimate
from macrorep_core.data.named import as_number, observations
from macrorep_core.data.options import Probability
from macrorep_core.data.outcomes import Outcome, TestResult, Value, require_level
from macrorep_core.errors import InputError, NotApplicable
from macrorep_core.methods.registry import method

NAMES = ("estimate", "se", "df", "low", "high", "level", "statistic", "pvalue")


@dataclass(frozen=True)
class ReportedInterval(Outcome):
    """An interval as another program gave it. An `estimate` or `se` that it lacks is NaN."""

    kind = "interval"
    estimate: float
    low: float
    high: float
    level: float | None = None
    se: float = math.nan
    df: float | None = None


@method("interval", whole=True)
def reported(
    outputs: Mapping[str, Any], *, level: Probability | None = None
) -> dict[str, Outcome | NotApplicable]:
    """An estimate, an interval or a test, from the numbers that the model names `estimate`, `se`,
    `df`, `low`, `high`, `statistic` and `pvalue`.

    Each group of such names, as in `slope.estimate` and `slope.se`, is a term.
    """
    groups: dict[str, dict[str, Any]] = {}
    for path, output in outputs.items():
        term, _, name = path.rpartition(".")
        if name in NAMES:
            groups.setdefault(term, {})[name] = output
    found: dict[str, Outcome | NotApplicable] = {}
    for term, numbers in groups.items():
        found |= outcomes_of(term, numbers, level)
    if not found:
        raise InputError(
            "`reported` needs an `estimate`, a `low` and a `high`, or a `pvalue`, and the model "
            f"gave {', '.join(outputs)[:300] or 'nothing'}"
        )
    return found


def outcomes_of(
    term: str, given: Mapping[str, Any], level: float | None = None
) -> dict[str, Outcome | NotApplicable]:
    """Make a term of some of the `NAMES`. A test beside an estimate is the further term `test`."""
    numbers = {name: _number(term, name, given[name]) for name in NAMES if name in given}
    df, stated = (numbers.get(name, math.nan) for name in ("df", "level"))
    degrees = df if math.isfinite(df) else None
    found: dict[str, Outcome | NotApplicable] = {}
    if numbers.keys() & {"estimate", "low", "high"}:
        found[term] = _estimated(numbers, degrees, level if math.isnan(stated) else stated)
    if "pvalue" in numbers:
        name = _path(term, "test") if found else term
        found[name] = as_test(numbers.get("statistic", math.nan), numbers["pvalue"], degrees)
    return found


def as_test(statistic: float, pvalue: float, df: float | None = None) -> TestResult | NotApplicable:
    """A p-value counts even where its statistic is infinite or NaN, as an odds ratio may be."""
    if math.isnan(pvalue):
        return NotApplicable("the p-value is NaN or missing")
    return TestResult(statistic if math.isfinite(statistic) else math.nan, pvalue, df)


def _estimated(
    numbers: Mapping[str, float], df: float | None, level: float | None
) -> Outcome | NotApplicable:
    estimate, se = (numbers.get(name, math.nan) for name in ("estimate", "se"))
    if lacking := [n for n in ("estimate", "se") if not math.isfinite(numbers.get(n, 0))]:
        return NotApplicable(f"`{lacking[0]}` is NaN, infinite or missing")
    if not numbers.keys() & {"low", "high"}:
        return Estimate(estimate, se, df, level or 0.95) if "se" in numbers else Value(estimate)
    if not numbers.keys() >= {"low", "high"}:
        raise InputError("an interval needs both `low` and `high`: an open end is infinite")
    low, high = numbers["low"], numbers["high"]
    if math.isnan(high - low) or (math.isinf(low) and math.isinf(high)):
        return NotApplicable("an end of the interval is NaN or missing, or both are infinite")
    if low > high:
        raise InputError(f"an interval's low, {low}, is above its high, {high}")
    if se < 0:
        raise InputError(f"a standard error cannot be negative, as {se} is")
    if level is not None:
        require_level(level)
    return ReportedInterval(estimate, low, high, level, se, df)


def _number(term: str, name: str, given: Any) -> float:
    # R writes each number as a list.
    if (number := as_number(given)) is None and (series := observations(given)) is not None:
        number = float(series[0]) if len(series) == 1 else None
    if number is None:
        raise InputError(f"`{_path(term, name)}` must be one number, not {str(given)[:60]!r}")
    return number


def _path(term: str, name: str) -> str:
    return f"{term}.{name}" if term else name
