import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from macrorep_core.analysis.replications import sample_means, significance
from support import assert_at_most


def test_skewness_is_scipys_without_the_missing_values():
    values = np.random.default_rng(1).lognormal(size=50)
    values[::7] = np.nan
    found = significance.skewness(values, sample_means.mean(values))
    assert found == pytest.approx(stats.skew(values, nan_policy="omit"))


def test_a_claim_towards_the_tail_has_students_p_value_and_one_away_from_it_a_larger():
    values = np.random.default_rng(2).lognormal(size=200)
    low, high = values.mean() - 0.3, values.mean() + 0.3
    student = stats.ttest_1samp(values, low).pvalue / 2
    assert significance.against(values, low).tail == pytest.approx(student)
    assert significance.against(values, high).tail > 2 * student


def test_a_chance_gets_the_exact_test_even_if_it_never_happened():
    assert significance.against(np.zeros(200), 0.005).tail == pytest.approx(0.995**200)


@given(st.floats(-1e6, 1e6), st.floats(-30, 30), st.integers(2, 10**7))
def test_no_statistic_gains_by_skew_or_depends_on_which_side_is_up(t, skew, count):
    size = significance.discounted(t, skew, count)
    assert 0 <= size <= abs(t)
    assert size == significance.discounted(-t, -skew, count)


@pytest.mark.slow
def test_the_variance_of_lognormal_values_is_seldom_called_biased_in_any_of_twelve_scenarios():
    rng, truth = np.random.default_rng(3), np.e * (np.e - 1)

    def any_clear():
        estimates = (rng.lognormal(size=(200, n)).var(axis=1, ddof=1) for n in range(5, 17))
        return any(significance.against(own, truth).is_clear(12) for own in estimates)

    assert_at_most([any_clear() for _ in range(500)], 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("comparisons", [1, 12])
def test_normal_values_keep_nineteen_twentieths_of_students_power(comparisons):
    samples = np.random.default_rng(4).normal(3 / np.sqrt(200), size=(2000, 200))
    student = (stats.ttest_1samp(samples, 0, axis=1).pvalue < 0.05 / comparisons).sum()
    ours = sum(significance.against(sample).is_clear(comparisons) for sample in samples)
    assert 0.95 * student < ours <= student
