import os
import re
import subprocess
import sys

import pytest

from macrorep.reproducibility.warnings import reproducibility_warnings
from macrorep.store.folder import Folder
from macrorep.store.reading import Store
from support import Project

pytestmark = pytest.mark.slow

MODEL = """
import logging, os, time
from pathlib import Path
import psutil

def simulate(streams):
    if streams.replication == 1 and not os.path.exists("lost"):
        Path("lost").touch()
        psutil.Process().parent().parent().kill()
        time.sleep(60)
    if streams.replication == 2 and not os.path.exists("crashed"):
        Path("crashed").touch()
        os._exit(3)
    logging.shutdown()  # As `dictConfig` does. The next record then opens the log again.
    logging.getLogger("macrorep.model").debug("simulating")
    Path("debug.log").read_text()
    return {"x": streams["x"].random() + float(Path("data.csv").read_text())}
"""


@pytest.fixture(scope="module")
def logged(tmp_path_factory):
    """A run that loses a worker and a child process, with its log in the study's folder."""
    project = Project(tmp_path_factory.mktemp("logged"))
    project.write(MODEL, "model.py")
    project.write("1", "data.csv")
    project.write("{model: 'model.py:simulate', replications: 6, keep: 0}")
    project.environment["MACROREP_DEBUG_LOG"] = "debug.log"
    project.run("--workers", 1)
    return project


@pytest.mark.parametrize(
    "entry",
    [
        r"clusters.scheduler started a scheduler at tls://127.0.0.1",
        r"clusters.pool started worker \d+",
        r"driver.dispatch sent task ",
        r"worker.sandbox.supervisor started child \d+",
        r"clusters.pool worker \d+ ended with code -9",
        r"driver.dispatch task .* was lost",
        r"driver.batching retrying \d+ replications",
        r"worker.sandbox.supervisor killing child \d+: .*exit code 3",
        r"driver.dispatch task .* returned",
        r"clusters.scheduler stopped the scheduler",
    ],
)
def test_every_process_of_a_run_writes_to_the_log(logged, entry):
    assert re.search(rf" macrorep\.{entry}", (logged.path / "debug.log").read_text())


def test_the_log_holds_no_keys(logged):
    assert "PRIVATE KEY" not in (logged.path / "debug.log").read_text()


def test_the_log_is_not_taken_for_a_file_of_the_users_code(logged):
    store = Store.open(Folder(logged.path / "out"))
    evidence = store.catalogue.evidence
    assert [list(files) for files in evidence.read.values()] == [["data.csv"]]
    assert evidence.written == reproducibility_warnings(store) == []


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_log_that_cannot_be_written_gets_one_warning():
    script = "import logging, macrorep; [logging.getLogger('macrorep').debug(n) for n in range(3)]"
    environment = os.environ | {"MACROREP_DEBUG_LOG": "/dev/full"}
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True
    )
    assert done.stderr.count("No space left") == 1
