"""A method that is added later is computed from the kept runs, with the bits of a fresh run."""

import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest

import macrorep
from macrorep.replication import outlines
from macrorep.replication.courses import courses_of
from macrorep.replication.outlines import NotKept
from macrorep_core.models.base import Run
from support import DATA, SMALL, small_paths

MODEL = """
import os, warnings
import macrorep, numpy as np, pandas as pd

LEFT = []

def simulate(streams, rate):
    os.write(log := os.open(os.environ["CALLS"], os.O_WRONLY | os.O_APPEND | os.O_CREAT), b".")
    os.close(log)
    warnings.warn("the model's own")
    gaps = streams["gaps"].exponential(1 / rate, 60)
    LEFT[:] = [gaps[0]]
    return {
        "cost": float(gaps.sum()),
        "waits": gaps.tolist(),
        "level": pd.Series(np.arange(60), gaps.cumsum() - gaps[0]),
        "log": pd.DataFrame({"t": np.arange(60) * 2, "a": gaps, "who": "x"}),
        "other": object(),
    }

def peeks(waits):
    return LEFT[0] if LEFT else 0.0
"""
METHODS = """
def double(given):
    return 2 * (given if isinstance(given, float) else given.sum())

def rows(frame):
    return float((frame.who == "x").sum())
"""
STUDY = "model: model.py:simulate\nreplications: 12\ngrid: {rate: [1, 2]}\n"
MEASURES = "methods:\n  measures: {method: measures, of: cost}\n"


def simulations(project, study, *flags, out="out"):
    calls = project.write("", "calls")
    project.environment["CALLS"] = str(calls)
    project.write(study)
    project.run("--workers", 1, *flags, out=out)
    return calls.stat().st_size


@pytest.fixture
def kept(project):
    project.write(MODEL, "model.py")
    project.write(METHODS, "methods.py")
    return project


def assert_as_fresh(project, study):
    simulations(project, study, out="fresh")
    assert project.tables() == project.tables("fresh")
    first, second = (macrorep.open_results(project.path / out) for out in ("out", "fresh"))
    pd.testing.assert_frame_equal(first.outcomes(), second.outcomes(), check_exact=True)


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["packed", "groups"])
def test_nothing_is_simulated_for_what_the_kept_runs_hold(kept, layout):
    study = f"{STUDY}keep: {{trajectories: all, layout: {layout}}}\n{MEASURES}"
    assert simulations(kept, study) >= 24
    study += """\
  first: {method: "methods.py:double"}
  named: {method: "methods.py:double", of: level}
  mean: {method: batch_means_interval, of: waits, batches: 4, truth: cost}
over_time: {of: [waits, level, log.a], ended: hold}
"""
    kept.write(study)
    plan = kept.command("plan", "study.yaml", "--out", "out").stdout
    assert "From kept runs: 24 replications, which need no simulation\n" in plan
    assert "Simulated again" not in plan
    assert simulations(kept, study) == 0
    assert_as_fresh(kept, study)
    assert simulations(kept, study.replace("[waits, level, log.a]", "log, time: t, step: 7")) == 0


@pytest.mark.slow
def test_what_they_lack_is_simulated_and_the_plan_says_so(kept):
    simulations(kept, study := STUDY + MEASURES)
    kept.write(study + "over_time: [waits]")
    plan = kept.command("plan", "study.yaml", "--out", "out").stdout
    assert "From kept runs: 20 replications" in plan
    assert "Simulated again: 4 replications, for want of kept runs\n" in plan
    study += '  rows: {method: "methods.py:rows", of: log}\nover_time: {of: level, ended: hold}'
    kept.write(study)
    plan = kept.command("plan", "study.yaml", "--out", "out").stdout
    assert "Simulated again: 24 replications, for want of kept runs that hold `log`" in plan
    assert simulations(kept, study) >= 24
    assert_as_fresh(kept, study)


@pytest.mark.slow
def test_a_method_that_reads_what_its_model_left_behind_gets_the_model(kept):
    simulations(kept, study := f"{STUDY}keep: all\n{MEASURES}")
    study += '  peeks: {method: "model.py:peeks", of: waits}\n'
    assert simulations(kept, study) >= 24
    assert (kept.table("values").query("method == 'peeks'")["mean"] > 0).all()
    assert_as_fresh(kept, study)


@pytest.mark.slow
def test_kept_runs_that_nothing_vouches_for_are_held_against_the_model(kept):
    kept.write(MODEL.replace("1 / rate", 'float(os.environ["SCALE"])'), "model.py")
    kept.environment["SCALE"] = "1"
    simulations(kept, f"{STUDY}keep: all\n{MEASURES}")
    study = f'{STUDY}keep: all\nmethods:\n  a: {{method: "methods.py:double"}}\n'
    assert simulations(kept, study) == 2
    kept.environment["SCALE"] = "5"
    study = study.replace("  a:", "  b:")
    assert simulations(kept, study) >= 24
    study += '  c: {method: "methods.py:double", of: waits}\n'
    assert simulations(kept, study) >= 24
    assert_as_fresh(kept, study)


