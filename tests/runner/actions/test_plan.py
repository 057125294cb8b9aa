import pytest

from support import SMALL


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
