"""The reduction gives the same bytes however it is cut, and wherever its parts run."""

import os
import pickle
import shutil
import signal

import numpy as np
import pytest
from distributed import Client, LocalCluster

import inline
from macrorep.driver import remote_reduction
from macrorep.driver.work import Backlog
from macrorep.reduction import outcomes
from macrorep.replication.records import NOTE, STATUS
from macrorep.report.study_results import StudyResults
from macrorep.report.tidy import tidy_table
from macrorep.results.curves import pointwise, reading
from macrorep.store.folder import Folder
from macrorep.store.reading import Store
from support import wait_for

pytestmark = pytest.mark.slow

CODE = """
import numpy as np, macrorep

def simulate(streams, shift):
    return streams["x"].normal(shift, size=8)

def judge(x):
    length = 4 + int(x[0] > 0) + int(x[1] > 0)
    return {
        "even": macrorep.Curve(np.arange(8), x) if x[2] < 1 else None,
        "ragged": macrorep.Curve(np.arange(length) + (x[3] > 0) / 2, x[:length]),
        "sparse": macrorep.Curve(np.unique(x.round(2)), x[: len(np.unique(x.round(2)))]),
        "test": macrorep.TestResult(x[0], abs(x[1]) % 1, warnings=("odd",) * int(x[4] > 1)),
        "mean": macrorep.Estimate(x.mean(), x.std()),
        "value": x[5],
    }
"""
STUDY = """
replications: 600
model: mine.py:simulate
grid: {shift: [0, 1]}
baseline: {shift: 0}
best: {term: series, goal: max, method: measures}
methods: {a: {method: "mine.py:judge"}, b: {method: "mine.py:judge"}, measures: {method: measures}}
keep: 0
"""


def tables(reduction):
    found = {name: tidy_table(reduction, name).csv() for name in reduction.table_names}
    return found | {"notes": list(map(str, reduction.diagnostics("warning")))}


def test_any_cut_and_any_workers_give_the_same_tables(project, monkeypatch):
    results = inline.run(project, STUDY, CODE)
    folder, expected = Folder(results.path), tables(results._results)
    assert len(expected) == 12

    store = Store.open(folder)
    rows = results._results.rows(pointwise.CurveRow)[:3]
    assert [row.grid.is_sparse for row in rows] == [False, False, True]
    for row in rows:
        x, y = store.curves(row.key.store_row, 600)
        plain = [np.quantile(y[x == point], 0.975) for point in np.unique(x[np.isfinite(x)])]
        assert row.q975 == pytest.approx(plain)

    with monkeypatch.context() as small:
        small.setattr(reading, "_SLAB", 1500)
        small.setattr(reading, "_WINDOW", 1)
        small.setattr(outcomes, "_MAX_IN_MEMORY", 100)
        small.setattr(outcomes, "_WINDOW", 70)
        for sheet in store.catalogue.curves.values():
            assert sheet.chunk[1] < 600
        assert tables(StudyResults(store)) == expected

    monkeypatch.setattr(remote_reduction, "_WORTH_SENDING", 1)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=1, threads_per_worker=2, worker_dashboard_address="127.0.0.1:0", **local
        ) as cluster,
        Client(cluster) as client,
    ):
        # With no store of its own to read, the driver can only have the workers' answers.
        map_parts = remote_reduction.on_cluster(client, blind := Store.open(folder))
        blind.chunks.read = None
        assert tables(StudyResults(Store.open(folder), map_parts)) == expected
        monkeypatch.setattr(
            remote_reduction, "_stamp", lambda _: "files that the workers do not see"
        )
        assert tables(StudyResults(store, remote_reduction.on_cluster(client, store))) == expected
        cluster.scale(0)
        assert tables(StudyResults(store, remote_reduction.on_cluster(client, store))) == expected


def test_notes_are_counted_under_any_status(small):
    results = StudyResults(Store.open(Folder(small.path / "out")))
    found = results.outcomes(results.tables["power"][0].key, 4)
    found.fields = fields = found.fields.copy()
    fields[NOTE], fields[STATUS] = [0, 1, 0, np.nan], [9, 1, 9, 8]
    assert found.note_counts() == [(0, 9, 2, 0), (1, 1, 1, 1)]


def test_a_worker_that_misses_a_chunk_gives_no_answer(small, tmp_path):
    path = shutil.copytree(small.path / "out", tmp_path / "out")
    order = pickle.dumps([]), str(path), remote_reduction._stamp(path)
    assert remote_reduction.reduce(*order)
    next((path / "store.zarr" / "outcomes").glob("c.*")).unlink()
    assert remote_reduction.reduce(*order) is None


def test_a_selection_resumes_after_kill_9_to_the_same_tables(project):
    code = """
        import os, time
        def simulate(streams, n):
            if streams.replication >= 25 and os.environ.get("HOLD"):
                time.sleep(600)
            return {"cost": n / 4 + streams[str(n)].normal()}
        """
    study = """
        model: mine.py:simulate
        replications: 2000
        grid: {n: [0, 1, 2, 12]}
        best: {term: cost, goal: min, indifference: 0.25}
        """
    inline.run(project, study, code, out="undisturbed")
    project.environment["HOLD"] = "1"
    flags = "--out", "out", "--workers", 1, "--no-dashboard", "--no-report"
    run = project.start("run", "study.yaml", *flags, process_group=0)
    wait_for(lambda: project.status()["done"] >= 80)
    os.killpg(run.pid, signal.SIGKILL)
    run.wait()
    assert project.status()["missing"]
    del project.environment["HOLD"]
    project.run("--workers", 2)
    assert project.tables() == project.tables("undisturbed")
    assert project.table("ranking").verdict.tolist() == ["best", "worse", "worse", "worse"]
    # Though the model gives nothing to keep, nothing is missing.
    assert not Backlog(Store.open(Folder(project.path / "out"))).next_round()
