"""One group of a trial, and the test that compares two."""

import numpy as np
from scipy import stats

import macrorep


def responses(streams: macrorep.Streams, n: int, mean: float) -> np.ndarray:
    return streams["responses"].normal(mean, 1, n)


def t_test(control: np.ndarray, treated: np.ndarray) -> macrorep.TestResult:
    result = stats.ttest_ind(treated, control)
    return macrorep.TestResult(statistic=result.statistic, pvalue=result.pvalue)
