"""A warning reaches the user as plain text, and the debug log still knows its code."""

import importlib
import json
import urllib.request

import pytest
from distributed import Client, LocalCluster

from codes import warnings_in
from macrorep_core.errors import CodedWarning
from support import wait_for

pytestmark = pytest.mark.slow

MODEL = """
import random, time
from pathlib import Path

def simulate(streams):
    while streams.replication >= 30 and Path("hold").exists():
        time.sleep(0.05)
    random.seed(42)
    return {"x": random.random()}
"""
ADDRESSES = dict.fromkeys(["dashboard_address", "worker_dashboard_address"], "127.0.0.1:0")


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(n_workers=0, host="127.0.0.1", **ADDRESSES) as made:
        yield made


def shown_warnings(project):
    address = wait_for(lambda: project.status().get("dashboard"))
    with urllib.request.urlopen(f"{address}?ask", timeout=90) as answer:
        return warnings_in(json.load(answer)["warnings"])


def test_warnings_reach_the_dashboard_and_the_terminal(project, cluster):
    project.write(MODEL, "model.py")
    project.write("{model: 'model.py:simulate', replications: 31, keep: 0}")
    project.run("--replications", 30, "--workers", 1)
    project.write("", "hold")
    flags = "--scheduler", cluster.scheduler_address, "--no-report"
    project.start("run", "study.yaml", "--out", "out", *flags)
    assert "identical_replications" in shown_warnings(project)
    wait_for(lambda: "no_workers" in warnings_in(project.log))


def test_a_warning_that_is_made_on_a_worker_comes_back():
    def warn():
        importlib.import_module("macrorep")  # As a task does, which starts the log.
        warning = CodedWarning("many_files", "made on a worker", files=3)
        return {warning: warning}

    with (
        LocalCluster(n_workers=1, host="127.0.0.1", **ADDRESSES) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        returned = client.submit(warn).result()
    assert returned == {"made on a worker": "made on a worker"}
    assert warnings_in(returned) == {"many_files": {"files": 3}}
