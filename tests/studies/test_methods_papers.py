"""The templates for a study of methods, against exact figures."""

import shutil

import numpy as np
import pytest
from scipy import special, stats

from support import Z, require

pytestmark = pytest.mark.slow


def exact_rate(n1, n2, sd, d, pooled, alpha=0.05):
    """Integrate the chance of rejection over the two sample variances, by their quantiles."""
    levels = (np.arange(300) + 0.5) / 300
    v1 = stats.chi2.ppf(levels, n1 - 1)[:, None] / (n1 - 1)
    v2 = sd**2 * stats.chi2.ppf(levels, n2 - 1) / (n2 - 1)
    if pooled:
        df = n1 + n2 - 2
        squared = ((n1 - 1) * v1 + (n2 - 1) * v2) / df * (1 / n1 + 1 / n2)
    else:
        squared = v1 / n1 + v2 / n2
        df = squared**2 / ((v1 / n1) ** 2 / (n1 - 1) + (v2 / n2) ** 2 / (n2 - 1))
    limit = special.stdtrit(df, 1 - alpha / 2) * np.sqrt(squared / (1 / n1 + sd**2 / n2))
    return float((special.ndtr(d - limit) + special.ndtr(-d - limit)).mean())


def test_the_integral_is_exact_where_students_theory_is():
    critical = stats.t.isf(0.025, 28)
    assert exact_rate(20, 10, 1, 0, True) == pytest.approx(0.05, abs=2e-4)
    assert exact_rate(20, 10, 1, 3, True) == pytest.approx(stats.nct.sf(critical, 28, 3), abs=2e-4)


def test_welchs_and_the_pooled_test(project):
    project.quick("new", "size-and-power")
    project.run("--replications", 1000, study="size-and-power.yaml")
    power = project.table("power")
    for row in power.itertuples():
        exact = exact_rate(row.n1, row.n2, row.sd, row.d, row.method == "pooled")
        assert abs(row.rejection_rate - exact) <= Z * np.sqrt(exact * (1 - exact) / 1000)
    oversized = project.table("findings").query("code == 'oversized'")
    assert oversized[["method", "scenario"]].values.tolist() == [["pooled", "d=0,n2=10,sd=3"]]
    # Its lead there comes from its size alone.
    rows = power.query("scenario == 'd=2,n2=10,sd=3'").set_index("method")
    assert rows.rejection_rate.pooled > rows.rejection_rate.welch + 0.15
    assert abs(rows.size_adjusted.pooled - rows.size_adjusted.welch) < 0.05


def test_a_study_in_r(project):
    require(shutil.which("Rscript"), "needs R")
    project.quick("new", "r")
    project.run("--replications", 40, study="r.yaml")
    estimates = project.table("estimates")
    assert (abs(estimates.bias) <= Z * estimates.bias_mcse).all()
    # The covariate explains half of a variance of 2, and costs a little in a sample of 40.
    exact = np.sqrt([0.2, 0.1 * 37 / 36] * 2)
    assert (abs(estimates.model_se - exact) <= Z * estimates.model_se_mcse).all()
    power = project.table("power")
    assert power.role.tolist() == ["size", "size", "power", "power"]
    assert power.rejection_rate.tolist() == estimates.power.tolist()
