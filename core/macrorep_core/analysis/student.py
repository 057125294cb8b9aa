"""Student's and Welch's t, on which most of the tests and intervals rest."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

from scipy import special

from macrorep_core.data.arrays import Floats, Moments, moments
from macrorep_core.data.outcomes import Interval, TestResult
from macrorep_core.errors import CodedWarning, NotApplicable

# One-sided at 0.5%, so that independent batches seldom raise the warning.
_CRITICAL_Z = 2.576


class StudentEstimate(NamedTuple):
    """An estimate whose error over `standard_error` is t-distributed."""

    value: float
    standard_error: float
    df: float

    def test(self, warnings: tuple[str, ...] = ()) -> TestResult:
        """The two-sided test that the true value is zero."""
        if self.standard_error == 0 and self.value != 0:
            raise NotApplicable(
                f"the two differ by a constant {self.value:.6g}, so there is no variance to test by"
            )
        statistic = self.value / self.standard_error if self.value else 0.0
        pvalue = 2 * float(special.stdtr(self.df, -abs(statistic)))
        return TestResult(statistic, pvalue, self.df, warnings=warnings)

    def half_width(self, level: float) -> float:
        return quantile(self.df, level) * self.standard_error

    def interval(self, level: float, warnings: tuple[str, ...] = ()) -> Interval:
        half = self.half_width(level)
        return Interval(self.value, self.value - half, self.value + half, level, warnings=warnings)


@functools.lru_cache(maxsize=256)
def quantile(df: float, level: float) -> float:
    """The t that leaves `level` between itself and its negative."""
    return float(special.stdtrit(df, (1 + level) / 2))


def welch(a: Moments, b: Moments) -> StudentEstimate:
    """The difference of two independent means, with Welch-Satterthwaite degrees of freedom."""
    return combined(a.mean - b.mean, (a.standard_error, b.standard_error), (a.n - 1, b.n - 1))


def combined(value: float, errors: Sequence[float], dfs: Sequence[float]) -> StudentEstimate:
    """A sum or difference of independent estimates with these errors and degrees of freedom."""
    error = math.hypot(*errors)
    if error == 0:
        return StudentEstimate(value, 0.0, sum(dfs))
    df = 1 / sum((part / error) ** 4 / df for part, df in zip(errors, dfs, strict=True))
    return StudentEstimate(value, error, df)


def difference(
    a: Floats, b: Floats, *, paired: bool = False, resolution: float = 1e-14
) -> tuple[StudentEstimate, bool]:
    """The mean of `a` minus that of `b`, and whether successive values are clearly correlated.

    Spread below `resolution`, relative to the means, is rounding error and counts as none.
    """
    sides = [moments(a), moments(b)]
    noise = resolution * max(abs(side.mean) for side in sides)
    if paired:
        sides = [moments(a - b)]
        estimate = StudentEstimate(sides[0].mean, sides[0].standard_error, sides[0].n - 1)
    else:
        estimate = welch(*sides)
    if all(side.sd <= noise for side in sides):
        value = estimate.value if abs(estimate.value) > noise else 0
        return StudentEstimate(value, 0, estimate.df), False
    return estimate, clearly_correlated(*sides)


def clearly_correlated(*sides: Moments) -> bool:
    """Whether the pooled lag-one autocorrelation is positive beyond chance."""
    count, excess = 0, 0.0
    for n, _, sd, lag1 in sides:
        count += n
        # Under independence each estimate has mean -1/n and variance about 1/n.
        excess += n * lag1 + 1 if sd else 0
    return excess > _CRITICAL_Z * math.sqrt(count)


def correlated_batches() -> CodedWarning:
    text = "successive batch values are clearly correlated, so the stated error is too small"
    return CodedWarning("correlated_batches", f"{text}: use a longer run or fewer batches")


def batch_test(
    a: Floats, b: Floats, *, paired: bool, warnings: tuple[str, ...], resolution: float = 1e-14
) -> TestResult:
    """Welch's test, or the paired t test, on two sets of batch values."""
    estimate, correlated = difference(a, b, paired=paired, resolution=resolution)
    return estimate.test((*warnings, correlated_batches()) if correlated else warnings)
