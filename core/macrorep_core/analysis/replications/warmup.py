"""Where a mean curve has settled."""

import numpy as np

from macrorep_core.data.arrays import Floats, unit_of

MIN_POINTS = 20
DRIFT_ALPHA = 0.02
"""The level of the paired test of each run's last quarter against its third."""


def mser(mean: Floats) -> int:
    """Give the number of first points, up to half, whose removal leaves the least standard error
    (White's marginal standard error rule)."""
    values = (mean - mean[-1]) / unit_of(float(np.ptp(mean)) or 1)
    left = np.arange(len(values), 0, -1)
    sums, squares = (np.cumsum(own[::-1])[::-1] for own in (values, np.square(values)))
    errors = (squares - np.square(sums) / left) / np.square(left)
    return int(errors[: len(values) // 2 + 1].argmin())


def last_quarters(x: Floats) -> tuple[Floats, Floats]:
    quarter = len(x) // 4
    return x[-2 * quarter : -quarter], x[-quarter:]
