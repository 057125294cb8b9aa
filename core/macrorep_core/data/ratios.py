"""A measure whose mean is the ratio of two sums over replications."""

import math
from dataclasses import dataclass

from macrorep_core.data.named import as_number
from macrorep_core.data.outcomes import Outcome
from macrorep_core.errors import InputError, NotApplicable


@dataclass(frozen=True)
class Ratio(Outcome):
    """A measure whose mean is the sum of its numerators over the sum of its denominators.

    A denominator of 0 counts like any other. With None, NaN or infinity in either part, the
    replication is not applicable.

    Args:
        numerator: This replication's total, such as the minutes that all its patients waited.
        denominator: What that is a total of, such as the number of those patients.
        warnings: Sentences that qualify the result.
        terms: Further outcomes of a method, by name.

    Examples:
        >>> import macrorep
        >>> waits = [4.0, 0.0, 11.0]
        >>> wait = macrorep.Ratio(sum(waits), len(waits))
        >>> wait.numerator, wait.denominator
        (15.0, 3.0)
    """

    kind = "ratio"
    numerator: float
    denominator: float

    def __post_init__(self) -> None:
        self._check()
        for name in ("numerator", "denominator"):
            if (number := as_number(given := getattr(self, name))) is None:
                raise InputError(
                    f"a ratio's {name} must be one number, such as a sum or a count, and not "
                    f"a {type(given).__name__}"
                )
            object.__setattr__(self, name, number)


def if_finite(name: str, ratio: Ratio) -> Ratio | NotApplicable:
    if math.isfinite(ratio.numerator) and math.isfinite(ratio.denominator):
        return ratio
    return NotApplicable(f"a part of `{name or 'the ratio'}` is NaN, infinite or None")
