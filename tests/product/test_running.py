import json
import subprocess
import sys

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import macrorep
from support import SMALL, Project, queue, wait_for, workers_of


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("small"))
    project.write(SMALL)
    project.run("--workers", 2)
    return project


def paths(scenario_rate, replication):
    models = {"a": queue(0.5, horizon=1000), "b": queue(scenario_rate, horizon=1000)}
    return [
        m.run(macrorep.Streams(3, replication, system=name))["number_in_system"]
        for name, m in models.items()
    ]


def test_tables_have_the_promised_columns(small):
    lead = "scenario,rate,system,method,band,term,replications,failed,not_applicable,"
    assert {name: text.decode().splitlines()[0] for name, text in small.tables().items()} == {
        "power.csv": lead + "alpha,rejection_rate,mcse,ci_low,ci_high",
        "statistics.csv": lead + "mean,sd,mean_abs,median_abs,q025,q25,q50,q75,q975,q95_abs",
        "coverage.csv": lead + "level,truth,coverage,mcse,ci_low,ci_high,mean_half_width,bias",
        "curves.csv": lead + "x,mean,sd,mcse,q025,q50,q975,theory",
    }


def test_tables_summarise_the_methods_called_by_hand(small):
    runs = [paths(0.7, at) for at in range(30)]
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


def test_the_store_opens_in_plain_xarray(small):
    tree = xr.open_datatree(small.path / "out/store.zarr", engine="zarr", consolidated=False).load()
    pvalues = tree["outcomes"].sel(field="pvalue")
    chosen = pvalues[(pvalues.scenario == "rate=0.7") & (pvalues.options == "band=[1, 20]")]
    a, b = paths(0.7, 1)
    assert chosen[0, 1] == macrorep.wafm_test(a, b, band=(1, 20), batches=10, samples=16384).pvalue
    assert np.array_equal(tree["trajectories/rate=0.7/b/number_in_system/1"].time, b.times)
    magnitudes = tree["magnitudes/rate=0.7/b/10x16384-endpoints/1"].magnitude
    expected = macrorep.wafm(b, band=(1, 16), batches=10, samples=16384, weighted=False)
    assert magnitudes.mean("bin").values == pytest.approx(expected, rel=1e-5)
    assert set(tree["trajectories/rate=0.7/b/waits"].children) == {"0", "1"}


def test_results_in_python(small):
    results = macrorep.open_results(small.path / "out")
    assert results.complete
    assert results.values.empty
    pd.testing.assert_frame_equal(results.power, small.table("power"), check_dtype=False)
    assert np.array_equal(results.trajectory("rate=0.7", "b", 1).values, paths(0.7, 1)[1].values)
    with pytest.raises(macrorep.InputError, match="raise `keep`"):
        results.trajectory("rate=0.7", "b", 2)


def test_tables_do_not_depend_on_the_workers(small):
    small.run("--workers", 1, out="one")
    assert small.tables("one") == small.tables()


def test_outcomes_do_not_depend_on_what_else_is_listed(small):
    other = SMALL.replace("[0.5, 0.7]", "[0.7, 0.6, 0.5]").replace(
        "[[1, 20], ", "[[1, 8192], [1, 20], "
    )
    small.write(other.replace("bins: 16", "bins: all"), "other.yaml")
    small.run(study="other.yaml", out="other")
    for name, text in small.tables().items():
        assert set(text.splitlines()) < set(small.tables("other")[name].splitlines())
    kept = xr.open_zarr(
        small.path / "other/store.zarr/magnitudes/rate=0.6/a/10x16384-endpoints/0",
        consolidated=False,
    )
    assert dict(kept.sizes) == {"batch": 10, "bin": 8192}


def test_a_cluster_of_the_users_own(small):
    addresses = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, **addresses) as cluster,
        Client(cluster) as client,
    ):
        macrorep.run(
            small.path / "study.yaml", out=small.path / "client", client=client, report=False
        )
        small.run("--scheduler", cluster.scheduler_address, out="address")
        assert client.submit(abs, -1).result() == 1
    assert small.tables("client") == small.tables("address") == small.tables()


def test_a_script_needs_no_main_guard(small):
    small.write(
        "import macrorep\nprint(macrorep.run('study.yaml', out='script', report=False))", "go.py"
    )
    done = subprocess.run([sys.executable, "go.py"], cwd=small.path, capture_output=True, text=True)
    assert (done.stdout.count("60 of 60"), done.stderr) == (1, "")


def test_shared_streams_make_a_test_paired(project):
    project.write(SMALL + "crn: {systems: true, scenarios: false}\n")
    project.run()
    outcomes = macrorep.open_results(project.path / "out").outcomes(method="wafm")
    assert set(outcomes.df) == {9}
    assert set(outcomes.query("rate == 0.5").pvalue) == {1}
    assert project.table("coverage").query("system == 'a'").bias.nunique() == 2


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


