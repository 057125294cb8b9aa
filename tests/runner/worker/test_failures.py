import pytest

import macrorep
from codes import warnings_in
from sample_code import STUDY, write

pytestmark = pytest.mark.slow


def firsts():
    return [macrorep.Streams(0, number, system="a")["values"].normal() for number in range(40)]


def test_a_method_fails_alone_and_is_retried(project):
    write(
        project,
        method="if x[0] > 1 and not Path('mended').exists(): raise KeyError('oops')\n"
        "    if x[0] < -1: raise macrorep.NotApplicable('too low')",
    )
    high, low = (
        [number for number, x in enumerate(firsts()) if x > 1],
        sum(x < -1 for x in firsts()),
    )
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
    assert "stopped_early" in warnings_in(project.run("--replications", 100_000, code=1).stderr)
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


def test_a_model_may_choose_how_its_own_processes_start(project):
    write(project, study=STUDY.replace("40", "2"))
    code = (project.path / "mine.py").read_text()
    project.write(f"import multiprocessing as m; m.set_start_method('spawn')\n{code}", "mine.py")
    project.run()
