import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import macrorep
from codes import warnings_in
from macrorep_core.analysis import equivalence
from macrorep_core.analysis.time_series import cosine, quantiles
from macrorep_core.data.arrays import moments
from macrorep_core.randomness import distributions as d
from support import ar1, assert_at_most, assert_rate, queue, simulate


def waits(model, count, system="a"):
    return [simulate(model, replication, system, "waits") for replication in range(count)]


def covers(interval, truth):
    return interval.low <= truth <= interval.high


def test_the_error_is_that_of_the_slowest_cosines():
    x = ar1(3, 5000, 0.95)
    y = x.reshape(100, 50).mean(axis=1) - x.mean()
    r = y[1:] @ y[:-1] / (y @ y)
    count = int(100 * (1 - r) / (1 + r) / 8)
    angles = np.pi * np.outer(np.arange(1, count + 1), np.arange(100) + 0.5) / 100
    found = cosine.mean(x)
    assert 3 < found.df == count < 20
    assert found.standard_error**2 == pytest.approx(np.mean((np.cos(angles) @ y) ** 2) / 50 / 100)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(10, 1500))
def test_every_value_counts_and_the_sign_does_not_matter(count):
    x = np.random.default_rng(count).lognormal(size=count)
    found, mirrored = (macrorep.steady_state_interval(sign * x) for sign in (1, -1))
    assert found.estimate == pytest.approx(x.mean(), rel=1e-12)
    assert (found.low, found.high) == pytest.approx((-mirrored.high, -mirrored.low))


@pytest.mark.slow
def test_short_heavily_loaded_runs_are_covered():
    runs = waits(queue(0.88, customers=2000, warmup=2000), 1500)
    found, older = (
        [covers(method(x, level=0.9), 0.88 / 0.12) for x in runs]
        for method in (macrorep.steady_state_interval, macrorep.heidelberger_welch_interval)
    )
    assert_rate(found, 0.9)
    with pytest.raises(AssertionError):
        assert_rate(older, 0.9)


@pytest.mark.parametrize("count", [10, 37, 199])
def test_few_independent_values_are_covered(count):
    rows = np.random.default_rng(count).normal(size=(800, count))
    assert_rate([covers(macrorep.steady_state_interval(x), 0) for x in rows], 0.95)


@pytest.mark.slow
def test_a_high_quantile_is_covered():
    model, truth = queue(0.85, customers=10_000, warmup=1000), math.log(0.85 / 0.05) / 0.15
    assert model.analytic_values("waits", None).quantile(0.95) == pytest.approx(truth)
    found = [macrorep.quantile_interval(x, q=0.95, level=0.9) for x in waits(model, 600)]
    assert_rate([covers(interval, truth) for interval in found], 0.9)


def test_a_quantile_warns_when_few_batches_reach_it():
    x = np.random.default_rng(0).normal(size=2000)
    assert macrorep.quantile_interval(x, q=0.95).warnings == ()
    for q in (0.002, 0.998):
        warnings = warnings_in(macrorep.quantile_interval(x, q=q).warnings)
        assert warnings["quantile_rarely_reached"]["batches"] <= 4


@pytest.mark.parametrize("scale", [1, 0.37])
def test_a_trajectorys_quantile_is_by_time(scale):
    random = np.random.default_rng(0)
    spans, values = random.integers(1, 9, 300), scale * random.integers(0, 40, 300)
    path = macrorep.Trajectory.from_counts(np.cumsum(spans) - spans, values, end=spans.sum())
    shares = [0.1, 0.5, 0.95]
    expected = np.quantile(np.repeat(values, spans), shares, method="inverted_cdf")
    assert quantiles.of(path, shares).tolist() == expected.tolist()
    assert macrorep.quantile_interval(path, q=0.95).estimate == expected[-1]
    assert (
        queue(0.8).analytic_values("number_in_system", None).quantile(0.95)
        == stats.geom.ppf(0.95, 0.2) - 1
    )


@pytest.mark.slow
def test_size_on_bursty_records_of_unequal_length():
    short, long = (
        queue(arrivals=d.Gamma(shape=0.2, mean=4 / 3), customers=n, warmup=500)
        for n in (1500, 15_000)
    )
    runs = list(zip(waits(short, 500), waits(long, 500, "b"), strict=True))
    results = [macrorep.steady_state_test(a, b) for a, b in runs]
    hits = [result.pvalue <= 0.05 for result in results]
    assert_at_most(hits, 0.05)
    assert hits == [not covers(result.terms["difference"], 0) for result in results]
    with pytest.raises(AssertionError):
        assert_at_most([macrorep.batch_means_test(a, b).pvalue <= 0.05 for a, b in runs], 0.05)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("ratio", "noise", "seldom"),
    [(1.1, 1, "within"), (0.9, 1, "within"), (1.1, 1, "outside"), (1.25, 30, "within")],
)
def test_a_wrong_verdict_on_a_tolerance_is_rare(sign, ratio, noise, seldom):
    random = np.random.default_rng(1)
    verdicts = [
        equivalence.equivalence_test(
            cosine.mean(random.normal(10 * sign, noise, 200)),
            moments(random.normal(10 * sign * ratio, 0.1, 3)),
            0.1,
            0.05,
        ).verdict
        for _ in range(500)
    ]
    assert_at_most([verdict == seldom for verdict in verdicts], 0.05)


def test_the_data_needed_would_just_decide():
    system, runs = cosine.RunMean(10, 1, 20), moments(np.array([10.2, 10.3, 10.4]))
    needed = equivalence.equivalence_test(system, runs, 0.1, 0.05).needed
    for more, verdict in ((0.99 * needed, "undecided"), (1.01 * needed, "within")):
        longer = system._replace(standard_error=more**-0.5), runs._replace(sd=runs.sd / more**0.5)
        assert equivalence.equivalence_test(*longer, 0.1, 0.05).verdict == verdict
