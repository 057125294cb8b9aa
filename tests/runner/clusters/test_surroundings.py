"""What differs between sites and systems, and cannot be set up on one machine."""

import os
import socket
from pathlib import Path

import pytest

from codes import warnings_in
from macrorep import InputError
from macrorep.clusters import addresses
from macrorep.clusters.slurm import commands, environment, network, scripts
from macrorep.clusters.slurm.launchers import WorkerCountCheck
from macrorep.clusters.slurm.profile import Profile
from macrorep.support import files
from macrorep.support.events import Observer


@pytest.fixture
def debian(monkeypatch):
    """A login node whose own name is 127.0.1.1. No name is looked up, and no route probed."""
    names = {"login": "127.0.1.1", "n1": "10.1.0.11", "localhost": "127.0.0.1"}

    def resolve(name):
        if name[0].isdigit() or name in names:
            return names.get(name, name)
        raise socket.gaierror(name)

    monkeypatch.setattr(socket, "gethostname", lambda: "login")
    monkeypatch.setattr(socket, "gethostbyname", resolve)
    monkeypatch.setattr(addresses, "towards", {"10.1.0.11": "10.1.0.2"}.__getitem__)
    return lambda *nodes: monkeypatch.setattr(commands, "node_addresses", lambda: list(nodes))


@pytest.mark.parametrize(
    ("host", "nodes", "address"),
    [
        (None, ["login", "gone", "n1"], "10.1.0.2"),
        ("login", ["n1"], "10.1.0.2"),
        (None, ["login", "localhost"], "127.0.0.1"),
        ("127.0.0.1", ["n1"], "127.0.0.1"),
        ("localhost", ["n1"], "127.0.0.1"),
        ("n1", [], "10.1.0.11"),
    ],
)
def test_the_scheduler_listens_where_the_nodes_can_reach_it(debian, host, nodes, address):
    debian(*nodes)
    assert network.scheduler_address(None, host) == address


def test_without_a_way_to_the_nodes_the_profile_must_name_one(debian):
    debian("login", "gone")
    with pytest.raises(InputError, match=r"127\.0\.1\.1 here.*scheduler_interface"):
        network.scheduler_address(None, None)
    with pytest.raises(InputError, match="no interface ib9"):
        network.scheduler_address("ib9", None)


def test_a_worker_listens_on_its_way_to_the_scheduler():
    assert addresses.of_worker({"scheduler": "tls://127.0.0.1:8786"}) == "127.0.0.1"


def test_a_new_job_keeps_the_sites_settings_and_not_the_allocations(monkeypatch):
    kept = {"SLURM_CONF": "/x", "SBATCH_ACCOUNT": "a", "PATH": "/bin", "SLURM_CLUSTERS": "far"}
    dropped = {"SLURM_JOB_ID": "417", "TMPDIR": "/local/417", "SBATCH_QOS": "q", "SBATCH_WAIT": "1"}
    dropped |= {"SLURM_CPU_BIND": "mask_cpu:0xF0", "SRUN_CPUS_PER_TASK": "8", "PMI_RANK": "0"}
    with monkeypatch.context() as patch:
        patch.setattr(os, "environ", kept | dropped)
        found = environment.for_sbatch("#SBATCH --qos=long\n")
    assert found == kept


@pytest.mark.parametrize(
    ("directive", "ours"),
    [("--mem-bind=local", True), ("--mem-per-cpu=1G", False), ("--mem 0", False)],
)
def test_a_job_asks_for_memory_once(tmp_path, directive, ours):
    profile = Profile(cores=2, memory="4GB", walltime="01:00:00", directives=(directive,))
    assert ("--mem=4096M" in scripts.batch_script(profile, "study", tmp_path, tmp_path)) == ours


def test_too_few_workers_are_reported_once_and_slow_ones_never():
    messages = []
    observer = Observer()
    observer.note = observer.warn = messages.append
    worker_count = WorkerCountCheck(8, observer)
    for now, workers in [(0, 0), (25, 0), (26, 4), (50, 8), (900, 7), (905, 8), (2000, 8)]:
        worker_count.count(workers, now)
    assert not messages
    for now, workers in [(3000, 2), (3031, 2), (4000, 2), (4001, 8), (5000, 8)]:
        worker_count.count(workers, now)
    warning, note = messages
    assert warnings_in(warning) == {"too_few_workers": {"workers": 2}}
    assert note.startswith("all 8 workers")


@pytest.mark.parametrize(("refusals", "left"), [(2, b"new"), (3, b"old")])
def test_a_file_that_windows_holds_is_tried_again(tmp_path, monkeypatch, refusals, left):
    real, tries = Path.replace, []

    def replace(source, target):
        tries.append(target)
        if len(tries) <= refusals:
            raise PermissionError(13, "Access is denied")
        return real(source, target)

    monkeypatch.setattr(Path, "replace", replace)
    monkeypatch.setattr(files, "_PAUSES", [0, 0])
    path = tmp_path / "table.csv"
    path.write_bytes(b"old")
    if left == b"old":
        with pytest.raises(PermissionError):
            files.write_durably(path, b"new", tmp_path)
    else:
        files.write_durably(path, b"new", tmp_path)
    assert [found.read_bytes() for found in tmp_path.iterdir()] == [left]
