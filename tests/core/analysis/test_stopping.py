"""The calibration of the rules that stop a study early."""

import math

import numpy as np
import pytest
from scipy import stats

from macrorep_core.analysis.replications import selection, stopping
from support import assert_at_most

CAP = 2000
DISTRIBUTIONS = {
    "normal": (lambda rng, size: rng.normal(1, 1, size), 1, 1),
    "exponential": (lambda rng, size: rng.exponential(1, size), 1, 1),
    "lognormal": (lambda rng, size: rng.lognormal(0, 1, size), math.exp(0.5), 2.161),
    "rare": (lambda rng, size: 1.0 * (rng.random(size) < 0.05), 0.05, 0.218),
}


def stopped(draws, truth, bound, *, naive=False):
    """Whether each study's interval covers when it stops, and after how many replications."""
    covers, spent = np.zeros(len(draws), bool), np.zeros(len(draws))
    due = np.full(len(draws), stopping.FIRST_CHECK)
    for count in stopping.checkpoints(CAP):
        rows = np.flatnonzero((due == count) & (spent == 0))
        x = draws[rows, :count]
        means = x.mean(axis=1)
        need = stopping.sample_size(x, bound(means))
        done = (count >= need.for_width) & (naive | (count >= need.for_shape)) | (count == CAP)
        half = stats.t.ppf(0.975, count - 1) * x[done].std(axis=1, ddof=1) / count**0.5
        covers[rows[done]], spent[rows[done]] = abs(means[done] - truth) <= half, count
        due[rows[~done]] = [stopping.next_check(count, n, CAP) for n in need.for_width[~done]]
    return covers, spent


@pytest.mark.slow
@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_intervals_cover_92_per_cent_when_precision_stops_them(distribution):
    draw, mean, sd = DISTRIBUTIONS[distribution]
    draws = draw(np.random.default_rng(1), (4000, CAP))
    for enough, relative in (10, False), (60, True), (700, False):
        width = 1.96 * sd / enough**0.5
        bound = (lambda means: width / mean * abs(means)) if relative else (lambda _: width)  # noqa: B023
        covers, spent = stopped(draws, mean, bound)
        assert covers.mean() >= 0.92
        assert spent.mean() < max(1.3 * enough, 35 if distribution == "normal" else 600)


def test_stopping_on_width_alone_does_not():
    draw, mean, _ = DISTRIBUTIONS["rare"]
    draws = draw(np.random.default_rng(1), (1000, CAP))
    assert stopped(draws, mean, lambda _: 0.05, naive=True)[0].mean() < 0.7


def rank_and_select(draws, indifference):
    """The scenarios that are left, and the replications spent."""
    left, spent = np.arange(len(draws)), np.zeros(len(draws))
    for count in stopping.checkpoints(draws.shape[1]):
        spent[left] = count
        decision = selection.kim_nelson(
            draws[left, :count],
            scenarios=len(draws),
            indifference=indifference,
            alpha=0.05,
            cap=draws.shape[1],
        )
        left = left[~decision.eliminated]
        if decision.settled:
            break
    return left.tolist(), spent.sum()


@pytest.mark.slow
@pytest.mark.parametrize(("scenarios", "shared"), [(2, 0), (10, 0), (5, 3)])
def test_the_best_is_found_when_it_leads_by_just_the_indifference(scenarios, shared):
    rng, right = np.random.default_rng(2), []
    for _ in range(1500 if scenarios == 2 else 400):
        draws = rng.normal(size=(scenarios, 800)) + shared * rng.normal(size=800)
        draws[0] -= 0.5
        right.append(rank_and_select(draws, 0.5)[0] == [0])
    assert np.mean(right) >= 0.95


@pytest.mark.slow
def test_well_spread_scenarios_take_under_a_third_of_equal_allocation():
    rng, means = np.random.default_rng(3), 0.25 * np.arange(10)[:, None]
    spent = [rank_and_select(means + rng.normal(size=(10, 1500)), 0.25)[1] for _ in range(50)]
    # Rinott's constant for 10 scenarios, a first stage of 20 and 95%.
    assert np.mean(spent) < 10 * (3.875 / 0.25) ** 2 / 3


def test_one_look_is_the_papers():
    values = np.random.default_rng(4).normal(size=(12, 60)) + np.arange(12)[:, None] / 6
    h2 = 19 * ((2 * 0.05 / 11) ** (-2 / 19) - 1)

    def trails(a, b):
        margin = (h2 * (a - b)[:20].var(ddof=1) / 0.4**2 - 60) * 0.4 / (2 * 60)
        return a.mean() - b.mean() > max(margin, 0)

    out = selection.kim_nelson(
        values, scenarios=12, indifference=0.4, alpha=0.05, cap=CAP
    ).eliminated
    assert out.tolist() == [any(trails(a, b) for b in values) for a in values]
    assert 0 < out.sum() < 11


def test_ties_and_scenarios_without_values_stay_in():
    x = np.random.default_rng(5).normal(size=400)
    assert rank_and_select(np.array([x, x + 1, (x + 0.1) - 0.1]), 0.1) == ([0, 2], 60)
    assert rank_and_select(np.array([x, x + 1, x * np.nan]), 0.1) == ([0, 2], 20 + 2 * 243)


def test_a_cost_that_is_constant_at_first_may_hide_a_rare_event():
    rare, steady = np.zeros(3000), np.ones(3000)
    rare[30::20] = 40
    assert rank_and_select(np.array([rare, steady]), 0.5)[0] == [1]
    assert rank_and_select(np.array([steady[:50], 2 * steady[:50]]), 0.5) == ([0], 100)


def test_without_indifference_the_best_is_seldom_called_worse():
    draws = np.random.default_rng(6).normal(size=(1000, 6, 15))
    draws[:, 5] += 3
    out = np.array([selection.worse(values, 0.05) for values in draws])
    assert_at_most(out[:, 0], 0.05)
    assert out[:, 5].all()
