"""A method of your own is a function from outputs to an outcome."""

import numpy as np
from scipy import stats

import macrorep


def compare(a: macrorep.Trajectory, b: macrorep.Trajectory, *, batches: int) -> macrorep.TestResult:
    """Mann and Whitney's test on the highest count in each batch."""
    result = stats.mannwhitneyu(_peaks(a, batches), _peaks(b, batches))
    return macrorep.TestResult(statistic=result.statistic - batches**2 / 2, pvalue=result.pvalue)


def _peaks(path: macrorep.Trajectory, batches: int) -> list[float]:
    edges = np.linspace(path.start, path.end, batches + 1)
    return [path.between(*edges[at : at + 2]).values.max() for at in range(batches)]
