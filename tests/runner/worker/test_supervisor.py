"""Users' code runs under a real supervisor, without Dask."""

import contextlib
import math
import os
import random
import socket
import threading
from pathlib import Path

import numpy as np
import psutil
import pytest

from macrorep.driver import forecasting, pilot
from macrorep.driver.tasks import TaskFactory, results_in
from macrorep.driver.work import Work
from macrorep.replication.records import NOTE, STATUS, VALUE, Status
from macrorep.study.loading import load_study
from macrorep.support.errors import RunError
from macrorep.worker.sandbox import memory
from macrorep.worker.sandbox.supervisor_client import SupervisorClient
from support import living, wait_for

pytestmark = pytest.mark.slow

CODE = """
import ctypes, os, random, re, subprocess, sys, threading, time
from pathlib import Path
import numpy as np
from macrorep.support import processes

random.seed(1)
HERE, held = Path(__file__).parent, []

def hold_the_gil():
    programs = [subprocess.Popen(["sleep", "900"], start_new_session=s) for s in (False, True)]
    ids = [os.getpid(), *(program.pid for program in programs)]
    (HERE / "draft").write_text(" ".join(map(str, [processes.scratch(), *ids])))
    (HERE / "draft").rename(HERE / "stuck")
    re.match("(a+)+$", "a" * 99 + "b")

def simulate(streams):
    number = streams.replication
    {model}
    return dict(number=number, python=random.random(), numpy=np.random.random(),
                process=os.getpid(), threads=threading.active_count(), order=hash("a") % 1000)

def judge(x, *, streams):
    number = streams.replication
    {method}
    return dict(python=random.random(), own=streams["a"].random())
"""
STUDY = """
replications: 6
systems: {a: {model: "mine.py:simulate"}}
methods: {measures: {method: measures}, mine: {method: "mine.py:judge"}}
keep: 0
"""


@pytest.fixture(scope="module")
def spawned():
    made = SupervisorClient.spawn()
    yield made
    made.close(wait=True)


@pytest.fixture
def supervisor(spawned):
    yield spawned
    spawned.end_child()


def study_of(project, keys="", model="pass", method="pass"):
    project.write(CODE.format(model=model, method=method), "mine.py")
    return load_study(project.write(STUDY + keys))


def compute(supervisor, study, numbers=range(6), **hooks):
    tasks, (scenario,) = TaskFactory(study), study.scenarios
    task = tasks.task([tasks.block(scenario, (0, 1), np.array(numbers))], math.inf, [scenario])
    (result,) = results_in(supervisor.execute(task, **hooks))
    return result


def values(result, term, analysis=0):
    return result.records.by_analysis[analysis][term].fields[VALUE].tolist()


def failures(result, analysis=0):
    fields = result.records.by_analysis[analysis][""].fields
    failed = np.flatnonzero(fields[STATUS] == Status.FAILED)
    return {int(index): result.records.notes[int(fields[NOTE, index])] for index in failed}


def leftovers(project):
    """What `hold_the_gil` started, that is still there."""
    folder, *ids = (project.path / "stuck").read_text().split()
    found = [folder] * Path(folder).exists()
    for pid in map(int, ids):
        with contextlib.suppress(psutil.NoSuchProcess):
            found += living([psutil.Process(pid)])
    return found


def test_global_generators_give_each_replication_its_own_numbers_in_any_order(project, supervisor):
    study = study_of(project)
    first, again = compute(supervisor, study), compute(supervisor, study, [4, 5])
    drawn = [(0, "python"), (0, "numpy"), (1, "python"), (1, "own")]
    assert len({x for index, term in drawn for x in values(first, term, index)}) == 24
    for index, term in drawn:
        assert values(again, term, index) == values(first, term, index)[4:]
    assert len({*values(first, "process"), *values(again, "process")}) == 1
    assert values(first, "threads") == [1] * 6


def test_a_timeout_inside_c_fails_with_its_stack_and_ends_its_programs(project, supervisor):
    study = study_of(project, "timeout: 1", model="if number == 3: hold_the_gil()")
    result = compute(supervisor, study)
    assert (result.done, result.failed, result.all_failed) == (4, 1, 1)
    assert values(result, "number")[:3] == [0, 1, 2]
    first_line, _, stack = failures(result)[3].partition("\n")
    assert first_line == "the model of a: it ran past the timeout of 1 s, at mine.py:14"
    assert stack.index("in simulate") < stack.index('re.match("(a+)+$"')
    wait_for(lambda: not leftovers(project))


def test_a_method_that_hangs_fails_alone(project, supervisor):
    result = compute(supervisor, study_of(project, "timeout: 1", method="time.sleep(900 * number)"))
    assert not failures(result)
    assert list(failures(result, 1)) == [1]


def test_steps_that_are_too_slow_together_fail_together(project, supervisor):
    study = study_of(project, "timeout: 2", model="time.sleep(1.5)", method="time.sleep(1.5)")
    assert compute(supervisor, study, [0]).all_failed == 1


def test_compiling_does_not_count_towards_the_timeout(project, supervisor):
    slow = "import numba.core.compiler_lock as c\n    with c.global_compiler_lock: time.sleep(1.5)"
    result = compute(supervisor, study_of(project, "timeout: 1", model=slow), [0])
    assert not result.failed
    assert result.cost < 1


