"""What a method returns. The kind alone decides how it is stored, summarised and drawn."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Literal

from macrorep_core.data.arrays import Floats, as_series
from macrorep_core.errors import InputError, NotApplicable

Kind = Literal["test", "interval", "curve", "value", "ratio", "counter", "empty_table"]
Scale = Literal["linear", "log"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """The overall outcome of a method, which may carry further ones labelled by term."""

    kind: ClassVar[Kind]
    warnings: tuple[str, ...] = ()
    terms: Mapping[str, "Outcome | NotApplicable"] = field(default_factory=dict, repr=False)

    def _check(self, *names: str) -> None:
        """Tidy the warnings, and refuse numbers that are not finite."""
        if self.warnings:
            given = [self.warnings] if isinstance(self.warnings, str) else self.warnings
            object.__setattr__(self, "warnings", tuple(dict.fromkeys(map(str, given))))
        for name in names:
            value = getattr(self, name)
            if (value is not None or name not in ("df", "level")) and not math.isfinite(value):
                raise InputError(
                    f"{type(self).__name__}.{name} must be finite, not {value}: rescale the data, "
                    "or raise NotApplicable where there is no answer"
                )


@dataclass(frozen=True)
class TestResult(Outcome):
    """A test's statistic and p-value, with the degrees of freedom where it has them.

    Args:
        statistic: The test statistic. None or NaN if the test gives only a p-value.
        pvalue: The p-value, from 0 to 1.
        df: The degrees of freedom, if the test has them.
        warnings: Sentences that qualify the result.
        terms: Further outcomes, by name.

    Examples:
        >>> import macrorep
        >>> macrorep.TestResult(2.3, 0.03, df=19).pvalue
        0.03
    """

    __test__ = False  # Keeps pytest from collecting it in users' suites.
    kind = "test"
    statistic: float
    pvalue: float
    df: float | None = None

    def __post_init__(self) -> None:
        if self.statistic is None or math.isnan(self.statistic):
            object.__setattr__(self, "statistic", math.nan)
            self._check("pvalue", "df")
        else:
            self._check("statistic", "pvalue", "df")
        if not 0 <= self.pvalue <= 1:
            raise InputError(f"a p-value must lie in [0, 1], not {self.pvalue}")


@dataclass(frozen=True)
class Interval(Outcome):
    """An estimate with its confidence interval, and the nominal level where known.

    It is open on one side if `low` is minus infinity or `high` is infinity.

    Args:
        estimate: The point estimate.
        low: The lower end.
        high: The upper end.
        level: The nominal confidence level, if known.
        warnings: Sentences that qualify the result.
        terms: Further outcomes, by name.

    Examples:
        >>> import macrorep
        >>> interval = macrorep.Interval(5.0, 4.5, 5.5, level=0.95)
        >>> interval.high - interval.low
        1.0
    """

    kind = "interval"
    estimate: float
    low: float
    high: float
    level: float | None = None

    def __post_init__(self) -> None:
        if self.low == -math.inf:
            self._check("estimate", "high", "level")
        elif self.high == math.inf:
            self._check("estimate", "low", "level")
        else:
            self._check("estimate", "low", "high", "level")
        if self.low > self.high:
            raise InputError(f"an interval's low, {self.low}, is above its high, {self.high}")
        if self.level is not None:
            require_level(self.level)


def require_level(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"a level must lie between 0 and 1, not {level}")


@dataclass(frozen=True, eq=False)
class Curve(Outcome):
    """Values `y` at increasing `x`. The labels and scales say how to draw it.

    Args:
        x: The positions, strictly increasing.
        y: The value at each position.
        x_label: The label of the horizontal axis.
        y_label: The label of the vertical axis.
        x_scale: The scale of the horizontal axis: "linear" or "log".
        y_scale: The scale of the vertical axis: "linear" or "log".
        warnings: Sentences that qualify the result.
        terms: Further outcomes, by name.

    Examples:
        >>> import macrorep
        >>> macrorep.Curve([1, 2, 3], [1, 4, 9], x_label="servers").y
        array([1., 4., 9.])
    """

    kind = "curve"
    x: Floats
    y: Floats
    x_label: str = field(default="x", kw_only=True)
    y_label: str = field(default="y", kw_only=True)
    x_scale: Scale = field(default="linear", kw_only=True)
    y_scale: Scale = field(default="linear", kw_only=True)

    def __post_init__(self) -> None:
        self._check()
        # Copies, since a method may fill the same arrays again in the next replication.
        object.__setattr__(self, "x", as_series(self.x, "a curve's x").copy())
        object.__setattr__(self, "y", as_series(self.y, "a curve's y").copy())
        if len(self.x) != len(self.y):
            raise InputError(f"a curve has {len(self.x)} x but {len(self.y)} y")
        if (self.x[1:] <= self.x[:-1]).any():
            raise InputError("a curve's x must increase")
        if {self.x_scale, self.y_scale} - {"linear", "log"}:
            raise InputError("a curve's scales must be 'linear' or 'log'")


@dataclass(frozen=True)
class Value(Outcome):
    """A plain number.

    Args:
        value: The number, which must be finite.
        warnings: Sentences that qualify the result.
        terms: Further outcomes, by name.

    Examples:
        >>> import macrorep
        >>> longest = macrorep.Value(7.5, terms={"customer": macrorep.Value(12)})
        >>> float(longest), longest.terms["customer"].value
        (7.5, 12)
    """

    kind = "value"
    value: float

    def __post_init__(self) -> None:
        self._check("value")

    def __float__(self) -> float:
        return float(self.value)
