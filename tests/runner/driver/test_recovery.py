"""Each fault is done to real processes, and the next run must give an undisturbed run's tables."""

import os
import signal

import psutil
import pytest

import macrorep
from support import living, wait_for, workers_of

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("number", "code"), [(signal.SIGKILL, -9), (signal.SIGINT, 130), (signal.SIGTERM, 143)]
)
def test_a_stopped_driver(project, live, undisturbed, number, code):
    workers = psutil.Process(live.pid).children(recursive=True)
    assert project.status()["state"] == "running"
    os.killpg(live.pid, number)
    assert live.wait(90) == code
    wait_for(lambda: not living(workers))
    project.release()
    assert "Traceback" not in project.log
    status = project.status()
    assert status["state"] == "incomplete"
    assert macrorep.open_results(project.path / "out").coverage.replications.sum() == status["done"]
    assert f"/{status['missing']:,} replications" in project.run().stderr
    assert project.tables() == undisturbed


@pytest.mark.parametrize("victim", ["worker", "pool"])
def test_killed_workers_are_replaced_and_a_second_run_refused(project, live, undisturbed, victim):
    worker = workers_of(live)[0]
    (worker if victim == "worker" else worker.parent()).kill()
    refusal = project.quick("run", "study.yaml", "--out", "out", "--fresh", code=2).stderr
    assert "in use by another run" in refusal
    wait_for(lambda: not living([worker]))
    wait_for(lambda: len(living(psutil.Process(live.pid).children(recursive=True))) >= 3)
    project.release()
    assert live.wait(120) == 0, project.log
    assert project.tables() == undisturbed


TWICE_LOST = """
import time
from pathlib import Path
import psutil

def simulate(streams):
    turns = Path(__file__).with_name("turns")
    turns.write_text(turn := turns.read_text() + ".")
    if turn == "..":
        psutil.Process().parent().parent().kill()
        time.sleep(60)
    return streams["values"].normal(size=40)
"""
FIRST_FETCH_KILLS = """
import os, pathlib, sys
if "macrorep.clusters.pool" in sys.orig_argv:
    from distributed import Worker

    def get_data(self, comm, usual=Worker.get_data, **keys):
        if pathlib.Path("turns").read_text() == ".":
            os._exit(1)
        return usual(self, comm, **keys)

    Worker.get_data = get_data
"""


def test_a_result_is_lost_as_it_is_fetched_and_then_its_second_worker(project):
    project.write(TWICE_LOST, "slow.py")
    project.write(FIRST_FETCH_KILLS, "site/sitecustomize.py")
    project.environment["PYTHONPATH"] = str(project.path / "site")
    project.write("", "turns")
    project.write("""
        replications: 1
        systems: {a: {model: "slow.py:simulate"}}
        methods: {mean: {method: batch_means_interval}}
        keep: 0
        """)
    run = project.start("run", "study.yaml", "--out", "out", "--workers", 1, "--no-report")
    assert run.wait(90) == 0, project.log
    assert (project.path / "turns").read_text() == "...."  # The last checks that it repeats.


STUCK = """
import re, subprocess
from pathlib import Path

def simulate(streams):
    if streams.replication == 6:
        subprocess.Popen(["sleep", "900"])
        Path("stuck").touch()
        re.match("(a+)+$", "a" * 99 + "b")
    return {"x": streams["x"].random()}
"""


def test_stopping_saves_what_a_task_under_way_has_finished(project):
    project.write(STUCK, "stuck.py")
    project.write("{model: 'stuck.py:simulate', replications: 7, keep: 0}")
    run = project.start("run", "study.yaml", "--out", "out", "--workers", 1, "--no-dashboard")
    wait_for((project.path / "stuck").exists)
    family = psutil.Process(run.pid).children(recursive=True)
    run.terminate()
    assert run.wait(90) == 143
    assert project.status()["done"] == 6
    wait_for(lambda: not living(family))
