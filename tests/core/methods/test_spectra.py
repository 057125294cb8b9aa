import math

import numpy as np
import pytest
from arch.covariance import kernel
from scipy import stats
from statsmodels.tsa.stattools import acf

import macrorep
from codes import warnings_in
from support import ar1, assert_at_most, assert_rate, pairs, queue


@pytest.mark.slow
@pytest.mark.parametrize(
    ("window", "oracle"),
    [("bartlett", kernel.Bartlett), ("parzen", kernel.Parzen), ("tukey", kernel.TukeyHanning)],
)
def test_lag_windows_match_arch(window, oracle):
    x = ar1(3)
    long_run = oracle(x, bandwidth=49).cov.long_run[0, 0]
    options = {"lags": 50, "window": window, "adjusted": False}
    assert np.pi * macrorep.spectrum(x, **options).y[0] == pytest.approx(long_run)
    assert macrorep.correlation_time(x, **options).value == pytest.approx(long_run / 2 / x.var())
    half = stats.norm.ppf(0.975) * math.sqrt(long_run / len(x))
    assert macrorep.lag_window_interval(x, **options).high == pytest.approx(x.mean() + half)


@pytest.mark.parametrize("adjusted", [True, False])
def test_the_correlogram_matches_statsmodels(adjusted):
    x = ar1(4)
    assert macrorep.correlogram(x, lags=40, adjusted=adjusted).y == pytest.approx(
        acf(x, adjusted, 40)
    )


@pytest.mark.parametrize("prewhiten", [False, True])
def test_the_spectrum_of_ar1_and_its_band(prewhiten):
    curves = [
        macrorep.spectrum(ar1(seed), lags=60, step=2, prewhiten=prewhiten, level=0.9)
        for seed in range(300)
    ]
    x = curves[0].x
    exact = 2 / np.pi / np.abs(1 - 0.6 * np.exp(-4j * np.pi * x)) ** 2
    for index in (0, 20, 60):
        assert_rate(
            [c.terms["low"].y[index] < exact[index] < c.terms["high"].y[index] for c in curves], 0.9
        )
    assert np.trapezoid(curves[0].y, 2 * np.pi * x) == pytest.approx(ar1(0).var(), rel=0.01)


def test_a_negative_estimate_is_replaced_and_reported():
    x = np.sin(np.arange(100) * 0.7)
    curve = macrorep.spectrum(x, lags=50, window="bartlett")
    assert (curve.y > 0).all()
    assert warnings_in(curve.warnings)["negative_spectrum"]["estimates"] > 0
    assert np.isfinite(
        macrorep.log_spectrum_test(np.tile(x, 3), ar1(0), window="tukey").terms["z"].y
    ).all()


@pytest.mark.slow
def test_the_log_spectrum_test_keeps_its_size_on_a_queue():
    fcfs = queue(0.9, horizon=20_000)
    assert_at_most(
        [
            macrorep.log_spectrum_test(*run, step=5, lags=300).pvalue < 0.05
            for run in pairs(fcfs, fcfs, 600)
        ],
        0.05,
    )
    result = macrorep.log_spectrum_test(3 * ar1(0, 4000), ar1(1, 4000), lags=300, window="bartlett")
    assert result.pvalue < 1e-6
    # (5.16), with the paper's variance of 0.05 for each log.
    assert result.terms["z"].y[150] == pytest.approx(
        np.log(result.terms["ratio"].y[150]) / np.sqrt(0.1), rel=1e-3
    )
