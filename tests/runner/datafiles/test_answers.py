import json

import numpy as np
import pandas as pd
import pytest

import macrorep
from codes import warnings_in
from support import queue, simulate


def save(project, name, model, replication=0):
    path = simulate(model, replication)
    pd.DataFrame({"time": path.times, "count": path.values}).to_csv(
        project.path / name, index=False
    )
    return macrorep.read_log(project.path / name).data


def answer(project, *arguments):
    found = json.loads(project.quick(*arguments, "--json", "--plot", "plot.png").stdout)
    assert (project.path / "plot.png").read_bytes().startswith(b"\x89PNG")
    (project.path / "plot.png").unlink()
    return found


def test_compare(project):
    a, b = save(project, "a.csv", queue()), save(project, "b.csv", queue(0.85, horizon=7000), 1)
    found = answer(project, "compare", "a.csv", "b.csv")
    assert (found["pvalue"], found["differs"]) == (macrorep.omnibus_test(a, b).pvalue, True)
    assert found["causes"][0] == "the arrival rate is lower"
    assert project.quick(
        "compare", "a.csv", "b.csv", "--a-end", 3000, "--b-end", 3000, "--alpha", 1e-9
    ).stdout.startswith("There is no")
    assert (
        "cannot be compared"
        in project.quick("compare", "a.csv", "b.csv", "--b-value", "count", code=2).stderr
    )


def test_interval(project):
    path = save(project, "a.csv", queue(initial=200))
    found = answer(project, "interval", "a.csv", "--warmup", "auto")
    # Two hundred customers drain in about 800 time units.
    assert 500 < found["warmup"] < 1500
    assert found["high"] == macrorep.steady_state_interval(path, warmup="auto").high
    older = answer(project, "interval", "a.csv", "--method", "heidelberger_welch")
    assert older["high"] == macrorep.heidelberger_welch_interval(path).high
    assert found["warnings"] == []
    save(project, "short.csv", queue(0.95, horizon=1000))
    warnings = answer(project, "interval", "short.csv")["warnings"]
    assert "small_effective_size" in warnings_in(warnings)


@pytest.mark.slow
def test_spectrum(project):
    save(project, "a.csv", queue(0.5, horizon=100_000))
    found = answer(project, "spectrum", "a.csv")
    # The exact correlation time is 6, and its estimate has an error near 10%.
    assert (found["correlation_time"], found["periods"]) == (pytest.approx(6, rel=0.4), [])
    assert found["effective_sample_size"] == pytest.approx(
        50_000 / found["correlation_time"], rel=1e-3
    )
    assert set(answer(project, "spectrum", "a.csv", "a.csv")["ratio"]) == {1}
    t = np.arange(1000)
    np.savetxt(
        project.path / "wave.txt",
        np.sin(t * 2 * np.pi / 25) + np.random.default_rng(0).normal(size=1000),
    )
    assert answer(project, "spectrum", "wave.txt")["periods"] == [pytest.approx(25, rel=0.01)]


@pytest.mark.slow
def test_validate(project):
    record = save(project, "real.csv", queue(0.6))
    runs = [save(project, f"{index}.csv", queue(), index) for index in range(1, 6)]
    found = answer(project, "validate", "real.csv", *(f"{index}.csv" for index in range(1, 6)))
    assert found["pvalue"] == pytest.approx(
        macrorep.decimation_test(record, runs, split="contiguous").pvalue
    )
    assert (found["differs"], found["within_tolerance"]) == (True, False)


def test_answers_say_what_would_mislead(project):
    def found(*arguments):
        return json.loads(project.quick(*arguments, "--json").stdout)

    came = np.cumsum(np.random.default_rng(0).exponential(1, 2000))
    for name, unit, times in (("a", "s", came), ("b", "s", came.round()), ("c", "min", came)):
        frame = pd.DataFrame({f"in_{unit}": times, f"out_{unit}": times + 2})
        frame.to_csv(project.path / name, index=False)
    first, second = found("compare", "a", "b")["arrival_rates"]
    assert first == pytest.approx(second, rel=0.1)
    codes = warnings_in(found("validate", "a", "b", "c")["warnings"])
    assert "units_differ" in codes
    assert "identical_means" in codes
    assert "--step" in project.quick("spectrum", "a", "--step", "nan", code=2).stderr
    assert "--step" in project.quick("spectrum", "a", "--value", 1, "--step", 5, code=2).stderr
    (project.path / "few").write_text("in,out\n1,2\n2,5\n4,6\n")
    codes = warnings_in(found("interval", "few", "--end", 6)["warnings"])
    assert round(codes["small_effective_size"]["effective_size"]) == 4
