import pytest

import macrorep
from macrorep.driver import pilot
from support import SMALL

SLOW_TO_START = """
import functools, time

@functools.cache
def load():
    time.sleep(1)

def simulate(streams):
    load()
    return {"x": streams["x"].random()}
"""


@pytest.mark.slow
def test_plan_writes_nothing_and_run_refuses_what_cannot_fit(project):
    project.write(SMALL)
    assert "Time: about" in project.quick("plan", "study.yaml").stdout
    huge = SMALL.replace("horizon: 1000", "horizon: 1e6").replace(
        "replications: 30", "replications: 1e6"
    )
    project.write(huge.replace("trajectories: 2", "trajectories: all"))
    assert "lower `keep`" in project.quick("run", "study.yaml", code=2).stderr
    project.write(SMALL.replace("horizon: 1000", "horizon: 2.5e8"))
    assert "of memory" in project.quick("run", "study.yaml", "--workers", 1000, code=2).stderr
    assert [path.name for path in project.path.iterdir()] == ["study.yaml"]


@pytest.mark.slow
def test_a_slow_start_is_not_charged_to_every_replication(project, monkeypatch):
    monkeypatch.setattr(pilot, "_LONG", 0.5)
    project.write(SLOW_TO_START, "model.py")
    study = project.write("{model: 'model.py:simulate', replications: 1000}")
    # At a second each they would take 1,000.
    assert macrorep.plan(study, project.path / "out", workers=1).seconds < 500
