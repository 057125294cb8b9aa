"""Where a mean curve has settled."""

from macrorep_core.data.arrays import Floats

MIN_POINTS = 20
DRIFT_ALPHA = 0.02
"""The level of the paired test of each run's last quarter against its third."""


def last_quarters(x: Floats) -> tuple[Floats, Floats]:
    quarter = len(x) // 4
    return x[-2 * quarter : -quarter], x[-quarter:]
