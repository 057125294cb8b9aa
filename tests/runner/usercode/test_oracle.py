"""Each style of model gives what a plain loop in a plain interpreter gives, or gets a warning."""

import contextlib
import functools
import gzip
import json
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

import macrorep
from codes import warnings_in
from model_styles import STYLES
from support import Project

REPLICATIONS = 3
SCENARIOS = {"two": {"n": 2}, "today": {}, "three": {"n": 3}}
LOOP = f"""
import json, os, sys
from macrorep import Streams
import loop
folder, rows = os.getcwd(), []
for number in range({REPLICATIONS}):
    os.chdir(folder)
    outputs = loop.simulate(Streams(0, number, system="model"), **json.loads(sys.argv[1]))
    rows.append({{"": loop.judge(outputs["people"])}} if hasattr(loop, "judge") else outputs)
print(json.dumps(rows))
"""

pytestmark = pytest.mark.slow


def python(project, *arguments):
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=project.path, check=True, stdout=subprocess.PIPE).stdout


def lay_out(project, style):
    for name, text in style.files.items():
        project.write(text, name)
    if "prepare.py" in style.files:
        python(project, "prepare.py")


@functools.cache
def by_a_plain_loop(name):
    with tempfile.TemporaryDirectory() as folder:
        lay_out(project := Project(Path(folder)), STYLES[name])
        return {
            (scenario, number, term): value
            for scenario, parameters in SCENARIOS.items()
            for number, row in enumerate(
                json.loads(python(project, "-c", LOOP, json.dumps(parameters)))
            )
            for term, value in row.items()
        }


@pytest.fixture(scope="module")
def client():
    addresses = dict.fromkeys(["dashboard_address", "worker_dashboard_address"], "127.0.0.1:0")
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", **addresses) as cluster,
        Client(cluster, set_as_default=False) as made,
    ):
        yield made


@pytest.fixture(params=["one worker", "two workers", "spawned", "another's cluster"])
def workers(request, tmp_path_factory, monkeypatch):
    if request.param == "spawned":
        site = Project(tmp_path_factory.mktemp("site"))
        site.write("import macrorep.support.processes as p\np.FORKS = False", "sitecustomize.py")
        monkeypatch.setenv("PYTHONPATH", str(site.path))
    if request.param == "another's cluster":
        return {"client": request.getfixturevalue("client")}
    return {"workers": 2 if request.param == "two workers" else 1}


@pytest.mark.parametrize("name", STYLES)
def test_it_agrees_with_a_plain_loop_or_warns(project, name, workers):
    """All run in one process, and on one cluster, although most have a file model.py."""
    lay_out(project, style := STYLES[name])
    study = {"model": style.model, "replications": REPLICATIONS, "scenarios": SCENARIOS}
    if style.method:
        study["methods"] = {"judge": {"method": style.method, "of": "people"}}
    path = list(sys.path)
    with contextlib.chdir(project.path), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        outcomes = macrorep.run(study, "out", report=False, **workers).outcomes()
        assert (os.getcwd(), sys.path) == (str(project.path), path)
    given = warnings_in(warning.message for warning in caught)
    if given:
        assert style.warning in given, given
    else:
        found = {(r.scenario, r.replication, r.term): r.value for r in outcomes.itertuples()}
        assert found == by_a_plain_loop(name), outcomes.note[0]

    if name == "open logs":
        logs = [(project.path / f"{log}.txt").read_text() for log in ("written", "logged", "saved")]
        # This process has imported the model too, and has not ended.
        packs = set(project.path.glob("*.gz")) - {project.path / f"packed-{os.getpid()}.gz"}
        logs.append("".join(gzip.decompress(pack.read_bytes()).decode() for pack in packs))
        lines = {f"{n} {number}" for n in (1, 2, 3) for number in range(REPLICATIONS)}
        assert [set(log.splitlines()) for log in logs] == [lines] * 4
