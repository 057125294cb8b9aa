import numpy as np
from scipy.stats import qmc

from macrorep_core.analysis.replications.main_effects import main_effects
from support import assert_mean, assert_rate

ONE_GROUP = np.zeros(256, dtype=np.intp)


def test_shares_are_the_first_order_sobol_indices():
    points = qmc.LatinHypercube(4, seed=1).random(256)
    a, b, c, _ = points.T
    response = 3 * a + 8 * (b - 0.5) ** 2 - c
    variances = np.array([9 / 12, 64 / 180, 1 / 12, 0])
    points[:, 2] = 1000**c
    effects = main_effects(points, response, ONE_GROUP)
    # A point lies anywhere in its stratum, so a variance is off by about 1 / 256.
    np.testing.assert_allclose([e.share for e in effects], variances / variances.sum(), atol=0.01)
    assert [effect.direction for effect in effects[:3]] == [1, 0, -1]


def test_an_idle_parameter_is_found_at_the_nominal_rate_whatever_the_groups_do():
    rng, groups, hits = np.random.default_rng(2), np.repeat([0, 1], 16), []
    for _ in range(600):
        points = np.tile(rng.random((16, 2)), (2, 1))
        response = 50 * groups + points[:, 0] + rng.normal(size=32)
        hits.append(main_effects(points, response, groups)[1].pvalue <= 0.05)
    assert_rate(hits, 0.05)


def test_too_few_points_or_a_constant_give_no_effects():
    points = np.random.default_rng(3).random((256, 3))
    assert main_effects(points[:5], points[:5, 0], ONE_GROUP[:5]) == []
    assert main_effects(points, np.full(256, 0.1), ONE_GROUP) == []


def test_the_data_choose_the_degree_for_ishigamis_function():
    shares = []
    for seed in range(30):
        a, b, c = (points := np.pi * (2 * qmc.LatinHypercube(3, seed=seed).random(256) - 1)).T
        response = np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2
        shares.append([effect.share for effect in main_effects(points, response, ONE_GROUP)])
    first, second, third = np.transpose(shares)
    assert_mean(first, 0.3139)
    assert_mean(second, 0.4424)
    assert third.mean() < 0.01


def test_parameters_that_cannot_be_told_apart_give_no_effects():
    x = np.random.default_rng(4).random(256)
    assert main_effects(np.column_stack([x, 2 * x]), x, ONE_GROUP) == []
