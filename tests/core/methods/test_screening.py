import itertools

import numpy as np
import pytest

import macrorep
from macrorep import InputError
from macrorep_core.analysis.time_series.frequencies import driving_frequencies
from support import ar1, assert_at_most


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