def test_replay_repeats_the_stored_outcome(small):
    done = small.quick(
        "replay", "out", "--scenario", "rate=0.7", "--replication", 4, "--trajectory", "run.csv"
    )
    stored = (
        macrorep.open_results(small.path / "out")
        .outcomes("rate=0.7", "wafm")
        .query("replication == 4")
    )
    assert all(repr(pvalue) in done.stdout for pvalue in stored.pvalue)
    path = macrorep.read_log(small.path / "run.csv", where={"system": "b"}, count="count").data
    assert (path.times.tolist(), path.end) == (paths(0.7, 4)[1].times.tolist(), 1000)


def test_plan_writes_nothing_and_run_refuses_what_cannot_fit(project):
    project.write(SMALL)
    assert "Time: about" in project.quick("plan", "study.yaml").stdout
    huge = SMALL.replace("horizon: 1000", "horizon: 1e6").replace(
        "replications: 30", "replications: 1e6"
    )
    project.write(huge.replace("trajectories: 2", "trajectories: all"))
    assert "lower `keep`" in project.quick("run", "study.yaml", code=2).stderr
    project.write(SMALL.replace("horizon: 1000", "horizon: 2.5e8"))
    assert "of memory" in project.quick("run", "study.yaml", "--workers", 1000, code=2).stderr
    assert [path.name for path in project.path.iterdir()] == ["study.yaml"]


def test_precision_stops_at_fixed_counts(project):
    project.write("""
        replications: 5000
        precision: 0.03
        grid: {shift: [0, 0.4, 5]}
        systems:
          a: {model: independent, observations: 40, values: {dist: normal, mean: 0, sd: 1}}
          b: {like: a, values: {dist: normal, mean: $shift, sd: 1}}
        methods: {t: {method: batch_means_test}}
        keep: 0
        """)
    project.run()
    power = project.table("power")
    # Rates near 0.05, 0.42 and 1 need about 220, 1,040 and 61 replications.
    assert power.replications.tolist() in ([200, 1200, 100], [300, 1200, 100], [400, 1200, 100])
    assert ((power.ci_high - power.ci_low) / 2 <= 0.03).all()
    project.run("--workers", 1, "--replications", 200, out="stepwise")
    project.run("--workers", 1, out="stepwise")
    assert project.tables("stepwise") == project.tables()
    assert project.status()["state"] == "complete"


def test_everything_listens_on_loopback_and_a_busy_port_is_no_error(project):
    project.write_slow()
    runs = [project.start("run", "study.yaml", "--out", out, "--workers", 1) for out in "xy"]
    links = {
        wait_for(lambda out=out: project.status(out)["done"] and project.status(out)["dashboard"])
        for out in "xy"
    }
    assert len(links) == 2
    family = [
        process
        for driver in (psutil.Process(run.pid) for run in runs)
        for process in (driver, *driver.children(recursive=True))
    ]
    assert {c.laddr.ip for process in family for c in process.net_connections()} == {"127.0.0.1"}
    assert {worker.environ()["OMP_NUM_THREADS"] for worker in workers_of(runs[0])} == {"1"}


def test_workers_are_spawned_where_they_cannot_be_forked(small):
    small.write("import macrorep.support.processes as p\np.FORKS = False", "spawn/sitecustomize.py")
    spawning = Project(small.path)
    spawning.environment["PYTHONPATH"] = str(small.path / "spawn")
    spawning.run(out="spawned")
    assert small.tables("spawned") == small.tables()


def test_workers_that_cannot_start_are_reported(project):
    project.write(SMALL)
    project.write(
        """
        import sys
        if "macrorep.clusters.pool" in sys.orig_argv:
            import distributed
            del distributed.Worker
        """,
        "broken/sitecustomize.py",
    )
    project.environment["PYTHONPATH"] = str(project.path / "broken")
    message = project.run(code=1).stderr
    assert "workers cannot start (exit code 1): ImportError" in message
    assert "workers.log" in message


def test_the_dashboard_shows_a_live_run_by_scenario(project, browser):
    project.write_slow()
    flags = "--dashboard", "0", "--performance-report", "dask.html", "--no-report"
    run = project.start("run", "study.yaml", "--out", "out", *flags)
    page = browser.new_page()
    page.goto(wait_for(lambda: project.status().get("dashboard")))
    names = """() => [...(window.Bokeh?.documents[0]?._all_models.values() ?? [])]
        .flatMap(model => Array.from(model.data?.name ?? []))"""
    wait_for(lambda: {"one:run", "two:run", "one:keep"} <= set(page.evaluate(names)))
    assert page.locator("canvas").count()
    project.release()
    assert run.wait() == 0, project.log
    assert "one:run" in (project.path / "dask.html").read_text()
