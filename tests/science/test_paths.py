import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import macrorep
from macrorep import InputError, Trajectory
from macrorep_core.analysis import clocks
from support import queue, rounded, simulate

stays = st.lists(st.tuples(st.integers(0, 20), st.integers(0, 6) | st.none()), min_size=1)


@given(stays, st.integers(-2, 10), st.integers(1, 20))
def test_stays_match_counting_by_hand(rows, start, length):
    came = np.array([row[0] for row in rows], float)
    left = came + [np.nan if row[1] is None else row[1] for row in rows]
    path = Trajectory.from_stays(came, left, start, start + length)
    times = np.arange(start, start + length + 1)
    present = [np.sum((came <= t) & ~(left <= t)) for t in times]
    assert path.at(times).tolist() == present
    assert path.mean() == pytest.approx(np.mean(present[:-1]))
    assert (np.diff(path.times) > 0).all()
    assert np.diff(path.values).all()


def test_the_last_count_at_a_tied_time_wins():
    path = Trajectory.from_counts([2, 0, 2, 4], [9, 1, 3, 0])
    assert (path.times.tolist(), path.values.tolist(), path.mean()) == ([0, 2, 4], [1, 3, 0], 2)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Trajectory.from_stays([1, 2], [3]), "2 arrivals but 1 departures"),
        (
            lambda: Trajectory.from_stays([1, 5], [3, 4]),
            "before their arrival, the first at index 1",
        ),
        (lambda: Trajectory.from_stays([np.nan], [1]), "NaN"),
        (lambda: Trajectory.from_stays([], []), "no stays"),
        (lambda: Trajectory.from_stays([1], [2], 5, 5), "positive length"),
        (lambda: Trajectory.from_counts([1, 2], [0, 1], start=0), "nothing is known before 1"),
        (lambda: Trajectory.from_counts(["a"], [1]), "real numbers"),
        (lambda: macrorep.wafm([1, 2, 3]), "must be a Trajectory"),
    ],
)
def test_bad_input_names_its_cause(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


def test_outputs_cannot_be_changed_by_a_method():
    for values in (simulate(queue()).values, simulate(queue(), output="waits")):
        with pytest.raises(ValueError, match="read-only"):
            values[0] = 1


@pytest.mark.parametrize("tick", [0.001, 1 / 60, 0.25, 1, 3])
@pytest.mark.parametrize("rate", [0.05, 0.75])
def test_a_clock_is_recognised(tick, rate):
    path = simulate(queue(rate))
    assert clocks.resolution(path) == 0
    assert clocks.resolution(rounded(path, tick)) == pytest.approx(tick, rel=1e-6)


def test_unlike_clocks_meet_at_their_common_multiple():
    path = simulate(queue())
    a, b, warnings = clocks.on_one_clock(rounded(path, 2), rounded(path, 3))
    assert [clocks.resolution(a), clocks.resolution(b)] == pytest.approx([6, 6])
    assert "every 6" in warnings[0]


@pytest.mark.parametrize("digits", [None, 3])
def test_a_daily_cycle_does_not_shift_the_tick(digits):
    random = np.random.default_rng(0)
    hours = 24 * random.integers(0, 30, 6000) + random.normal(12, 2, 6000)
    times = np.round(hours * 60) / 60
    times = times if digits is None else times.round(digits)
    path = Trajectory.from_counts(times, np.arange(6000))
    assert clocks.resolution(path) == pytest.approx(1 / 60, rel=1e-5)
