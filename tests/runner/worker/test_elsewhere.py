"""Users' code runs on a user's own cluster, whose workers are daemonic and have several threads."""

import contextlib
import os
import pickle
import sys

import dask
import psutil
import pytest
from distributed import Client, LocalCluster

import macrorep
from macrorep.support.errors import RunError
from macrorep.version import __version__
from macrorep.worker.block import RunContext, Task
from macrorep.worker.task import replicate
from support import living, wait_for

MODEL = """
import ctypes, os, random, time
from pathlib import Path

def simulate(streams):
    Path(f"began-{streams.replication}").touch()
    deadline = time.monotonic() + 60
    while len(list(Path().glob("began-*"))) < 2:
        assert time.monotonic() < deadline, "the other replication has not begun"
        ctypes.PyDLL(None).usleep(100_000)
    ctypes.PyDLL(None).sleep(8)  # With the GIL. Dask gives up on a worker after five seconds.
    return {"data": float(Path("data.csv").read_text()), "drawn": random.random()}
"""


def hide(module):
    def on_worker():
        sys.modules.update(vars(sys).pop("hidden", {}))
        names = [name for name in sys.modules if module and name.startswith(module)]
        sys.hidden = {name: sys.modules.pop(name) for name in names}
        if module:
            sys.meta_path.insert(0, Absent())
        sys.meta_path[:] = [
            finder for finder in sys.meta_path if getattr(finder, "of", module) == module
        ]

    class Absent:
        of = module

        def find_spec(self, name, *_):
            if name == module:
                raise ModuleNotFoundError(f"No module named {name!r}", name=name)

    return on_worker


@pytest.fixture(scope="module")
def client():
    addresses = dict.fromkeys(["dashboard_address", "worker_dashboard_address"], "127.0.0.1:0")
    with (
        dask.config.set({"distributed.scheduler.worker-ttl": "2s"}),
        LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", **addresses) as cluster,
        Client(cluster, set_as_default=False) as made,
    ):
        yield made


@pytest.mark.slow
def test_threads_run_side_by_side_in_the_drivers_folder_and_leave_nothing(project, client):
    project.write(MODEL, "model.py")
    project.write("10", "data.csv")
    project.write("{model: 'model.py:simulate', replications: 2, inputs: [data.csv], keep: 0}")
    (pid,) = client.run(os.getpid).values()
    with contextlib.chdir(project.path):
        results = macrorep.run("study.yaml", out="out", client=client, report=False)
    values = results.values.set_index("term")
    assert values.replications.tolist() == [2, 2]
    assert values["mean"]["data"] == 10
    assert list(client.run(os.getpid).values()) == [pid]
    wait_for(lambda: not living(psutil.Process(pid).children(recursive=True)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "has"), [("macrorep", "no macrorep"), ("macrorep.worker", "another release")]
)
def test_a_worker_without_this_release_is_named(project, client, module, has):
    study = project.write("""
        replications: 2
        systems: {a: {model: independent, observations: 20, values: {dist: exponential, mean: 1}}}
        keep: 0
        """)
    (address,) = client.run(hide(module))
    try:
        with pytest.raises(RunError, match=f"the worker at {address} has {has}"):
            macrorep.run(study, out=project.path / "out", client=client, report=False)
    finally:
        client.run(hide(None))


def test_inputs_that_a_worker_cannot_see_are_named_before_it_computes(tmp_path):
    (tmp_path / "here.csv").touch()
    context = RunContext(folder=str(tmp_path), inputs=("here.csv", "data/gone.csv"))
    with pytest.raises(RunError, match=r"cannot see these `inputs` in .*: data/gone.csv\. "):
        replicate(__version__, pickle.dumps((Task([], 1, context), None)))
