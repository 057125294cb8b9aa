"""A trial with two groups of n patients, and its test."""

import numpy as np
from scipy import stats

import macrorep


def simulate(streams: macrorep.Streams, n: int, effect: float) -> np.ndarray:
    """The responses: first the controls', then those of the treated."""
    control = streams.generator("control").normal(0, 1, n)
    treated = streams.generator("treated").normal(effect, 1, n)
    return np.concatenate([control, treated])


def t_test(responses: np.ndarray) -> macrorep.TestResult:
    control, treated = np.split(responses, 2)
    result = stats.ttest_ind(treated, control)
    return macrorep.TestResult(statistic=result.statistic, pvalue=result.pvalue)
