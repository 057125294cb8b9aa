"""Bands for whole curves, and the warm-up of a mean curve."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from curve_claims import exact_waits, held, waits, warm_ups
from macrorep_core.analysis.replications import bands
from macrorep_core.analysis.time_series.batching import mser_cut
from support import Z, assert_at_most, assert_rate


def ends(curves, comparisons=1):
    return np.array(bands.band([bands.part(curves)]).ends(comparisons))


def test_the_exact_waits_are_those_of_the_simulated_queue():
    drawn = waits(np.random.default_rng(1), 20_000, 0.8)
    assert (np.abs(drawn.mean(axis=1) - exact_waits(0.8)) <= Z * stats.sem(drawn, axis=1)).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["M/M/∞ from empty", "a difference of two"])
def test_a_band_holds_a_nearly_normal_curve_as_often_as_it_says(name):
    assert_rate(held(name, 30, 1500), 0.955)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "100 waits of M/M/1 at load 0.8",
        "less those at 0.6, on separate streams",
        "less those at 0.7, on shared streams",
        "500 Fourier magnitudes",
    ],
)
def test_a_band_holds_a_skewed_curve(name):
    assert_at_most(~np.array(held(name, 30, 600)), 0.06)


@pytest.mark.slow
def test_only_an_unstable_queue_has_not_settled():
    stable, unstable = warm_ups(0.9, 60), warm_ups(1.02, 60)
    assert_at_most(np.arange(60) < stable["not_settled"], 0.02)
    assert_at_most(np.arange(60) >= stable["settled"], 0.15)
    assert_at_most(np.arange(60) >= unstable["not_settled"], 0.01)


def test_one_point_gets_students_interval_and_copies_of_it_little_more():
    values = np.r_[(half := np.random.default_rng(0).normal(size=20)), -half]
    exact = stats.t.interval(0.95, 39, 0, stats.sem(values))
    assert ends(values[None])[:, 0] == pytest.approx(exact)
    assert ends(np.tile(values, (50, 1)))[:, 0] == pytest.approx(exact, rel=0.06)


def test_equal_values_have_no_width_and_a_single_one_no_band():
    curves = np.array([[0.1, 0.1, 0.1], [2, np.nan, np.nan], [1, 2, 4]])
    low, high = ends(curves)
    assert low[0] == high[0] == 0.1
    assert np.isnan([low[1], high[1]]).all()
    assert low[2] < 7 / 3 < high[2]


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 99), st.integers(2, 60), st.integers(1, 29), st.integers(-500, 500))
def test_a_band_follows_scale_and_sign_and_not_the_cut_into_parts(seed, count, cut, power):
    rng = np.random.default_rng(seed)
    curves = rng.exponential(1, (30, count)).cumsum(axis=0)
    curves[rng.integers(10, 40, count) < np.arange(30)[:, None]] = np.nan
    curves[:, 0] = 1
    whole = ends(curves)
    parts = [bands.part(curves[:cut]), bands.part(curves[cut:])]
    np.testing.assert_array_equal(bands.band(parts).ends(), whole)
    np.testing.assert_allclose(-ends(-curves * 2.0**power)[::-1], whole * 2.0**power, rtol=1e-2)
    assert not (ends(curves, 5)[1] < whole[1]).any()


def test_mser_is_the_cut_with_the_least_marginal_error():
    mean = 5 * (1 - np.exp(-np.arange(200) / 12)) + np.random.default_rng(3).normal(0, 0.1, 200)
    errors = [mean[cut:].var() / (200 - cut) for cut in range(101)]
    assert mser_cut(mean) == mser_cut(1e200 * mean) == np.argmin(errors) > 20
