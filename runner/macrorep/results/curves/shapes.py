"""How a curve varies between replications, and how far its mean is from theory."""

from typing import NamedTuple

import numpy as np

from macrorep.reduction.tables import Reduction, Summary
from macrorep.replication.records import Status
from macrorep_core.data.arrays import Floats

MAX_VALUES = 4_000_000
"""Of one curve. Its shape comes from as many of the first replications as this allows."""


class CurveShape(NamedTuple):
    """Medians over a curve's points. A ratio to theory is None where there is none."""

    mean_ratio: float | None
    sd_ratio: float | None
    skewness: float
    excess_kurtosis: float
    neighbour_correlation: float


def standardised(reduction: Reduction, summary: Summary) -> Floats | None:
    """y as (point, replication), if enough replications share one x, and vary."""
    figures, counts = summary.figures, summary.replications
    if (counts != counts.max()).any() or counts[0] < 10:
        return None
    status = reduction.sample(summary.line, max(MAX_VALUES // len(counts), 10)).status
    y = reduction.store.curves(summary.line.row, len(status), slice(1, 2))[0]
    y = y[: len(counts), status == Status.CURVE]
    if len(y) != len(counts) or y.shape[1] < 10 or not np.isfinite(y).all():
        return None
    with np.errstate(divide="ignore", invalid="ignore"):
        standard: Floats = (y - figures["mean"][:, None]) / figures["sd"][:, None]
    return standard if np.isfinite(standard).all(axis=1).sum() > 1 else None


def shape(summary: Summary, standard: Floats) -> CurveShape:
    figures, z = summary.figures, standard[np.isfinite(standard).all(axis=1)]

    def over_theory(own: str, exact: str) -> float | None:
        if figures[exact] is None:
            return None
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(np.nanmedian(figures[own] / figures[exact]))

    squares = z * z
    moments = (squares * z, squares * squares - 3, z[1:] * z[:-1])
    return CurveShape(
        over_theory("mean", "theory"),
        over_theory("sd", "theory_sd"),
        *(float(np.median(one.mean(axis=1))) for one in moments),
    )


def correlations(standard: Floats) -> Floats:
    """Between each two of the points."""
    return np.asarray(standard @ standard.T / (standard.shape[1] - 1))


def area_off(summary: Summary) -> float | None:
    """The area between the mean curve and theory, as a share of theory's."""
    exact = summary.figures["theory"]
    if exact is None or not exact.any():
        return None
    return float(np.abs(summary.figures["mean"] - exact).sum() / np.abs(exact).sum())
