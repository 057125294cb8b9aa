"""How a curve varies between replications."""

from typing import NamedTuple

import numpy as np

from macrorep.reduction import Reduction
from macrorep.replication.records import Status
from macrorep.results.curves.pointwise import CurveRow
from macrorep.results.curves.reading import is_time_course
from macrorep_core.data.arrays import Floats

MAX_VALUES = 4_000_000
"""A curve's shape comes from as many of its first replications as hold this many values."""


class CurveShape(NamedTuple):
    """Medians over a curve's points. A ratio to theory is None where there is none."""

    mean_ratio: float | None
    sd_ratio: float | None
    skewness: float
    excess_kurtosis: float
    neighbour_correlation: float


def standardised(reduction: Reduction, row: CurveRow) -> Floats | None:
    """Standardise y, as (point, replication), if enough replications share one x, and vary."""
    counts = row.counts_by_point
    if not row.grid.aligned or counts[0] < 10 or is_time_course(row.key):
        return None
    status = reduction.outcomes(row.key, max(MAX_VALUES // len(counts), 10)).status
    y = reduction.store.curves(row.key.store_row, len(status), slice(1, 2))[0]
    y = y[: len(counts), status == Status.CURVE]
    if len(y) != len(counts) or y.shape[1] < 10 or not np.isfinite(y).all():
        return None
    with np.errstate(divide="ignore", invalid="ignore"):
        standard: Floats = (y - row.mean[:, None]) / row.sd[:, None]
    return standard if np.isfinite(standard).all(axis=1).sum() > 1 else None


def shape(row: CurveRow, standard: Floats) -> CurveShape:
    z = standard[np.isfinite(standard).all(axis=1)]

    def over_theory(own: Floats, exact: Floats | None) -> float | None:
        if exact is None:
            return None
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(np.nanmedian(own / exact))

    squares = z * z
    moments = (squares * z, squares * squares - 3, z[1:] * z[:-1])
    return CurveShape(
        over_theory(row.mean, row.theory),
        over_theory(row.sd, row.theory_sd),
        *(float(np.median(moment.mean(axis=1))) for moment in moments),
    )


def correlations(standard: Floats) -> Floats:
    """Give the correlation between each two points."""
    return np.asarray(standard @ standard.T / (standard.shape[1] - 1))
