"""The shipped studies, against an independent implementation and against theory."""

import numpy as np
import pandas as pd
import pytest

import macrorep
from codes import findings_of
from macrorep.reproducibility.warnings import reproducibility_warnings
from macrorep.store.folder import Folder
from macrorep.store.reading import Store
from support import DATA, ROOT, Z


def run(name, tmp_path, replications):
    results = macrorep.run(
        ROOT / "studies" / f"{name}.yaml", tmp_path, replications=replications, report=False
    )
    assert results.complete
    return results


def assert_rates(ours, count, theirs, their_count=np.inf):
    ours, theirs = np.asarray(ours), np.asarray(theirs)
    share = count / (count + their_count)
    pooled = np.clip(share * ours + (1 - share) * theirs, 2 / count, 1 - 2 / count)
    assert len(ours)
    assert (
        abs(ours - theirs) <= Z * np.sqrt(pooled * (1 - pooled) * (1 / count + 1 / their_count))
    ).all()


@pytest.mark.slow
def test_discrimination(tmp_path):
    results = run("discrimination", tmp_path, 100)
    ours = results.power.assign(mean_abs=results.statistics.mean_abs, test=results.power.method)
    ours["band"] = ours.band.str.strip("[]").str.replace(", ", "-")
    ours.loc[ours.band.notna(), "batches"] = 40
    keys = ["scenario", "test", "band", "detrend", "batches"]
    both = ours.merge(pd.read_csv(DATA / "discrimination.csv"), on=keys, suffixes=("", "_ref"))
    assert len(both) == 168
    assert_rates(both.rejection_rate, 100, both.rejection_rate_ref, both.replications_ref)
    error = both.sd_abs_z * np.sqrt(1 / 100 + 1 / both.replications_ref)
    assert (abs(both.mean_abs - both.mean_abs_z) <= Z * error).all()
    assert sum(path.stat().st_size for path in tmp_path.rglob("*")) < 500e6


@pytest.mark.slow
def test_coverage(tmp_path):
    results = run("coverage", tmp_path, 1000)
    keys = ["table", "rho", "batch_size", "method"]
    spread = (
        results.outcomes().eval("half = (high - low) / 2").groupby(keys).half.std().reset_index()
    )
    both = results.coverage.merge(
        pd.read_csv(DATA / "coverage.csv"), on=keys, suffixes=("", "_ref")
    ).merge(spread)
    assert len(both) == 48
    assert_rates(both.coverage, 1000, both.coverage_ref, 4000)
    assert (
        abs(both.mean_half_width - both.mean_half_width_ref)
        <= Z * both.half * np.sqrt(1 / 1000 + 1 / 4000)
    ).all()


@pytest.mark.slow
def test_intervals(tmp_path):
    # Heidelberger and Welch's interval covers 87 to 90% in the reference.
    coverage = run("intervals", tmp_path, 200).coverage.coverage
    assert len(coverage) == 32
    assert_rates(coverage, 200, np.clip(coverage, 0.87, 0.9))


@pytest.mark.slow
def test_screening(tmp_path):
    power = run("screening", tmp_path, 400).power.query("window == 'bartlett' and term == 'x'")
    assert_rates(
        power.rejection_rate, 400, pd.read_csv(DATA / "screening.csv").rejection_rate, 2000
    )


@pytest.mark.slow
def test_screening_a_queue(tmp_path):
    results = run("screening-queue", tmp_path, 300)
    rates = results.power.fillna({"window": ""})
    rates = rates.set_index(["scenario", "method", "window", "term"]).rejection_rate
    assert_rates([rates["by_customer", "filter", "parzen", "idle"]], 300, [0.05])
    assert rates["by_customer", "filter", "bartlett", "idle"] > 0.05 + Z * np.sqrt(0.0475 / 300)
    real = rates.xs("queue", level="method").loc[:, :, ["arrivals", "service"]]
    assert len(real) == 4
    assert real.min() > 0.9
    worst = findings_of(results)["oversized"].about[0]
    assert (worst.analysis.title, worst.term) == ("filter (window=bartlett)", "idle")


@pytest.mark.slow
def test_spectra(tmp_path):
    results = run("spectra", tmp_path, 400)
    curves = results.curves.query("method == 'spectrum' and lags == 300")
    for scenario, medians in {"fcfs": [1063, 335, 23.2], "sjf": [69, 25, 3.1]}.items():
        rows = curves[(curves.scenario == scenario) & curves.x.round(9).isin([0, 0.01, 0.05])]
        # The error of a median is about 1.25 times that of a mean, and both sides have 400 runs.
        assert (abs(rows.q50 - medians) <= Z * 1.25 * np.sqrt(2) * rows.mcse + 0.05).all()
    assert curves.theory.iloc[0] == pytest.approx(2177.24, abs=0.01)
    constant = curves.query("scenario == 'constant' and 0.075 < x < 0.125")
    assert constant.x[constant["mean"].idxmax()] == pytest.approx(0.1)
    size = results.power.set_index("scenario").rejection_rate
    assert_rates(size[["fcfs", "constant"]], 400, [0.05, 0.05])


@pytest.mark.slow
def test_validation(tmp_path):
    results = run("validation", tmp_path, 200)
    sets = results.values.query("method == 'decimation'").q50.tolist()
    assert sets == [128, 42, 42, 128, 32, 18, 128, 32]
    coverage = results.coverage.query("scenario == 'queue'").coverage
    assert_rates(coverage, 200, [0.43, 0.43, 0.87])


@pytest.mark.slow
def test_magnitudes(tmp_path):
    results = run("magnitudes", tmp_path, 150)
    curves = results.curves.query("x > 10").eval("ratio = mean / theory")
    ratios = curves.groupby(["scenario", "detrend", "term"]).ratio.mean()
    # Within 1% for busy segments and 3% for general ones, plus the error of 150 event counts.
    assert ratios["busy_75", "endpoints"].tolist() == pytest.approx([1, 1], abs=0.02)
    assert ratios["busy_95", "endpoints"].tolist() == pytest.approx([1, 1], abs=0.02)
    assert ratios["general_75", "endpoints"].tolist() == pytest.approx([1, 1], abs=0.06)
    assert ratios["busy_75", "none", "squared"] > 1.05


@pytest.mark.slow
def test_omnibus(tmp_path):
    power = run("omnibus", tmp_path, 200).power.query("term == '' and scenario != 'same'")
    ours = power.query("method == 'omnibus'").set_index("scenario").rejection_rate
    assert ours.mean() > 0.76
    best = power.query("method == 'wafm'").groupby("scenario").rejection_rate.max()
    assert (best - ours).max() < 0.15


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["simpy", "ciw", "own-method", "what-if", "estimators", "command", "epidemic"]
)
def test_examples_of_users_code(project, name):
    project.quick("new", name)
    project.run("--replications", 10, study=f"{name}.yaml")
    assert project.status()["state"] == "complete"
    assert reproducibility_warnings(Store.open(Folder(project.path / "out"))) == []
