import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.stats.proportion import proportion_confint

from macrorep_core.analysis.replications import summaries


@given(st.lists(st.floats(-1e6, 1e6), min_size=2))
def test_summaries_match_numpy(values):
    found = summaries.describe(np.array(values), [0.025, 0.5])
    expected = [np.mean(values), np.std(values, ddof=1), *np.quantile(values, [0.025, 0.5])]
    assert [found.mean, found.sd, *found.quantiles] == pytest.approx(expected, abs=1e-7)


@given(st.integers(0, 50), st.integers(1, 50))
def test_wilson_matches_statsmodels(hits, misses):
    found = summaries.rate(hits, hits + misses)
    assert found[2:] == pytest.approx(proportion_confint(hits, hits + misses, method="wilson"))
