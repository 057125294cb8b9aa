import itertools
import math

import numpy as np
import pytest
from arch.covariance import kernel
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats
from statsmodels.stats.proportion import proportion_confint
from statsmodels.tsa.stattools import acf

import macrorep
from macrorep import InputError, NotApplicable
from macrorep_core.analysis import summaries
from macrorep_core.analysis.frequencies import driving_frequencies
from macrorep_core.methods import METHODS
from support import assert_at_most, assert_rate, pairs, queue, simulate


def ar1(seed, count=2000, phi=0.6):
    return signal.lfilter([1], [1, -phi], np.random.default_rng(seed).normal(size=count))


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
    assert "first 50 of 10050" in result.warnings[0]


def test_correlated_batches_are_warned_of():
    def warned(load):
        results = (macrorep.batch_means_test(*run) for run in pairs(queue(load), queue(load), 100))
        return [bool(result.warnings) for result in results]

    assert_at_most(warned(0.5), 0.02)
    assert np.mean(warned(0.95)) > 0.9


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
    for count, at in itertools.product((1003, 9000), (0, 500, -1)):
        x = np.random.default_rng(0).random(count)
        x[at] = bad
        with pytest.raises(InputError, match=f"the first at index {at % count}"):
            getattr(macrorep, f"{name}_interval")(x)


def test_mser_finds_the_cut_of_the_definition():
    x = ar1(2, 1003) + 8 * np.exp(-np.arange(1003) / 40)
    means = x[:1000].reshape(-1, 5).mean(axis=1)
    cut = 5 * int(np.argmin([means[d:].var() / (200 - d) for d in range(101)]))
    result = macrorep.batch_means_interval(x, warmup="auto")
    assert result.terms["warmup"].value == cut > 0
    assert result.estimate == macrorep.batch_means_interval(x[cut:]).estimate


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
    for at in (0, 20, 60):
        assert_rate([c.terms["low"].y[at] < exact[at] < c.terms["high"].y[at] for c in curves], 0.9)
    assert np.trapezoid(curves[0].y, 2 * np.pi * x) == pytest.approx(ar1(0).var(), rel=0.01)


def test_a_negative_estimate_is_replaced_and_reported():
    x = np.sin(np.arange(100) * 0.7)
    curve = macrorep.spectrum(x, lags=50, window="bartlett")
    assert (curve.y > 0).all()
    assert "negative" in curve.warnings[0]
    assert np.isfinite(
        macrorep.log_spectrum_test(np.tile(x, 3), ar1(0), window="tukey").terms["z"].y
    ).all()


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


@pytest.mark.parametrize("count", [1, 2, 3, 4, 5, 6, 12, 30])
def test_driving_frequencies_keep_all_terms_apart(count):
    f = driving_frequencies(count)
    terms = [
        0,
        *f,
        *(2 * x for x in f),
        *(x + s * y for x, y in itertools.combinations(f, 2) for s in (1, -1)),
    ]
    assert np.diff(np.sort([min(t % 1, -t % 1) for t in terms] + [0.5])).min() > 1e-5


def test_screening_finds_the_terms_that_are_there():
    factors = dict(zip("abc", driving_frequencies(3), strict=True))
    a, b, _ = (np.cos(2 * np.pi * f * np.arange(4000)) for f in factors.values())
    results = [
        macrorep.screening_test(
            10 * a + a * b + b * b + ar1(seed, 4000), ar1(~seed % 2**20, 4000), factors=factors
        )
        for seed in range(400)
    ]
    for term in results[0].terms:
        hits = [result.terms[term].pvalue < 0.05 for result in results]
        if term in ("a", "a*b", "b^2"):
            assert all(hits)
        else:
            assert_at_most(hits, 0.05)


def test_colliding_frequencies_are_refused_by_name():
    with pytest.raises(InputError, match=r"b and a\^2 at 0.2"):
        macrorep.screening_test(ar1(0), ar1(1), factors={"a": 0.1, "b": 0.2})


@pytest.mark.parametrize(
    ("mean", "sd", "threshold"), [(10, 2, 1e-3), (10, 0.05, 5e-7), (1000, 1, 1e-7), (1000, 1, 2e-8)]
)
def test_decimation_follows_scipy(mean, sd, threshold):
    x, model = np.random.default_rng(0).normal(mean, sd, 10_000), mean + ar1(1, 10) / 50
    f, power = signal.welch(x, window=np.hamming(256), detrend=False)
    sets = int(0.5 / f[power > threshold * power.max()].max())
    result = macrorep.decimation_test(x, model, threshold=threshold)
    means = [x[len(x) % sets :][at::sets].mean() for at in range(sets)]
    assert result.terms["sets"].value == sets
    assert result.pvalue == pytest.approx(stats.ttest_ind(means, model, equal_var=False).pvalue)


