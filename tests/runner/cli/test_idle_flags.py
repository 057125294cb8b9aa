"""A flag that can have no effect is never accepted in silence."""

import pytest

from codes import warnings_in

NUMBERS = "arrival,departure\n1,4\n2,7\n5,6\n"
DATES = "arrival,duration\n2024-01-01 08:00,4\n2024-01-01 09:00,7\n"
RUNS = "run,value\n" + "".join(f"{row % 4},{row * row % 7}\n" for row in range(40))


@pytest.mark.parametrize("flag", ["--unit", "--duration-unit"])
def test_a_unit_where_nothing_is_converted(project, flag):
    project.write(NUMBERS, "numbers.csv")
    project.write(DATES.replace("duration", "duration_min"), "dates.csv")
    assert f"{flag} has no effect" in project.quick("inspect", "numbers.csv", flag, "days").stdout
    assert flag not in project.quick("inspect", "numbers.csv").stdout
    assert flag not in project.quick("inspect", "dates.csv", flag, "days").stdout


def test_a_band_for_several_runs(project):
    project.write(RUNS, "runs.csv")
    command = "compare", "runs.csv", "runs.csv", "--run", "run"
    project.quick(*command)
    assert "--band is for one long record" in project.quick(*command, "--band", 1, 9, code=2).stderr


@pytest.mark.slow
def test_flags_of_commands_on_results(small):
    table = "table", "out", "power", "--transpose"
    assert "unused_flag" in warnings_in(shown := small.quick(*table).stderr)
    assert "--transpose" in shown
    assert "unused_flag" not in warnings_in(small.quick(*table, "--format", "markdown").stderr)
    replay = "replay", "out", "--scenario", "rate=0.7", "--replication", 0, "--of", "waits"
    assert "unused_flag" in warnings_in(shown := small.quick(*replay).stderr)
    assert "--of" in shown
