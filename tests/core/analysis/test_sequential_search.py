"""The search, on responses whose crossing is known exactly."""

import numpy as np
import pytest
from scipy import interpolate, special, stats

from macrorep_core.analysis.root_finding import response
from study_claims import finished_search
from support import assert_at_most

SIZES = np.unique(np.geomspace(10, 200, 65).round())


def t_power(n, effect=0.5):
    """Of the two-sided test with n in each group, from the non-central F distribution."""
    df = 2 * n - 2
    return stats.ncf.sf(stats.f.isf(0.05, 1, df), 1, df, effect**2 * n / 2 + 1e-12)


def rejections(rates, generator, count):
    return 1.0 * (generator.random(count) < rates)


def crossings(x, means, draw, target, budget, seeds):
    found = [finished_search(x, means, draw, target, budget, seed).fit for seed in range(seeds)]
    assert all(len(fit.crossings) == 1 for fit in found)
    return np.array([fit.crossings[0] for fit in found]).T


@pytest.mark.slow
def test_the_sample_size_of_a_t_test():
    assert t_power(63.77) == pytest.approx(0.8, abs=1e-4)
    solution, low, high = crossings(SIZES, t_power(SIZES), rejections, 0.8, 10_000, 300)
    assert np.mean((low <= 63.77) & (high >= 63.77)) >= 0.9
    assert np.mean(np.maximum(solution - low, high - solution) <= 0.025 * solution) >= 0.98


LINE, RATIOS = np.linspace(-5, 5, 65), np.geomspace(1, 500, 65)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("x", "means", "draw", "target", "truth"),
    [
        (LINE, 3 - 2 * LINE, lambda mean, g, n: g.normal(mean, 3, n), 0, 1.5),
        (RATIOS, 100 / RATIOS, lambda mean, g, n: g.exponential(mean, n), 4, 25),
        (LINE, 0.05 + 0.9 * special.expit(5 * (LINE - 1)), rejections, 0.5, 1),
    ],
    ids=["line", "skewed and falling", "steep"],
)
def test_the_interval_covers(x, means, draw, target, truth):
    _, low, high = crossings(x, means, draw, target, 2000, 120)
    assert_at_most((truth < low) | (high < truth), 0.05)
    assert np.median(high - low) < 0.15 * truth


def test_a_search_without_one_crossing_stops_early():
    small, effects = SIZES[SIZES < 35], LINE / 3
    for x, means, count in ((small, t_power(small), 0), (effects, t_power(30, effects), 2)):
        search = finished_search(x, means, rejections, 0.8, 10_000, 0)
        assert (len(search.fit.crossings), search.counts.sum()) == (count, 1500)


def test_a_crossing_at_a_bound_has_an_open_interval():
    x = np.linspace(0, 1, 65)
    found = [
        finished_search(x, 0.2 + 0.6 * x, rejections, 0.795, 500, seed).fit for seed in range(9)
    ]
    assert np.inf in [crossing.high for finding in found for crossing in finding.crossings]


def test_the_curve_is_scipys_smoothing_spline():
    generator, u = np.random.default_rng(0), np.linspace(0, 1, 12)
    variance = generator.uniform(0.001, 0.01, 12)
    y = generator.normal(np.sin(6 * u), np.sqrt(variance))
    spline, between = response._Spline(u, y, variance), np.linspace(0, 1, 50)
    twin = interpolate.make_smoothing_spline(u, y, 1 / variance, 1 / spline._roughness)
    assert spline.at(between)[0] == pytest.approx(twin(between), abs=1e-8)
