import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import macrorep
from macrorep import InputError, Trajectory
from support import queue, simulate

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
