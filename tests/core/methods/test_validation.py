import numpy as np
import pytest
from scipy import signal, stats

import macrorep
from codes import warnings_in
from macrorep import NotApplicable
from support import ar1


@pytest.mark.parametrize(
    ("mean", "sd", "threshold"), [(10, 2, 1e-3), (10, 0.05, 5e-7), (1000, 1, 1e-7), (1000, 1, 2e-8)]
)
def test_decimation_follows_scipy(mean, sd, threshold):
    x, model = np.random.default_rng(0).normal(mean, sd, 10_000), mean + ar1(1, 10) / 50
    f, power = signal.welch(x, window=np.hamming(256), detrend=False)
    sets = int(0.5 / f[power > threshold * power.max()].max())
    result = macrorep.decimation_test(x, model, threshold=threshold)
    means = [x[len(x) % sets :][first::sets].mean() for first in range(sets)]
    assert result.terms["sets"].value == sets
    assert result.pvalue == pytest.approx(stats.ttest_ind(means, model, equal_var=False).pvalue)


def test_decimation_knows_its_limits():
    with pytest.raises(NotApplicable, match="M = 1"):
        macrorep.decimation_test(ar1(0, phi=0), [0, 1])
    result = macrorep.decimation_test(ar1(0), [0, 1], sets=16)
    assert "correlated_sets" in warnings_in(result.warnings)


def test_the_deviation_range_is_closed():
    assert [macrorep.deviation_check(1, model).value for model in (1.1, 0.9, 1.11, [1, 1.3])] == [
        1,
        1,
        0,
        0,
    ]
