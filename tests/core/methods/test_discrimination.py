import numpy as np
import pytest
from scipy import stats

import macrorep
from codes import warnings_in
from support import assert_at_most, assert_rate, pairs, queue, simulate


def numbers(result):
    return result.statistic, result.pvalue, result.df


def test_welch_and_paired_tests_match_scipy():
    a, b = next(pairs(queue(), queue(0.8), 1))
    x, y = (macrorep.wafm(path, samples=4096) for path in (a, b))
    assert numbers(macrorep.wafm_test(a, b, samples=4096)) == pytest.approx(
        numbers(stats.ttest_ind(x, y, equal_var=False))
    )
    assert numbers(macrorep.wafm_test(a, b, samples=4096, paired=True)) == pytest.approx(
        numbers(stats.ttest_rel(x, y))
    )
    x, y = ([path.between(t, t + 250).mean() for t in range(0, 10_000, 250)] for path in (a, b))
    assert numbers(macrorep.batch_means_test(a, b)) == pytest.approx(
        numbers(stats.ttest_ind(x, y, equal_var=False))
    )
    x, y = (
        simulate(queue(rate), 0, name, "interarrivals") for rate, name in ((0.75, "a"), (0.8, "b"))
    )
    oracle = stats.ttest_ind(x, y, equal_var=False)
    assert numbers(macrorep.interarrival_test(x, y)) == pytest.approx(numbers(oracle))
    assert numbers(macrorep.interarrival_test(a, b)) == pytest.approx(numbers(oracle))
    assert macrorep.welch_interval(x, y).low == pytest.approx(oracle.confidence_interval().low)


@pytest.mark.slow
def test_detrending_restores_the_size():
    runs = list(pairs(queue(), queue(), 1000))
    options = {"band": (500, 2048), "samples": 4096}
    assert_rate([macrorep.wafm_test(*run, **options).pvalue < 0.05 for run in runs], 0.05)
    with pytest.raises(AssertionError):  # The paper's test is the negative control.
        assert_rate(
            [macrorep.wafm_test(*run, **options, detrend="none").pvalue < 0.05 for run in runs],
            0.05,
        )


def test_unequal_records_get_batches_of_one_length():
    a, b = simulate(queue(horizon=4000)), simulate(queue(horizon=10_050), 1)
    x = macrorep.wafm(a, samples=1024)
    y = macrorep.wafm(b.between(50), batches=100, samples=1024)
    result = macrorep.wafm_test(a, b, samples=1024)
    assert result.statistic == pytest.approx(stats.ttest_ind(x, y, equal_var=False).statistic)
    assert result.warnings == (
        "the first 50 of 10050 time units did not fill a batch and were left out",
    )


def test_correlated_batches_are_warned_of():
    def warned(load):
        results = (macrorep.batch_means_test(*run) for run in pairs(queue(load), queue(load), 100))
        return ["correlated_batches" in warnings_in(result.warnings) for result in results]

    assert_at_most(warned(0.5), 0.02)
    assert np.mean(warned(0.95)) > 0.9
