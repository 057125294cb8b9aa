import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import macrorep
from macrorep_core.randomness import distributions as d

SIGMA = np.sqrt(np.log(1.25))


@pytest.mark.parametrize(
    ("distribution", "oracle"),
    [
        (d.Exponential(rate=2), stats.expon(scale=0.5)),
        (d.Exponential(mean=2), stats.expon(scale=2)),
        (d.Uniform(low=1, high=4), stats.uniform(1, 3)),
        (d.Gamma(shape=2, mean=3), stats.gamma(2, scale=1.5)),
        (d.Gamma(shape=0.01, mean=1), stats.gamma(0.01, scale=100)),
        (d.Gamma(shape=400, mean=1), stats.gamma(400, scale=1 / 400)),
        (d.Lognormal(mean=2, sd=1), stats.lognorm(SIGMA, scale=2 * np.exp(-(SIGMA**2) / 2))),
        (d.Normal(mean=-1, sd=3), stats.norm(-1, 3)),
        (d.as_duration(d.Normal(mean=1, sd=2)), stats.truncnorm(-0.5, np.inf, 1, 2)),
    ],
)
def test_quantiles_and_moments_match_scipy(distribution, oracle):
    u = np.append(np.random.default_rng(0).random(2000), [1e-6, 1 - 1e-6])
    assert distribution.quantile(u.copy()) == pytest.approx(oracle.ppf(u), rel=1e-8)
    assert distribution.moments() == pytest.approx([oracle.moment(1), oracle.moment(2)])
    assert np.isfinite(distribution.quantile(np.array([0, 1 - 2**-53]))).all()


@pytest.mark.parametrize("rates", [(0.65, 2.25), (1e-4, 1e4)])
def test_the_hyperexponential_is_inverted(rates):
    u = np.random.default_rng(0).random(2000)
    x = d.Hyperexponential(probabilities=(0.3, 0.7), rates=rates).quantile(u.copy())
    assert 1 - 0.3 * np.exp(-rates[0] * x) - 0.7 * np.exp(-rates[1] * x) == pytest.approx(
        u, abs=1e-9
    )


def test_every_part_of_an_address_gives_another_stream():
    addresses = [{}, {"replication": 1}, {"system": "a"}, {"run": 1}, {"scenario": "a"}]
    streams = [macrorep.Streams(seed, **keys) for seed in (0, 2**40) for keys in addresses]
    assert len({source[name].random() for source in streams for name in "xy"}) == 20


@given(st.lists(st.integers(0, 300), min_size=1, max_size=4), st.integers(0, 2**64))
def test_draws_are_numpys_however_they_are_asked_for(counts, seed):
    streams, uniforms = macrorep.Streams(seed), macrorep.Streams(seed)["x"].random(300)
    whole = d.Exponential(rate=3).draws(macrorep.Streams(seed), "x", 300)
    for count in counts:
        assert np.array_equal(d.Uniform(low=0, high=1).draws(streams, "x", count), uniforms[:count])
        assert np.array_equal(d.Exponential(rate=3).draws(streams, "x", count), whole[:count])


def test_the_compiled_logarithm_is_right_to_the_last_digits():
    steps = 2.0 ** -np.arange(1, 54)
    edges = np.round(2**53 * (1 - np.sqrt(0.5) * 2 * steps[:50])) / 2**53
    u = np.concatenate([np.random.default_rng(0).random(100_000), [0], steps, 1 - steps, edges])
    exact = -np.log1p(-u.astype(np.longdouble)).astype(float)
    np.testing.assert_array_max_ulp(d.Exponential(rate=1).quantile(u), exact + 0.0, maxulp=3)
