import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from macrorep_core.analysis import estimators
from macrorep_core.analysis.replications import sample_means
from support import Z, assert_rate


def test_intervals_are_those_of_scipy():
    a, noise = np.random.default_rng(1).normal(size=(2, 30))
    b = a + noise / 2 + 1
    a[3] = b[5] = np.nan
    omit = {"nan_policy": "omit"}
    contrast = sample_means.paired(a, b)
    for ours, theirs in [
        (sample_means.mean(a), stats.ttest_1samp(a, 0, **omit)),
        (contrast.estimate, stats.ttest_rel(a, b, **omit)),
        (sample_means.unpaired(a, b[:20]), stats.ttest_ind(a, b[:20], equal_var=False, **omit)),
    ]:
        assert sample_means.bounds(ours, 0.9) == pytest.approx(theirs.confidence_interval(0.9))
    a, b = np.delete([a, b], [3, 5], axis=1)
    assert contrast[1:] == pytest.approx((28, (a.var() + b.var()) / (a - b).var()))


def test_too_few_values_have_no_interval():
    single, disjoint = np.array([2.0, np.nan]), np.array([np.nan, 1.0])
    assert sample_means.mean(single).value == 2
    for estimate in (
        sample_means.mean(single),
        sample_means.paired(single, disjoint)[0],
        sample_means.unpaired(single, single),
    ):
        assert np.isnan(sample_means.bounds(estimate)).all()


def test_intervals_and_differences_cover_95_per_cent_alone_and_together():
    draws = np.random.default_rng(2).normal(size=(2000, 3, 6))
    alone, together = [], []
    for shared, a, b in draws:
        found = sample_means.mean(a), sample_means.paired(shared + a, shared + 2 * b).estimate
        alone.append([np.prod(sample_means.bounds(estimate)) < 0 for estimate in found])
        together.append(
            all(
                np.prod(sample_means.bounds(estimate, sample_means.level_for(2))) < 0
                for estimate in found
            )
        )
    for hits in (*np.transpose(alone), together):
        assert_rate(hits, 0.95)


def test_an_estimators_measures_hold_at_any_scale():
    x = np.random.default_rng(4).normal(size=50)
    for scale in 1e-200, 1e200:
        assert estimators.mse_and_rmse(x * scale, 0)[1].value / scale == pytest.approx(
            np.mean(x**2) ** 0.5
        )


@pytest.mark.slow
def test_monte_carlo_errors_match_the_spread_over_repeated_studies():
    studies = []
    for x in np.random.default_rng(3).normal(size=(1000, 300, 8)):
        own, first = x[:, :5].mean(axis=1) + 0.2, x.mean(axis=1)
        moments = sample_means.moments(own)
        spread = estimators.empirical_se(moments)
        stated = estimators.model_se(x[:, :5].std(axis=1, ddof=1) / 5**0.5, spread.value)
        accuracy = estimators.bias(moments, 0), *estimators.mse_and_rmse(own, 0)
        studies.append([spread, *stated, *accuracy, estimators.relative_precision(own, first)])
    for values, errors in np.transpose(studies, (1, 2, 0)):
        assert values.std() == pytest.approx(errors.mean(), rel=Z / (2 * len(studies)) ** 0.5)


@given(st.lists(st.tuples(*[st.integers(-9, 9) | st.just(np.nan)] * 2), max_size=8))
def test_a_pair_counts_only_if_it_is_whole(pairs):
    a, b = np.array(pairs, float).reshape(-1, 2).T
    whole = np.isfinite(a + b)
    found = sample_means.paired(a, b)
    np.testing.assert_equal(tuple(found), tuple(sample_means.paired(a[whole], b[whole])))
    assert found.pairs == whole.sum()
