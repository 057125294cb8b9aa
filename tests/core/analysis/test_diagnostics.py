import numpy as np
import pytest

from macrorep_core.analysis.time_series import diagnostics, folding
from support import assert_at_most, queue, simulate


@pytest.mark.slow
def test_a_stationary_queue_seldom_shows_a_trend_or_cycle():
    paths = [simulate(queue(0.8), replication) for replication in range(300)]
    assert_at_most([diagnostics.trend(path) is not None for path in paths], 0.01)
    assert_at_most([bool(diagnostics.peaks(path)) for path in paths], 0.02)


@pytest.mark.parametrize(("rise", "spread"), [(0, 0), (2, 0), (0, 2)])
def test_a_trend_or_busy_cycles_seldom_pass_for_a_pattern(rise, spread):
    random, line = np.random.default_rng(0), rise * np.arange(96).reshape(4, 24) / 24
    tables = (random.normal(line + random.normal(0, spread, (4, 1))) for _ in range(1000))
    assert_at_most([folding.variation_pvalue(table) <= 0.05 for table in tables], 0.05)


def test_trends_and_cycles_are_found():
    t, noise = np.arange(2000), np.random.default_rng(0).normal(size=2000)
    assert diagnostics.trend(noise + t / 1000) == pytest.approx((0, 2), abs=0.2)
    assert [peak.period for peak in diagnostics.peaks(noise + np.sin(t * 2 * np.pi / 37))] == [
        pytest.approx(37, rel=0.01)
    ]
