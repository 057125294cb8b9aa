import pytest

import macrorep
from support import wait_for

STUDY = """
replications: 40
systems:
  a: {model: "mine.py:simulate"}
methods:
  mine: {method: "mine.py:judge"}
  mean: {method: batch_means_interval, truth: 0}
keep: 0
"""
CODE = """
import os, signal, macrorep
from pathlib import Path

def simulate(streams):
    x = streams["values"].normal(size=40)
    {model}
    return x

def judge(x):
    {method}
    return macrorep.TestResult(x[0], 0.5)
"""


def write(project, model="pass", method="pass", study=STUDY):
    project.write(CODE.format(model=model, method=method), "mine.py")
    project.write(study)


def firsts():
    return [macrorep.Streams(0, at, system="a")["values"].normal() for at in range(40)]


def test_a_method_fails_alone_and_is_retried(project):
    write(
        project,
        method="if x[0] > 1 and not Path('mended').exists(): raise KeyError('oops')\n"
        "    if x[0] < -1: raise macrorep.NotApplicable('too low')",
    )
    high, low = [at for at, x in enumerate(firsts()) if x > 1], sum(x < -1 for x in firsts())
    message = project.run(code=1).stderr
    assert "KeyError: 'oops'" in message
    assert f"--replication {high[0]}" in message
    counts = project.table("power").loc[0, ["replications", "failed", "not_applicable"]].tolist()
    assert counts == [40 - len(high) - low, len(high), low]
    assert project.table("coverage").replications[0] == 40
    assert 'mine.py", line 10, in judge' in (project.path / "out/failures.txt").read_text()
    assert project.status()["failed"] == len(high)

    (project.path / "mine.py").rename(project.path / "moved")
    replayed = project.command(
        "replay", "out", "--replication", high[0], "--pdb", code=1, input="p x[0]\nq\n"
    )
    assert "raise KeyError('oops')" in replayed.stderr
    assert repr(firsts()[high[0]]) in replayed.stdout

    (project.path / "moved").rename(project.path / "mine.py")
    (project.path / "mended").touch()
    assert f"/{len(high)} replications" in project.run().stderr
    assert project.table("power").failed[0] == 0
    assert not (project.path / "out/failures.txt").exists()


def test_a_study_where_everything_fails_stops_early_and_can_be_mended(project):
    write(project, model="raise SystemExit('no')")
    assert "stopped early" in project.run("--replications", 100_000, code=1).stderr
    assert project.status()["failed"] < 200
    write(project)
    project.run()


@pytest.mark.parametrize(
    ("where", "death"),
    [("model", "os._exit(3)"), ("method", "os.kill(os.getpid(), signal.SIGKILL)")],
)
def test_code_that_kills_its_worker_is_isolated_and_named(project, where, death):
    culprit = max(range(40), key=firsts().__getitem__)
    write(project, **{where: f"if x[0] == {firsts()[culprit]!r}: {death}"})
    message = project.run(code=1).stderr
    assert "killed its worker" in message
    assert f"--replication {culprit}" in message
    assert project.table("power").failed.tolist() == [1]
    assert project.table("coverage").failed.tolist() == [where == "model"]


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("import no_such_package", "at mine.py:1: ModuleNotFoundError"),
        ("def simulate(:", "SyntaxError"),
        ("def simulated(streams): pass\ndef judge(x): pass", "did you mean `simulated`"),
        ("def simulate(streams, rate): pass\ndef judge(x): pass", "the key `rate` is missing"),
    ],
)
def test_a_mistake_in_the_code_is_reported_once_before_the_run(project, code, cause):
    project.write(code, "mine.py")
    project.write(STUDY + "scenarios: {x: {}, y: {}}\n")
    assert project.quick("run", "study.yaml", code=2).stderr.count(cause) == 1


def test_what_a_method_may_return(project):
    methods = "".join(
        f"  {name}: {{method: 'lib.mine:{name}'}}\n"
        for name in ("scipys", "ragged", "nan", "nothing")
    )
    project.write(
        """
        import numpy as np, macrorep
        from scipy import stats
        from .parts import SIZE
        def simulate(streams): return {"x": streams["x"].normal(size=SIZE)}
        def scipys(runs): return stats.ttest_ind(*runs)
        def ragged(runs): return macrorep.Curve(np.arange(n := 1 + int(runs[0][0] > 0)), np.ones(n))
        def nan(runs): return float("nan")
        def nothing(runs): pass
        """,
        "site/lib/mine.py",
    )
    project.write("SIZE = 5", "site/lib/parts.py")
    project.write("", "site/lib/__init__.py")
    project.write(
        "replications: 30\nsystems:\n  a: "
        f"{{model: 'lib.mine:simulate', runs: 2}}\nmethods:\n{methods}"
    )
    project.environment["PYTHONPATH"] = str(project.path / "site")
    message = project.run(code=1).stderr
    assert "must be finite, not nan" in message
    assert "it returned NoneType" in message
    assert project.table("power").set_index("method").replications.to_dict() == {
        "scipys": 30,
        "nan": 0,
        "nothing": 0,
    }
    positive = sum(macrorep.Streams(0, at, system="a")["x"].normal() > 0 for at in range(30))
    assert project.table("curves").replications.tolist() == [30, positive]


