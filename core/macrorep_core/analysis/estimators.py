"""How good an estimator is, in the measures of Morris, White and Crowther (2019)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from macrorep_core.analysis import student
from macrorep_core.analysis.replications import sample_means
from macrorep_core.data.arrays import Floats, Moments, unit_of
from macrorep_core.data.outcomes import Outcome, require_level
from macrorep_core.errors import InputError


@dataclass(frozen=True)
class Estimate(Outcome):
    """An estimate with its standard error. Its interval is Student's, or without `df` normal.

    A study counts one whose `value` or `se` is not finite as not applicable.

    Args:
        value: The point estimate.
        se: Its standard error.
        df: The degrees of freedom of Student's t, if the interval is not normal.
        level: The confidence level of the interval from `low` to `high`.
        warnings: Sentences that qualify the result.
        terms: Further outcomes, by name.

    Examples:
        >>> import macrorep
        >>> estimate = macrorep.Estimate(10, se=1)
        >>> round(estimate.low, 2), round(estimate.high, 2)
        (8.04, 11.96)
    """

    kind = "interval"
    value: float
    se: float
    df: float | None = None
    level: float = 0.95

    def __post_init__(self) -> None:
        self._check("level")
        require_level(self.level)
        object.__setattr__(self, "value", float(self.value))
        object.__setattr__(self, "se", float(self.se))
        if self.se < 0:
            raise InputError(f"a standard error cannot be negative, as {self.se} is")
        if self.df is not None and self.is_finite and not self.df > 0:
            raise InputError(f"degrees of freedom must be positive, not {self.df}")

    @property
    def is_finite(self) -> bool:
        return math.isfinite(self.value) and math.isfinite(self.se)

    @property
    def estimate(self) -> float:
        return self.value

    @property
    def low(self) -> float:
        return self._bounds()[0]

    @property
    def high(self) -> float:
        return self._bounds()[1]

    def _bounds(self) -> tuple[float, float]:
        df = math.inf if self.df is None else float(self.df)
        return sample_means.bounds(student.StudentEstimate(self.value, self.se, df), self.level)


class Performance(NamedTuple):
    """One measure of an estimator with its Monte Carlo standard error. Unknown ones are NaN."""

    value: float = math.nan
    mcse: float = math.nan


def bias(estimates: Moments, truth: float) -> Performance:
    return Performance(estimates.mean - truth, estimates.standard_error)


def empirical_se(estimates: Moments) -> Performance:
    if estimates.n < 2:
        return Performance()
    return Performance(estimates.sd, estimates.sd / math.sqrt(2 * (estimates.n - 1)))


def mse_and_rmse(estimates: Floats, truth: float) -> tuple[Performance, Performance]:
    rmse, relative, _ = _root_mean_square(estimates, truth)
    return Performance(rmse * rmse, 2 * relative * rmse * rmse), Performance(rmse, relative * rmse)


def model_se(errors: Floats, empirical: float) -> tuple[Performance, Performance]:
    """Give the typical stated standard error, and its relative error against the empirical one."""
    stated, relative, df = _root_mean_square(errors, 0)
    ratio = stated / empirical if empirical > 0 else math.nan
    error = ratio * math.sqrt(relative**2 + 1 / (2 * df))
    return Performance(stated, stated * relative), Performance(ratio - 1, error)


def relative_precision(estimates: Floats, first: Floats) -> Performance:
    """Give the gain over the `first` method, in the replications where both have an estimate."""
    own, other = sample_means.moments_of_pairs(estimates, first)
    if not (own.sd > 0 and other.sd > 0):
        return Performance()
    products = (estimates - own.mean) / own.sd
    products *= (first - other.mean) / other.sd
    rho = float(np.nansum(products)) / (own.n - 1)
    ratio = (other.sd / own.sd) * (other.sd / own.sd)
    return Performance(ratio - 1, 2 * ratio * math.sqrt(max(1 - rho**2, 0) / (own.n - 1)))


def _root_mean_square(values: Floats, around: float) -> tuple[float, float, float]:
    """Give it with its relative standard error, by the delta method, and degrees of freedom."""
    squares = values - around
    unit = unit_of(float(max(np.nanmax(squares), -np.nanmin(squares))) or 1)
    squares /= unit
    mean, error, df = sample_means.mean(np.square(squares, out=squares))
    return math.sqrt(mean) * unit, error / (2 * mean) if mean else error, df
