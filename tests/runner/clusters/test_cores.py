"""`cores_per_replication`, here and on a user's cluster. SLURM has its own tests."""

import contextlib

import pytest
from distributed import Client, LocalCluster

import macrorep
from codes import warnings_in
from macrorep.clusters import internals
from macrorep.study.loading import load_study
from sample_code import THREADED, limits_seen
from support import SMALL

STUDY = "{model: 'mine.py:simulate', replications: 4, keep: 0, cores_per_replication: %d}"


@pytest.mark.slow
@pytest.mark.parametrize("cores", [1, 2])
def test_thread_limits_follow_and_fewer_run_at_once(project, cores):
    project.write(THREADED, "mine.py")
    project.write(STUDY % cores)
    project.run()
    threads, processes = limits_seen(project)
    assert threads == {cores}
    workers = max(internals.cores() // cores, 1)
    assert processes <= workers
    assert f"on {workers} worker" in project.command("plan", "study.yaml").stdout


@pytest.mark.slow
def test_a_users_cluster_keeps_threads_free(project):
    project.write(THREADED, "mine.py")
    project.write(STUDY % 2)
    addresses = dict.fromkeys(["dashboard_address", "worker_dashboard_address"], "127.0.0.1:0")
    with (
        LocalCluster(n_workers=1, threads_per_worker=3, host="127.0.0.1", **addresses) as cluster,
        Client(cluster, set_as_default=False) as client,
        contextlib.chdir(project.path),
    ):
        macrorep.run("study.yaml", "out", client, report=False)
    assert limits_seen(project) == ({2}, 1)


@pytest.mark.slow
def test_more_cores_than_the_machine_has_get_a_warning(project):
    project.write("def simulate(streams): return streams['x'].random()", "mine.py")
    project.write(STUDY % (internals.cores() + 1))
    assert "too_few_cores" in warnings_in(project.run().stderr)


def test_it_has_no_effect_on_built_in_models(project):
    study = load_study(project.write(SMALL + "cores_per_replication: 2"))
    assert (study.cores, "unused_cores" in warnings_in(study.warnings)) == (1, True)