def test_an_unpaired_test_refuses_shared_streams(project):
    project.write(
        "import macrorep\ndef test(a, b): return macrorep.TestResult(0, 1)\ndef gap(a, "
        "b): return 0",
        "queue.py",
    )
    project.write("""
        replications: 3
        crn: {systems: true}
        systems:
          a: {model: independent, observations: 5, values: {dist: uniform, low: 0, high: 1}}
          b: {like: a}
        methods: {test: {method: "queue.py:test"}, gap: {method: "queue.py:gap"}}
        """)
    assert "`paired` keyword" in project.run(code=1).stderr
    assert project.table("values").replications.tolist() == [3]


def test_workers_run_the_code_as_it_was_read(project):
    write(project, model="import helper")
    project.write("", "helper.py")
    run = project.start("run", "study.yaml", "--out", "out", "--no-dashboard", "--no-report")
    wait_for((project.path / "out").exists)
    for name in ("mine.py", "helper.py"):
        (project.path / name).unlink()
    assert run.wait() == 0, project.log


def test_each_folder_has_its_own_helpers_and_arrays_are_copied(project):
    model = (
        "import numpy, helper\nx = numpy.zeros(5)\ndef f(streams, shift):\n x[:] = helper.K "
        "+ shift\n return x"
    )
    for folder, constant in (("old", 1), ("new", 2)):
        project.write(model, f"{folder}/model.py")
        project.write(f"K = {constant}", f"{folder}/helper.py")
    project.write(
        "import macrorep\ndef f(*xs): return "
        "{'sum': sum(x[0] for x in xs), 'no': macrorep.NotApplicable('never')}",
        "add.py",
    )
    project.write("""
        replications: 2
        systems:
          a: {model: "old/model.py:f", shift: 0}
          b: {like: a, shift: 10}
          c: {model: "new/model.py:f", shift: 100}
        methods: {add: {method: "add.py:f"}}
        """)
    project.run()
    table = project.table("values").set_index("term")
    assert (table["mean"]["sum"], table.not_applicable["no"]) == (1 + 11 + 102, 2)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [("above: 0", "rename the function's parameter"), ("table: {1: 5}", "as text")],
)
def test_keys_that_would_not_arrive_as_written_are_refused(project, keys, cause):
    project.write("def simulate(streams): pass\ndef judge(x, above=1, table=None): pass", "mine.py")
    project.write(STUDY.replace('judge"', f'judge", {keys}'))
    assert cause in project.quick("plan", "study.yaml", code=2).stderr


def test_code_from_elsewhere_and_the_order_of_a_mapping_are_tracked(project):
    project.write("K = 1", "lib/consts.py")
    head = "import sys\nsys.path.append('lib')\nimport consts\n"
    project.write(
        head + "def simulate(streams): return [1, 2] * 10\ndef judge(x, route): return 1", "mine.py"
    )
    project.write(STUDY.replace('judge"', 'judge", route: {cut: 1, weld: 9}'))
    project.run()
    project.write(STUDY.replace('judge"', 'judge", route: {weld: 9, cut: 1}'))
    assert "order of a mapping" in project.run(code=2).stderr
    project.write("K = 100", "lib/consts.py")
    assert "has changed" in project.run(code=2).stderr.splitlines()[1].partition("the code of")[2]


def test_workers_do_not_inherit_one_global_generator(project):
    write(project, model="import numpy, time; time.sleep(0.02); x = numpy.random.normal(size=40)")
    project.run("--workers", 3)
    assert macrorep.open_results(project.path / "out").outcomes(method="mine").statistic.is_unique


def test_a_model_may_choose_how_its_own_processes_start(project):
    write(project, study=STUDY.replace("40", "2"))
    code = (project.path / "mine.py").read_text()
    project.write(f"import multiprocessing as m; m.set_start_method('spawn')\n{code}", "mine.py")
    project.run()
