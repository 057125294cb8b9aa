"""Whether a model's mean is within a share of a system's, when both are uncertain.

The model is within the tolerance when its mean lies between (1 - tolerance) and (1 + tolerance)
times the system's. Each of those two limits gets a one-sided test, as in Sasabuchi's test of a
ratio. So a wrong `within` has a chance of about alpha at most, as has a wrong `outside` on
each side.
"""

import math
from typing import Literal, NamedTuple

from macrorep_core.analysis import student
from macrorep_core.analysis.time_series.cosine import RunMean
from macrorep_core.data.arrays import Moments


class EquivalenceResult(NamedTuple):
    verdict: Literal["within", "outside", "undecided"]
    needed: float | None = None
    """If undecided, how many times as much data would decide, should the estimates stay."""
    system_limits: bool = False
    """Whether the system's error is then the larger."""


def equivalence_test(
    system: RunMean, model: Moments, tolerance: float, alpha: float
) -> EquivalenceResult:
    """`model` holds the moments of the means of independent runs."""
    level = max(1 - 2 * alpha, 0)
    below, above = system.margins(level)
    model_margin = student.quantile(model.n - 1, level) * model.standard_error
    # The range is closed, and 1.1 is within 10% of 1 although 1.1 - 1 exceeds 0.1 in binary.
    noise = 1e-12 * abs(system.value)
    gaps, needs = [], []
    for factor in (1 - tolerance, 1 + tolerance):
        gap = model.mean - factor * system.value
        # Only an error towards the model's mean could change the gap's sign.
        system_margin = abs(factor) * (above if gap * factor > 0 else below)
        # Adding the squares of the two margins is valid however few the degrees of freedom are.
        margin = math.hypot(model_margin, system_margin)
        shortfall = margin / abs(gap) if abs(gap) > noise else math.inf if margin > noise else 0
        gaps.append(gap)
        needs.append((shortfall * shortfall, system_margin > model_margin))
    needed, system_limits = max(needs)
    if needed > 1:
        return EquivalenceResult("undecided", needed, system_limits)
    return EquivalenceResult("within" if min(gaps) <= noise and max(gaps) >= -noise else "outside")
