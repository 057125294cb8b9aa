import math

import pytest

from support import Project, wait_for

MODEL = """
def simulate(streams, servers, load):
    # The mean wait of M/M/c, by Erlang's formula, with noise.
    blocking = 1.0
    for count in range(1, servers + 1):
        blocking = load * blocking / (count + load * blocking)
    delayed = blocking / (1 - load / servers * (1 - blocking))
    wait = delayed / (servers - load) if servers > load else 50 * (1 + load - servers)
    return {"wait": wait * streams["noise"].gamma(8, 1 / 8), "servers": servers}
"""
STUDY = """
model: m.py:simulate
replications: 300
grid: {load: [7.5, 30]}
solve: {parameter: servers, between: [2, 20], step: 1, term: wait, target: 1}
"""


def write(project):
    project.write(MODEL, "m.py")
    project.write(STUDY)


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("solved"))
    write(project)
    return project, project.run("--workers", 1, code=1)


@pytest.mark.slow
def test_a_measure_that_falls_and_a_target_out_of_reach(solved):
    project, done = solved
    found, beyond = project.table("solutions").itertuples()
    # The wait is 1.6 with 8 servers, and 0.34 with 9.
    assert 8 < found.ci_low < found.solution < found.ci_high < 9
    assert (found.scenario, found.term, found.replications) == ("load=7.5", "wait", 300)
    assert math.isnan(beyond.solution)
    assert beyond.replications < 100
    assert "load=30: the mean of wait stays above the target of 1" in done.stderr
    assert "raise the upper bound" in done.stderr
    tried = project.table("values").query("term == 'wait'")
    assert tried.replications.min() > 0
    assert tried.replications.sum() == found.replications + beyond.replications


@pytest.mark.slow
def test_a_search_resumes_to_the_same_tables_on_other_workers(project, solved):
    write(project)
    pause = "    while servers == 8 and streams.replication > 40 and os.path.exists('hold'):\n"
    pause += "        time.sleep(0.05)\n    blocking = 1.0"
    project.write("import os, time" + MODEL.replace("    blocking = 1.0", pause), "m.py")
    project.write("", "hold")
    flags = "--out", "out", "--workers", 2, "--no-dashboard", "--no-report"
    run = project.start("run", "study.yaml", *flags)
    wait_for(lambda: project.status()["done"] > 90)
    run.kill()
    run.wait()
    assert project.status()["done"] < 360
    project.release()
    project.run("--workers", 2, code=1)
    assert project.tables() == solved[0].tables()
