import numpy as np
import pytest

import macrorep
from codes import warnings_in
from macrorep_core.randomness import distributions as d
from support import assert_at_most, pairs, queue, rounded

NULLS = {
    "nearly always empty": queue(0.005),
    "heavy load": queue(0.95),
    "never empty": queue(2, d.Exponential(mean=20), servers=500, horizon=2000, warmup=200),
    "three servers, regular arrivals": queue(
        arrivals=d.Gamma(shape=3, mean=0.4),
        service=d.Lognormal(mean=1, sd=1.5),
        servers=3,
        horizon=2000,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", NULLS)
def test_size(name):
    runs = pairs(NULLS[name], NULLS[name], 400)
    assert_at_most([macrorep.omnibus_test(a, b).pvalue <= 0.05 for a, b in runs], 0.05)


@pytest.mark.slow
def test_size_when_one_clock_is_as_coarse_as_a_service():
    runs = [(a, rounded(b, 1)) for a, b in pairs(queue(horizon=4000), queue(horizon=4000), 400)]
    results = [macrorep.omnibus_test(a, b) for a, b in runs]
    assert_at_most([result.pvalue <= 0.05 for result in results], 0.05)
    assert warnings_in(results[0].warnings)["clocks_differ"] == pytest.approx({"tick": 1})
    # The control: without a common clock, the difference is plain.
    assert macrorep.interarrival_test(*runs[0]).pvalue < 1e-6


@pytest.mark.parametrize(
    ("other", "term", "sign"),
    [
        (queue(0.83), "arrival_rate", -1),
        (queue(service=d.Exponential(rate=0.9)), "service_rate", 1),
        (queue(service=d.Gamma(shape=2, mean=1)), "service_regularity", -1),
        (queue(arrivals=d.Gamma(shape=2, mean=4 / 3)), "arrival_regularity", -1),
        (queue(discipline="sjf"), "dynamics_4-15", 1),
    ],
)
def test_it_says_what_differs(other, term, sign):
    result = macrorep.omnibus_test(*next(pairs(queue(), other, 1)))
    assert result.pvalue < 0.01
    assert sign * result.terms[term].statistic > 3


def test_it_is_symmetric():
    a, b = next(pairs(queue(), queue(0.77), 1))
    assert macrorep.omnibus_test(a, b).pvalue == pytest.approx(macrorep.omnibus_test(b, a).pvalue)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tick", "spoil"),
    [
        (0.937, lambda t: t.round(1)),
        (0.25, lambda t: t.round(1)),
        (1, lambda t: (t / 60).round(2) * 60),
        (1, lambda t: (t / 60).round(3) * 60),
        (1, lambda t: t + 0.3 * (np.arange(len(t)) == 50)),
        (1, lambda t: t + np.random.default_rng(0).uniform(0, 0.05, len(t))),
    ],
    ids=range(6),
)
def test_size_when_the_coarse_clock_is_inexact(tick, spoil):
    hits = []
    for a, b in pairs(queue(horizon=5000), queue(horizon=5000), 60):
        coarse = rounded(b, tick)
        b = macrorep.Trajectory.from_counts(spoil(coarse.times), coarse.values)
        hits.append(macrorep.omnibus_test(a, b).pvalue <= 0.05)
    assert_at_most(hits, 0.05)
