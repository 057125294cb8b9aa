"""How good an estimator is, in the measures of Morris, White and Crowther (2019)."""

import math
from dataclasses import dataclass

import numpy as np

from macrorep_core.analysis import student
from macrorep_core.analysis.replications import sample_means
from macrorep_core.data.arrays import Floats, unit_of
from macrorep_core.data.outcomes import Outcome, require_level
from macrorep_core.errors import InputError

Figures = dict[str, float]


@dataclass(frozen=True)
class Estimate(Outcome):
    """An estimate with its standard error. Its interval is Student's, or without `df` normal.

    A study counts one whose `value` or `se` is not finite as not applicable.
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


def accuracy(estimates: Floats, truth: float | None) -> Figures:
    """The mean and `empirical_se`, and with a truth `bias`, `mse` and `rmse`."""
    spread = sample_means.moments(estimates)
    figures = {"mean": spread.mean}
    if spread.n > 1:
        figures |= _with_error("empirical_se", spread.sd, spread.sd / math.sqrt(2 * (spread.n - 1)))
    if truth is None:
        return figures
    rmse, relative, _ = _root_mean_square(estimates, truth)
    return (
        figures
        | _with_error("bias", spread.mean - truth, spread.standard_error)
        | _with_error("mse", rmse * rmse, 2 * relative * rmse * rmse)
        | _with_error("rmse", rmse, relative * rmse)
    )


def stated_error(errors: Floats, empirical_se: float) -> Figures:
    """`model_se`, and its `relative_error` against the spread that the estimates really have."""
    model_se, relative, df = _root_mean_square(errors, 0)
    figures = _with_error("model_se", model_se, model_se * relative)
    if not empirical_se > 0:
        return figures
    ratio = model_se / empirical_se
    error = ratio * math.sqrt(relative**2 + 1 / (2 * df))
    return figures | _with_error("relative_error", ratio - 1, error)


def relative_precision(estimates: Floats, first: Floats) -> Figures:
    """The gain over the `first` method, in the replications where both have an estimate."""
    own, other = sample_means.moments_of_pairs(estimates, first)
    if not (own.sd > 0 and other.sd > 0):
        return {}
    products = (estimates - own.mean) / own.sd
    products *= (first - other.mean) / other.sd
    rho = float(np.nansum(products)) / (own.n - 1)
    ratio = (other.sd / own.sd) * (other.sd / own.sd)
    error = 2 * ratio * math.sqrt(max(1 - rho**2, 0) / (own.n - 1))
    return _with_error("relative_precision", ratio - 1, error)


def _root_mean_square(values: Floats, around: float) -> tuple[float, float, float]:
    """With its standard error as a share of it, by the delta method, and degrees of freedom."""
    squares = values - around
    unit = unit_of(float(max(np.nanmax(squares), -np.nanmin(squares))) or 1)
    squares /= unit
    mean, error, df = sample_means.mean(np.square(squares, out=squares))
    return math.sqrt(mean) * unit, error / (2 * mean) if mean else error, df


def _with_error(name: str, value: float, error: float) -> Figures:
    return {name: value, f"{name}_mcse": error}
