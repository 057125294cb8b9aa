"""The 5th and 95th percentiles of a measure, and their intervals."""

import numpy as np
import pytest
from scipy import stats

import inline
from macrorep.render import canvas
from macrorep.results.values import percentiles
from macrorep_core.analysis.replications.summaries import quantile_bounds
from support import assert_at_most


@pytest.mark.parametrize("level", [0.05, 0.95])
@pytest.mark.parametrize("count", [2, 20, 71, 72, 100, 1000])
def test_the_ends_are_the_nearest_ranks_that_hold(count, level):
    low, high = quantile_bounds(np.arange(1.0, count + 1), level)
    below = stats.binom(count, level)
    low, high = max(low, 0), min(high, count + 1)
    assert below.cdf(low - 1) <= 0.025 < below.cdf(low)
    assert below.sf(high - 1) <= 0.025 < below.sf(high - 2)
    assert (low > 0 and high <= count) == (count >= 72)


@pytest.mark.parametrize("law", [stats.norm(), stats.lognorm(2), stats.poisson(3)])
@pytest.mark.parametrize("count", [20, 100, 500])
def test_coverage(law, count):
    samples = np.sort(law.rvs((2000, count), random_state=np.random.default_rng(count)))
    for level in 0.05, 0.95:
        low, high = np.transpose([quantile_bounds(sample, level) for sample in samples])
        assert_at_most((law.ppf(level) < low) | (law.ppf(level) > high), 0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "cell"), [(21, "19.0 (17.0 to open)"), (101, "95.0 (90.0 to 100.0)")]
)
def test_the_report_shows_plain_measures_and_open_ends(project, count, cell):
    code = """
        import macrorep
        def simulate(streams):
            n = streams.replication
            return {"n": n, "late": n > 3, "beds": 7, "rate": macrorep.Ratio(n, 2)}
        """
    results = inline.run(project, f"model: mine.py:simulate\nreplications: {count}", code)._results
    assert list(percentiles.details(results))[1].rows == [["n", cell]]
    (plot,) = percentiles.plots(results)
    with canvas.styled():
        (axes,) = plot.draw().axes
    arrows = {line.get_xdata()[-1] for line in axes.lines if line.get_marker() in ("<", ">")}
    assert arrows == (set(axes.get_xlim()) if count < 72 else set())
