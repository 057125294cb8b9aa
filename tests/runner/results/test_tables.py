import json

import numpy as np
import pytest

import macrorep
from support import SMALL, small_paths


@pytest.mark.slow
def test_tables_have_the_promised_columns(small):
    lead = "scenario,rate,system,method,band,term,replications,failed,not_applicable,"
    assert {name: text.decode().splitlines()[0] for name, text in small.tables().items()} == {
        "power.csv": lead + "alpha,rejection_rate,mcse,ci_low,ci_high,role,size_adjusted",
        "scorecard.csv": "system,method,band,term,scenarios,biased,undercovers,oversized,failed,"
        "not_applicable,warned",
        "findings.csv": "code,scenario,system,method,options,term,text",
        "statistics.csv": lead + "mean,sd,mean_abs,median_abs,q025,q25,q50,q75,q975,q95_abs",
        "coverage.csv": lead + "level,truth,coverage,mcse,ci_low,ci_high,mean_half_width,bias",
        "curves.csv": lead + "x,mean,sd,mcse,q025,q50,q975,theory,band_low,band_high",
    }


@pytest.mark.slow
def test_tables_summarise_the_methods_called_by_hand(small):
    runs = [small_paths(0.7, index) for index in range(30)]
    tests = [macrorep.wafm_test(*run, band=(30, 8000), batches=10, samples=16384) for run in runs]
    statistics = np.array([test.statistic for test in tests])
    assert small.table("power").iloc[-1].rejection_rate == np.mean(
        [test.pvalue <= 0.05 for test in tests]
    )
    row = small.table("statistics").iloc[-1]
    expected = statistics.mean(), statistics.std(ddof=1), np.quantile(abs(statistics), 0.95)
    assert (row["mean"], row.sd, row.q95_abs) == pytest.approx(expected)
    curves = np.array([macrorep.correlogram(b, lags=5).y for _, b in runs])
    assert small.table("curves")["mean"][6:].tolist() == pytest.approx(curves.mean(axis=0))
    outcomes = (
        macrorep.open_results(small.path / "out")
        .outcomes("rate=0.7", "wait")
        .query("system == 'b'")
    )
    row, truth = small.table("coverage").iloc[-1], 0.7 / 0.3
    expected = (
        truth,
        np.mean((outcomes.low <= truth) & (truth <= outcomes.high)),
        outcomes.estimate.mean() - truth,
    )
    assert (row.truth, row.coverage, row.bias) == pytest.approx(expected)


@pytest.mark.slow
def test_shared_streams_make_a_test_paired(project):
    project.write(SMALL + "crn: {systems: true, scenarios: false}\n")
    project.run()
    outcomes = macrorep.open_results(project.path / "out").outcomes(method="wafm")
    assert set(outcomes.df) == {9}
    assert set(outcomes.query("rate == 0.5").pvalue) == {1}
    assert project.table("coverage").query("system == 'a'").bias.nunique() == 2


@pytest.mark.slow
def test_the_table_command(small):
    assert small.quick("table", "out", "power").stdout_bytes == small.tables()["power.csv"]
    rows = json.loads(small.quick("table", "out", "coverage", "--format", "json").stdout)
    assert [row["coverage"] for row in rows] == small.table("coverage").coverage.tolist()
    row = small.table("power").iloc[0]
    cell = f"{row.rejection_rate:.2f} ({row.mcse:.2f})"
    assert cell in small.quick("table", "out", "power", "--format", "markdown").stdout
    assert r"\toprule" in small.quick("table", "out", "curves", "--format", "latex").stdout
    assert "did you mean `power`" in small.quick("table", "out", "powr", code=2).stderr
    assert "not a results folder" in small.quick("table", "nowhere", "power", code=2).stderr