@pytest.mark.parametrize(
    "leak",
    [
        "while True: held.append(np.ones(10**6))",
        "subprocess.run([sys.executable, '-c', 'import time; x = [0] * 10**7; time.sleep(99)'])",
    ],
)
def test_a_replication_fails_at_its_memory(project, supervisor, leak):
    model = f"if number == 1:\n        {leak}"
    result = compute(supervisor, study_of(project, "memory: 60MB", model=model))
    assert list(failures(result)) == [1]
    assert "of memory, and `memory` allows 60 MB, at mine.py:" in failures(result)[1]


def test_what_earlier_replications_leaked_fails_no_other(project, supervisor):
    model = "held.append(np.ones(3 * 10**6)); time.sleep(0.3)"
    result = compute(supervisor, study_of(project, "memory: 60MB", model=model))
    assert not result.failed
    assert len(set(values(result, "process"))) == 2


def test_the_largest_process_is_ended_before_a_job_runs_out(monkeypatch, tmp_path):
    group = tmp_path / "sys/fs/cgroup/job"
    (group / "step").mkdir(parents=True)
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text("0::/job/step\n")
    (group / "step/memory.max").write_text("max\n")
    (group / "memory.max").write_text(f"{10**9}\n")
    found = memory.control_groups(tmp_path)
    monkeypatch.setattr(memory, "control_groups", lambda: found)
    (group / "memory.stat").write_text("anon 500000000\nfile 490000000\nshmem 0\n")
    assert memory.check_use(400e6, None)[0] is None
    (group / "memory.stat").write_text("anon 950000000\nfile 0\nshmem 0\n")
    assert memory.check_use(100e6, None)[0] is None
    assert memory.check_use(700e6, None)[0] == (
        "it used 700 MB of memory, and the job had only 50 MB of its 1.0 GB left"
    )


def test_a_crash_that_does_not_recur_blames_nothing_and_one_that_does_is_placed(
    project, supervisor
):
    once = "if number == 1 and not (HERE / 'once').exists(): (HERE / 'once').touch(); os._exit(0)"
    assert not compute(supervisor, study_of(project, model=once)).failed
    supervisor.end_child()
    result = compute(supervisor, study_of(project, method="if number == 2: ctypes.string_at(0)"))
    assert not failures(result)
    assert "killed its worker (signal 11, Segmentation fault), at mine.py" in failures(result, 1)[2]


def test_code_that_dies_as_it_loads_stops_the_run(project, supervisor):
    study = study_of(project)
    study.code.sources["mine.py"] += "\nos._exit(4)"
    with pytest.raises(RunError, match=r"outside any model or method.*exit code 4"):
        compute(supervisor, study)


def test_stopping_returns_every_finished_replication(project, supervisor):
    study = study_of(project, model="if number == 4: hold_the_gil()")
    result = compute(supervisor, study, stopped=(project.path / "stuck").exists)
    assert values(result, "number") == [0, 1, 2, 3]
    assert not result.failed
    wait_for(lambda: not leftovers(project))


def test_without_forks_in_a_small_job_and_with_a_worker_that_dies(project, supervisor, monkeypatch):
    model = "if number == 7: hold_the_gil()\n    while number == 6: held.append(np.ones(10**6))"
    study = study_of(project, model=model)
    project.write(
        "import macrorep.support.processes as p\np.FORKS = False", "site/sitecustomize.py"
    )
    monkeypatch.setenv("PYTHONPATH", str(project.path / "site"))
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "200")
    other = SupervisorClient.spawn()
    spawned, forked = compute(other, study), compute(supervisor, study)
    for term in ("python", "numpy", "order"):
        assert values(spawned, term) == values(forked, term)
    assert "the job had only" in failures(compute(other, study, [6]))[0]

    def die():
        wait_for((project.path / "stuck").exists)
        # Closing it would race with the thread that reads it.
        with socket.socket(fileno=os.dup(other._connection.fileno())) as end:
            end.shutdown(socket.SHUT_RDWR)

    threading.Thread(target=die, daemon=True).start()
    with contextlib.suppress(TypeError):  # There is no answer.
        compute(other, study, [7])
    wait_for(lambda: not leftovers(project))


def test_a_plan_does_not_hang_or_touch_the_callers_generators(project, monkeypatch):
    monkeypatch.setattr(pilot, "WAIT_SECONDS", 1)
    before = random.getstate(), str(np.random.get_state())  # noqa: NPY002
    study = study_of(project, model="hold_the_gil()")
    work = Work(study.scenarios[0], (0, 1), (), np.arange(6), shares=False)
    (forecast,) = forecasting.forecast(study, [work])
    assert "had not ended after 1 s" in forecast.failure
    assert forecast.seconds >= 6
    assert (random.getstate(), str(np.random.get_state())) == before  # noqa: NPY002
    wait_for(lambda: not leftovers(project))


def test_a_supervisor_that_is_terminated_clears_up_and_blames_nothing(project):
    study, other = study_of(project, model="hold_the_gil()"), SupervisorClient.spawn()
    tasks, (scenario,) = TaskFactory(study), study.scenarios
    task = tasks.task([tasks.block(scenario, (0,), np.arange(1))], 1, [scenario])

    def terminate():
        if (stuck := project.path / "stuck").exists():
            with contextlib.suppress(psutil.NoSuchProcess):
                psutil.Process(int(stuck.read_text().split()[1])).parent().terminate()

    assert other.execute(task, terminate) is None
    wait_for(lambda: not leftovers(project))
