import numpy as np
import pytest
from scipy import stats

from macrorep_core.analysis.replications import contrasts
from support import assert_at_most, assert_rate


def test_one_full_pair_is_the_paired_t_test():
    a, b = np.random.default_rng(1).normal(size=(2, 30))
    gap, expected = contrasts.mean_gap([(a, a / 2 + b)]), stats.ttest_rel(a, a / 2 + b)
    assert gap.value / gap.standard_error == pytest.approx(expected.statistic)
    assert 2 * gap.tail == pytest.approx(expected.pvalue)


def test_the_gap_covers_with_shared_streams_and_missing_values():
    rng, hits = np.random.default_rng(2), []
    for _ in range(1500):
        shared, own, other = rng.normal(size=(3, 90))
        # It applies only where the shared noise is high, where its mean is 1 + sqrt(2 / pi).
        partial = np.where(shared > 0, 1 + shared + own / 3, np.nan)
        gap = contrasts.mean_gap([(partial, shared), (2 * shared[:60], other[:60])])
        truth = (1 + np.sqrt(2 / np.pi)) / 2
        hits.append(
            abs(gap.value - truth) <= stats.t.ppf(0.975, gap.replications - 1) * gap.standard_error
        )
    assert_rate(hits, 0.95)


def test_a_gap_of_rounding_or_of_one_value_is_not_clear():
    values = np.random.default_rng(3).uniform(1, 2, 50)
    assert not contrasts.mean_gap([(np.nextafter(values, 3), values)]).is_clear(1)
    assert not contrasts.mean_gap([(values[:1] + 9, values)]).is_clear(1)
    assert contrasts.mean_gap([(values + 1e-6, values)]).is_clear(1)


@pytest.mark.slow
def test_few_sets_of_null_comparisons_have_a_clear_one():
    def any_clear(samples, comparisons):
        gaps = (contrasts.mean_gap([(sample, samples[0])]) for sample in samples[1:])
        return any(gap.is_clear(comparisons) for gap in gaps)

    studies = np.random.default_rng(4).normal(size=(300, 11, 20))
    assert_at_most([any_clear(study, 10) for study in studies], 0.05)
    assert np.mean([any_clear(study, 1) for study in studies]) > 0.15


def test_the_ratio_has_the_spread_that_it_claims():
    rng = np.random.default_rng(5)
    denominators = rng.gamma(4, size=(1500, 200))
    found = [contrasts.ratio(2 * x + rng.normal(size=200), x) for x in denominators]
    assert_rate([abs(ratio.value - 2) <= ratio.half_width(0.95) for ratio in found], 0.95)


def test_the_running_mean_is_each_prefix_with_its_t_interval():
    values = 1e6 + np.random.default_rng(6).exponential(size=40)
    values[[2, 17]] = np.nan
    for count, mean, reach in zip(*contrasts.running_mean(values, 3, 12), strict=True):
        prefix = values[: int(count)][np.isfinite(values[: int(count)])]
        ends = stats.ttest_1samp(prefix, 0).confidence_interval()
        assert (mean - reach, mean + reach) == pytest.approx(tuple(ends), abs=1e-7, rel=0)
    assert count == 40
