import numpy as np
import pytest

from codes import warnings_in
from macrorep import Trajectory
from macrorep_core.analysis.time_series import clocks
from support import queue, rounded, simulate


@pytest.mark.parametrize("tick", [0.001, 1 / 60, 0.25, 1, 3])
@pytest.mark.parametrize("rate", [0.05, 0.75])
def test_a_clock_is_recognised(tick, rate):
    path = simulate(queue(rate))
    assert clocks.resolution(path) == 0
    assert clocks.resolution(rounded(path, tick)) == pytest.approx(tick, rel=1e-6)


def test_unlike_clocks_meet_at_their_common_multiple():
    path = simulate(queue())
    a, b, warnings = clocks.on_common_clock(rounded(path, 2), rounded(path, 3))
    assert [clocks.resolution(a), clocks.resolution(b)] == pytest.approx([6, 6])
    assert warnings_in(warnings)["clocks_differ"] == pytest.approx({"tick": 6})


@pytest.mark.parametrize("digits", [None, 3])
def test_a_daily_cycle_does_not_shift_the_tick(digits):
    random = np.random.default_rng(0)
    hours = 24 * random.integers(0, 30, 6000) + random.normal(12, 2, 6000)
    times = np.round(hours * 60) / 60
    times = times if digits is None else times.round(digits)
    path = Trajectory.from_counts(times, np.arange(6000))
    assert clocks.resolution(path) == pytest.approx(1 / 60, rel=1e-5)