@pytest.mark.slow
def test_what_failed_on_a_kept_run_is_simulated_once_the_model_is_mended(project):
    model = (
        "def f(streams):\n    return streams['x'].random(%s if streams.replication == 1 else 40)"
    )
    project.write(model % 2, "model.py")
    methods = "methods: {measures: {method: measures}, mean: {method: batch_means_interval}}"
    project.write(f"model: model.py:f\nreplications: 3\n{methods}")
    project.run("--workers", 1, code=1)
    project.write(model % 40, "model.py")
    project.run("--workers", 1, "--accept-changes")
    assert project.table("coverage").replications.tolist() == [3]


@pytest.mark.slow
def test_built_in_models_and_their_magnitudes(project):
    study = SMALL.replace("trajectories: 2", "trajectories: all").replace("ns: 30", "ns: 6")
    project.write(study.replace("  wafm:", "  # wafm:"))
    project.run()
    project.write(study + "over_time: [number_in_system]")
    assert "computing 12 replications from kept runs" in project.run().stderr
    project.run(out="fresh")
    assert project.tables() == project.tables("fresh")


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["packed", "groups"])
def test_kept_magnitudes_are_those_of_numpy(project, layout):
    study = SMALL.replace("bins: 16", f"bins: 16, layout: {layout}").replace("ns: 30", "ns: 3")
    project.write(study.replace("{band: [[1, 20], [30, 8000]]}", "{detrend: [none, endpoints]}"))
    project.run()
    results = macrorep.open_results(project.path / "out")
    found = results.magnitudes("rate=0.7", "b", 1, transform="10x16384-none")
    samples = small_paths(0.7, 1)[1].at(np.arange(163840) * 1000 / 163840).reshape(10, -1)
    assert found.dims == ("batch", "bin")
    np.testing.assert_allclose(found, abs(np.fft.rfft(samples))[:, 1:17] / 16384, atol=1e-5)
    assert (found.frequency.sel(bin=3), found.start.sel(batch=2)) == (0.03, 200)
    with pytest.raises(macrorep.InputError, match="choose from 10x16384-none, 10x16384-endpoints"):
        results.magnitudes("rate=0.7", "b")
    with pytest.raises(macrorep.InputError, match="not stored for replication 2"):
        results.magnitudes("rate=0.7", "b", 2, transform="10x16384-none")


@pytest.mark.slow
def test_runs_that_a_release_kept_serve_once_they_agree_with_the_model(project):
    with zipfile.ZipFile(DATA / "format-2.zip") as archive:
        archive.extractall(project.path)
    study = (project.path / "study.yaml").read_text()
    project.write(study + "over_time: {of: [present, stays], ended: zero}")
    plan = project.command("plan", "study.yaml", "--out", "out").stdout
    assert "4 replications, which need no simulation, if they agree with the model in 2" in plan
    assert "computing 4 replications from kept runs" in project.run().stderr
    project.run(out="fresh")
    assert project.tables()["curves.csv"] == project.tables("fresh")["curves.csv"]


@pytest.mark.slow
def test_a_series_without_an_outline_is_not_taken_for_a_list(kept):
    study = f"{STUDY}keep: all\n{MEASURES.replace('cost', 'level')}"
    simulations(kept, study)
    shutil.rmtree(kept.path / "out/store.zarr/packed/outlines")
    assert simulations(kept, study + "over_time: {of: level, ended: hold}") >= 24
    assert_as_fresh(kept, study + "over_time: {of: level, ended: hold}")


def rebuilt(outputs, *, whole=True):
    def load(name):
        raise NotKept(name)

    return outlines.decode(outlines.encode(Run(outputs), {}, None, whole=whole), load)


@pytest.mark.parametrize(
    "given",
    [
        [1, None, 2.5],
        (1, 2),
        np.array([[1], [2]], np.float32),
        pd.Series([True, False], pd.Index([4, 2], name="day")),
        pd.Series([1, None], dtype="Int64"),
        pd.DataFrame({"time": ["a", "b"], "y": [1, 2], "z": [None, 0.5]}),
        macrorep.Curve([0.5, 1], [3, 4], x_label="age"),
        macrorep.Trajectory.from_counts([0, 1.5], [2, 3], end=4),
        {"s": [1, 2], "n": 3, "inner": {"i": np.arange(3)}},
    ],
    ids=lambda given: type(given).__name__,
)
def test_an_outline_gives_the_same_courses(given):
    found, expected = (courses_of(run({"q": given}), "q", None) for run in (rebuilt, Run))
    np.testing.assert_equal(found, expected)


def test_an_outline_keeps_the_types_of_numbers_and_refuses_the_rest():
    numbers = {"a": 1, "b": True, "c": np.float32(0.1), "d": None, "e": "text", "f": float("inf")}
    run = rebuilt(numbers | {"q": [1.0], "set": {1}})
    assert [(type(x), x) for x in map(run.given, numbers)] == [
        (type(x), x) for x in numbers.values()
    ]
    with pytest.raises(NotKept):
        run.given("set")
    assert outlines.encode(Run(numbers), {}, None, whole=True) is None
