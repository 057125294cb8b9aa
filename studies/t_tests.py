"""Two normal samples, and two tests that their means are equal."""

import numpy as np
from scipy import stats

import macrorep


def samples(streams: macrorep.Streams, n1: int, n2: int, sd: float, d: float) -> dict[str, object]:
    """The second group has the standard deviation `sd`, and a mean `d` standard errors higher."""
    shift = d * np.sqrt(1 / n1 + sd**2 / n2)
    first, second = streams["first"].normal(size=n1), streams["second"].normal(shift, sd, n2)
    return {"groups": {"first": first, "second": second}}


def t_test(groups: dict[str, np.ndarray], *, equal_var: bool) -> object:
    """Any result of SciPy's with a statistic and a p-value is a test."""
    a, b = ((x.mean(), x.std(ddof=1), len(x)) for x in (groups["second"], groups["first"]))
    return stats.ttest_ind_from_stats(*a, *b, equal_var=equal_var)
