"""Tell a test's null distribution from its stored statistics and p-values."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from macrorep.reduction import Outcomes
from macrorep.replication.records import Status
from macrorep_core.data.arrays import Floats

EXAMINED = 200
"""How many replications of each scenario are looked at."""


def is_student(samples: Sequence[Outcomes]) -> bool:
    """Tell whether a method's p-values are those of a two-sided t or normal test of its statistics.
    Only such statistics are on one scale."""
    df, sizes, pvalues = _first_tests(samples)
    return _fit(2 * special.stdtr(df, -sizes), pvalues)


def critical_values(samples: Sequence[Outcomes], alpha: float) -> list[float]:
    """Give one method's critical value in each of several scenarios.

    It comes from t, F or the normal if one of them gives the p-values, and else from where the
    p-values cross alpha. It is NaN if they do not.
    """
    df, sizes, pvalues = _first_tests(samples)
    typical = np.array([np.median(_degrees(sample)) for sample in samples])
    if is_student(samples):
        return list(map(float, special.stdtrit(typical, 1 - alpha / 2)))
    if _fit(special.fdtrc(df, df, sizes), pvalues):
        return list(map(float, special.fdtri(typical, typical, 1 - alpha)))
    return [_crossing(sample, alpha) for sample in samples]


def _fit(tails: Floats, pvalues: Floats) -> bool:
    """P-values that all underflow to zero would fit any distribution."""
    return bool(pvalues.max() > 1e-290 and np.allclose(tails, pvalues, rtol=1e-6, atol=1e-300))


def _degrees(sample: Outcomes) -> Floats:
    return np.nan_to_num(sample.of(Status.TEST, "df"), nan=np.inf)


def _first_tests(samples: Sequence[Outcomes]) -> tuple[Floats, Floats, Floats]:
    df = np.concatenate([_degrees(sample)[:EXAMINED] for sample in samples])
    sizes, pvalues = (
        np.abs(np.concatenate([sample.of(Status.TEST, field)[:EXAMINED] for sample in samples]))
        for field in ("statistic", "pvalue")
    )
    return df, sizes, pvalues


def _crossing(sample: Outcomes, alpha: float) -> float:
    sizes, pvalues = np.abs(sample.of(Status.TEST, "statistic")), sample.of(Status.TEST, "pvalue")
    rejected = pvalues <= alpha
    if (
        np.isnan(sizes).any()
        or rejected.all()
        or not rejected.any()
        or np.median(sizes[rejected]) <= np.median(sizes[~rejected])
    ):
        return np.nan
    return float(np.quantile(sizes, 1 - rejected.mean()))
