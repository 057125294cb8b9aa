import itertools
import math

import numpy as np
import pytest
from scipy import signal, stats

import macrorep
from macrorep import InputError, NotApplicable
from support import ar1


def test_spectral_intervals_follow_their_formulas():
    x = ar1(1, 3000)
    means = x.reshape(300, 10).mean(axis=1)
    logs = np.log(np.abs(np.fft.rfft(means)[1:101]) ** 2 / 300) + 0.5772
    half = stats.norm.ppf(0.95) * math.sqrt(
        math.exp(np.polyfit(np.arange(1, 101), logs, 2)[2]) / 300
    )
    result = macrorep.moeller_welch_interval(x, batch_size=10, level=0.9)
    assert (result.estimate, result.high - result.estimate) == pytest.approx(
        (x.mean(), half), rel=1e-4
    )

    ordinates = np.abs(np.fft.rfft(x.reshape(100, 30).mean(axis=1))[1:]) ** 2 / 100
    logs, f = (
        np.log(ordinates.reshape(25, 2).mean(axis=1)) + 0.270,
        (4 * np.arange(1, 26) - 1) / 200,
    )
    fit, inverse = np.polyfit(f, logs, 2, cov="unscaled")
    s2 = 0.645 * inverse[2, 2]
    df = 2 / math.expm1(s2)
    assert round(df) == 7
    half = stats.t.ppf(0.975, df) * math.sqrt(math.exp(fit[2] - s2 / 2) / 100)
    assert macrorep.heidelberger_welch_interval(x).high == pytest.approx(x.mean() + half)
    assert macrorep.batch_means_interval(x, batch_size=10).low == pytest.approx(
        stats.ttest_1samp(means, 0).confidence_interval().low
    )


@pytest.mark.parametrize("count", [8, 61, 200, 1999, 2000, 2001])
def test_the_periodogram_fit_is_the_same_by_either_transform(count):
    x = signal.lfilter([1], [1, -0.9], np.random.default_rng(count).normal(size=count)) + 1e3
    n = np.arange(1, min(count // 2, 100) + 1)
    logs = np.log(np.abs(np.fft.fft(x - x.mean())[n]) ** 2 / count) + np.euler_gamma
    half = stats.norm.ppf(0.975) * math.sqrt(math.exp(np.polyfit(n, logs, 2)[-1]) / count)
    found = macrorep.moeller_welch_interval(x)
    assert found.high - found.estimate == pytest.approx(half, rel=1e-9)
    with pytest.raises(NotApplicable, match="periodic"):
        macrorep.moeller_welch_interval(np.arange(count // 2 * 2) % 2)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("name", ["batch_means", "moeller_welch", "heidelberger_welch"])
def test_a_bad_value_anywhere_is_refused(name, bad):
    for count, index in itertools.product((1003, 9000), (0, 500, -1)):
        x = np.random.default_rng(0).random(count)
        x[index] = bad
        with pytest.raises(InputError, match=f"the first at index {index % count}"):
            getattr(macrorep, f"{name}_interval")(x)


def test_mser_finds_the_cut_of_the_definition():
    x = ar1(2, 1003) + 8 * np.exp(-np.arange(1003) / 40)
    means = x[:1000].reshape(-1, 5).mean(axis=1)
    cut = 5 * int(np.argmin([means[d:].var() / (200 - d) for d in range(101)]))
    result = macrorep.batch_means_interval(x, warmup="auto")
    assert result.terms["warmup"].value == cut > 0
    assert result.estimate == macrorep.batch_means_interval(x[cut:]).estimate
