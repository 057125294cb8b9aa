"""A regression whose noise may fan out, and three ways to estimate its slope."""

import numpy as np
import pandas as pd
from scipy import stats

import macrorep


def sample(streams: macrorep.Streams, n: int, slope: float, fanning: float) -> pd.DataFrame:
    """One data set. The methods get it as it is."""
    x = streams["x"].normal(size=n)
    noise = streams["noise"].normal(size=n) * np.abs(x) ** fanning
    return pd.DataFrame({"x": x, "y": slope * x + noise})


def least_squares(data: pd.DataFrame) -> macrorep.Estimate:
    """With the usual standard error, which assumes that the noise is the same everywhere."""
    fit = stats.linregress(data.x.to_numpy(), data.y.to_numpy())
    return macrorep.Estimate(fit.slope, fit.stderr, df=len(data) - 2)


def sandwich(data: pd.DataFrame) -> macrorep.Estimate:
    """The same estimate, with the HC3 standard error."""
    x, y = (data - data.mean()).to_numpy().T
    slope = x @ y / (x @ x)
    leverage = 1 / len(x) + x**2 / (x @ x)
    residuals = (y - slope * x) / (1 - leverage)
    return macrorep.Estimate(slope, np.linalg.norm(x * residuals) / (x @ x), df=len(x) - 2)


def median_slope(
    data: pd.DataFrame, *, resamples: int, streams: macrorep.Streams
) -> macrorep.Estimate:
    """Theil and Sen's median of the pairs' slopes, with a bootstrap standard error.

    `streams` are the method's own, apart from those of the model.
    """
    x, y = data.to_numpy().T

    def estimate(rows: np.ndarray) -> float:
        run, rise = np.subtract.outer(x[rows], x[rows]), np.subtract.outer(y[rows], y[rows])
        return float(np.median(rise[run > 0] / run[run > 0]))

    draws = streams["bootstrap"].integers(len(x), size=(resamples, len(x)))
    se = np.std([estimate(rows) for rows in draws], ddof=1)
    return macrorep.Estimate(estimate(np.arange(len(x))), float(se))
