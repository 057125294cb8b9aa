import os
import subprocess
import sys

import psutil
import pytest
from distributed import Client, LocalCluster

import macrorep
from support import SMALL, Project, wait_for, workers_of

pytestmark = pytest.mark.slow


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


RECORD_MALLOPT = """
import os, sys
def record(event, arguments):
    if event == "ctypes.dlsym" and arguments[1] == "mallopt":
        open(os.path.join(os.path.dirname(__file__), f"mallopt-{os.getpid()}"), "w").close()
sys.addaudithook(record)
"""
RUN_BOTH_WAYS = """
import os, pathlib
from distributed import Client, LocalCluster
import macrorep

def tuned():
    return {int(path.name[8:]) for path in pathlib.Path("site").glob("mallopt-*")}

if __name__ == "__main__":
    addresses = dict.fromkeys(["dashboard_address", "worker_dashboard_address"], "127.0.0.1:0")
    with LocalCluster(n_workers=1, host="127.0.0.1", **addresses) as made, Client(made) as client:
        macrorep.run("study.yaml", out="theirs", client=client, report=False)
    assert not tuned()
    macrorep.run("study.yaml", out="ours", workers=1, report=False)
    assert tuned() and os.getpid() not in tuned()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only glibc has mallopt")
def test_the_allocator_is_tuned_in_our_workers_and_in_no_process_of_the_users(project):
    project.write("""
        replications: 4
        systems: {a: {model: independent, observations: 20, values: {dist: exponential, mean: 1}}}
        keep: 0
        """)
    site = project.write(RECORD_MALLOPT, "site/sitecustomize.py").parent
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(site), *sys.path])}
    script = project.write(RUN_BOTH_WAYS, "script.py")
    subprocess.run([sys.executable, script], cwd=project.path, env=environment, check=True)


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
