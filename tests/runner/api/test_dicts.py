import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from jupyter_client.manager import KernelManager

import macrorep
from macrorep.study.loading import load_study


def model(streams, n=1, rate=1.0, file=""):
    return {"x": n * rate}


def parameters_of(**keys):
    study = load_study({"model": model, "replications": np.int64(2), **keys})
    return repr({scenario.name: scenario.parameters for scenario in study.scenarios})


def test_numpy_and_pandas_values_become_plain():
    grid = {"n": np.arange(1, 2), "rate": pd.Series([np.float32(0.1)]).to_numpy()}
    assert parameters_of(grid=grid, parameters={"file": Path("a")}) == repr(
        {"n=1,rate=0.1": {"file": "a", "n": 1, "rate": 0.1}}
    )
    frame = pd.DataFrame({"n": [2, None], "rate": [1.0, 0.5]}, index=["a", "b"])
    rows = [{"n": 2, "rate": 1.0}, {"n": 7, "rate": 0.5}]
    for table, names in (
        (frame, "ab"),
        (frame.rename_axis("scenario").reset_index(), "ab"),
        (frame.set_index("rate"), ["row=1", "row=2"]),
    ):
        expected = repr(dict(zip(names, rows, strict=True)))
        assert parameters_of(scenarios=table, parameters={"n": 7}) == expected


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"gird": {}}, "unknown key `gird`; did you mean `grid`?"),
        ({"grid": {"n": {1, 2}}}, "grid.n: cannot be a set"),
        ({"grid": {"n": range(10**12)}}, "grid.n: the study passes the limit"),
        ({"parameters": {"n": np.datetime64("2020")}}, "parameters.n: cannot be a datetime64"),
        ({"parameters": {"n": len}}, "parameters.n: cannot be a function"),
    ],
)
def test_a_mistake_has_no_line(keys, message):
    with pytest.raises(macrorep.InputError) as raised:
        parameters_of(**keys)
    assert str(raised.value).startswith(message)


def test_our_own_methods_may_be_given_as_functions():
    methods = {"m": {"method": macrorep.batch_means_interval}}
    study = load_study({"model": model, "replications": 1, "methods": methods})
    assert study.scenarios[0].analyses[0].method == "batch_means_interval"


@pytest.mark.slow
def test_plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plan = macrorep.plan({"model": model, "replications": 5, "grid": {"n": range(1, 4)}}, workers=1)
    assert plan.scenarios[["n", "replications"]].to_numpy().tolist() == [[1, 5], [2, 5], [3, 5]]
    assert "Varied n: 1, 2, 3" in repr(plan)
    assert list(tmp_path.iterdir()) == []


DEFINE = """
import macrorep
SCALE = 2
def simulate(streams, n):
    return {"x": SCALE * n + streams["x"].random()}
"""
RUN = """
study = {"model": simulate, "replications": 4, "grid": {"n": [1, 2]}}
results = macrorep.run(study, workers=1, report=False)
assert results.values["mean"].astype(int).tolist() == [2, 4]
"""


@pytest.mark.slow
def test_a_script_without_a_guard(project):
    project.write(DEFINE + RUN + "print('ended')", "script.py")
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=project.path, capture_output=True, text=True, check=False
    )
    assert (done.stdout, done.stderr) == ("ended\n", "")
    (project.path / "script.py").unlink()
    assert len(macrorep.open_results(project.path / "results" / "simulate").values) == 2
    project.quick("report", "results/simulate")


@pytest.mark.slow
def test_a_jupyter_kernel(project):
    manager = KernelManager(ip="127.0.0.1", connection_file=str(project.path / "kernel.json"))
    manager.start_kernel(cwd=project.path)
    client = manager.client()
    try:
        client.start_channels()
        client.wait_for_ready(120)

        def error_of(cell):
            reply = client.execute_interactive(cell, timeout=300, output_hook=lambda _: None)
            return reply["content"].get("evalue")

        assert error_of(DEFINE) is None
        assert error_of(RUN) is None
        assert error_of(DEFINE) is None
        assert error_of("assert macrorep.plan(study).replications == 0") is None
        assert error_of(RUN) is None
        assert "has changed" in error_of("SCALE = 3" + RUN)
        assert "has changed" in error_of(DEFINE.replace("* n", "+ n") + RUN)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