def test_decimation_knows_its_limits():
    with pytest.raises(NotApplicable, match="M = 1"):
        macrorep.decimation_test(ar1(0, phi=0), [0, 1])
    assert "contiguous" in macrorep.decimation_test(ar1(0), [0, 1], sets=16).warnings[0]


def test_the_deviation_range_is_closed():
    assert [macrorep.deviation_check(1, model).value for model in (1.1, 0.9, 1.11, [1, 1.3])] == [
        1,
        1,
        0,
        0,
    ]


ON_SERIES = {
    name: getattr(macrorep, name)
    for name in METHODS
    if not METHODS[name].needs_trajectory and name not in ("deviation_check", "welch_interval")
}


def on_series(name, x, y):
    if name == "decimation_test":
        return macrorep.decimation_test(x, [y[::2], y[1::2]], sets=10)
    options = {"factors": {"a": 0.2}} if name == "screening_test" else {}
    return ON_SERIES[name](*([x, y] if name.endswith("test") else [x]), **options)


@pytest.mark.parametrize("name", ON_SERIES)
def test_every_method_on_awkward_series(name):
    x, y = ar1(5) + 3, ar1(6) + 3
    for bad in (np.nan, np.inf):
        with pytest.raises(InputError, match=r"NaN or infinite.*index 7"):
            on_series(name, np.where(np.arange(2000) == 7, bad, x), y)
    with pytest.raises(InputError, match=r"too short.*needs at least \d+"):
        on_series(name, x[:1], y)

    constant = np.full(2000, 0.1)
    if name.endswith("interval"):
        result = on_series(name, constant, constant)
        assert result.low == result.high == pytest.approx(0.1)
        assert result.warnings
    elif name in ("batch_means_test", "interarrival_test", "decimation_test"):
        assert on_series(name, constant, constant).pvalue == 1
    else:
        with pytest.raises(NotApplicable, match="constant"):
            on_series(name, constant, constant)

    usual = on_series(name, x, y)
    for scale in (1e-200, 1e200):
        if name == "spectrum":
            with pytest.raises(InputError, match="rescale"):
                on_series(name, x * scale, y * scale)
            continue
        scaled = on_series(name, x * scale, y * scale)
        field = next(key for key in ("pvalue", "high", "y", "value") if hasattr(usual, key))
        assert getattr(scaled, field) / (scale if field == "high" else 1) == pytest.approx(
            getattr(usual, field)
        )


@pytest.mark.parametrize("name", ["wafm_test", "omnibus_test", "batch_means_test"])
def test_every_test_on_awkward_trajectories(name):
    test, (a, b) = getattr(macrorep, name), next(pairs(queue(), queue(0.8), 1))
    flat = macrorep.Trajectory.from_counts([0], [2], end=10_000)
    assert test(flat, flat).pvalue == 1
    assert test(flat, a).pvalue < 1e-3
    for scale in (1e-200, 1e200):
        x, y = (
            macrorep.Trajectory.from_counts(p.times * scale, p.values * scale, end=p.end * scale)
            for p in (a, b)
        )
        assert test(x, y).statistic == pytest.approx(test(a, b).statistic, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"batches": 1}, "batches must be a whole number"),
        ({"detrend": "endpoint"}, "did you mean `endpoints`"),
        ({"band": (0, 5)}, "band must be"),
    ],
)
def test_options_are_checked(options, cause):
    path = simulate(queue())
    with pytest.raises(InputError, match=cause):
        macrorep.wafm_test(path, path, **options)


def test_every_method_is_public():
    assert set(METHODS) < set(macrorep.__all__)
    assert all(getattr(macrorep, name) for name in macrorep.__all__)


@given(st.lists(st.floats(-1e6, 1e6), min_size=2))
def test_summaries_match_numpy(values):
    found = summaries.describe(np.array(values))
    expected = [np.mean(values), np.std(values, ddof=1), *np.quantile(values, [0.025, 0.5])]
    assert [found[key] for key in ("mean", "sd", "q025", "q50")] == pytest.approx(
        expected, abs=1e-7
    )


@given(st.integers(0, 50), st.integers(1, 50))
def test_wilson_matches_statsmodels(hits, misses):
    found = summaries.rate(hits, hits + misses)
    assert found[2:] == pytest.approx(proportion_confint(hits, hits + misses, method="wilson"))
