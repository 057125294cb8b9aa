import numpy as np
import pytest
from scipy import stats

import macrorep
from codes import warnings_in
from macrorep import InputError
from macrorep_core.randomness import distributions as d
from support import assert_at_most, assert_mean, pairs, queue, simulate

DAY = {"rates": (1, 2, 3, 2), "period": 24}


def ward(rate=6, days=6, **keys):
    keys = {"horizon": 24 * days, "warmup": 24, **DAY, **keys}
    return queue(rate, d.Exponential(mean=1), servers=100, **keys)


def test_arrivals_follow_their_rates():
    model = queue(2, d.Exponential(mean=0.1), horizon=24 * 400, rates=(0, 1, 3), period=24)
    times = np.cumsum(simulate(model, output="interarrivals"))
    counts = np.bincount((times // 8).astype(int), minlength=1200).reshape(400, 3)
    assert not counts[:, 0].any()
    assert_mean(counts[:, 1], 12)
    assert_mean(counts[:, 2], 36)


def test_cycles_vary_by_their_coefficient():
    times = np.cumsum(simulate(ward(4, 1000, cycle_cv=0.3, warmup=0), output="interarrivals"))
    counts = np.bincount((times // 24).astype(int))
    assert_mean(counts, 96)
    assert_mean((counts - 96) ** 2, 96 + (0.3 * 96) ** 2)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"rates": (1, 2)}, "need a `period`"),
        ({"period": 24}, "no effect"),
        ({"rates": (0, 0), "period": 24}, "above 0"),
        ({"rates": (1, 2), "period": 1e-9}, "the limit"),
    ],
)
def test_a_timetable_is_checked(keys, cause):
    with pytest.raises(InputError, match=cause):
        queue(**keys)


def test_batches_are_whole_cycles():
    random = np.random.default_rng(0)
    x, y = (random.normal(size=n) + 5 * np.sin(np.arange(n) * np.pi / 6) for n in (100, 150))
    days = [series[len(series) % 12 :].reshape(-1, 12).mean(axis=1) for series in (x, y)]
    found = macrorep.batch_means_test(x, y, period=12)
    assert found.pvalue == pytest.approx(stats.ttest_ind(*days, equal_var=False).pvalue)
    assert warnings_in(found.warnings)["incomplete_batch"] == {"skipped": 4, "total": 100}


@pytest.mark.parametrize("name", ["omnibus_test", "wafm_test", "batch_means_test"])
def test_five_cycles_are_needed(name):
    test, (a, b) = getattr(macrorep, name), next(pairs(ward(days=5), ward(12, days=5), 1))
    # From the first event to the last, as a file would have it.
    assert test(a.between(a.times[1], a.times[-1]), b, period=24).pvalue < 0.01
    with pytest.raises(InputError, match=r"4 whole cycle.*at least 5"):
        test(a.between(end=a.end - 6), b, period=24)


@pytest.mark.slow
def test_size_on_busy_varying_days_that_start_at_other_hours():
    runs = pairs(ward(30, cycle_cv=0.1), ward(30, cycle_cv=0.1, warmup=33), 300)
    assert_at_most([macrorep.omnibus_test(a, b, period=24).pvalue <= 0.05 for a, b in runs], 0.05)


@pytest.mark.slow
def test_whole_cycles_restore_the_power():
    runs = list(pairs(ward(days=15), ward(6.9, days=15), 40))
    # 15% more of 2,160 arrivals is 4.7 standard errors, which the test misses 3% of the time.
    assert_at_most([macrorep.omnibus_test(a, b, period=24).pvalue > 0.05 for a, b in runs], 0.03)
    assert np.mean([macrorep.omnibus_test(a, b).pvalue > 0.05 for a, b in runs]) > 0.5
