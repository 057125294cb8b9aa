"""Files of several runs and groups, and what `inspect` shows of stays."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import macrorep
from codes import warnings_in
from sample_logs import only_warning, read

STACKED = "plan,rep,wait\nb,2,1\na,1,2\nb,1,3\nb,2,5\na,2,4\nnone,1,7\n"


def inspect(project, content, *flags):
    project.write(content, "log.csv")
    return json.loads(project.quick("inspect", "log.csv", "--json", *flags).stdout)


def test_runs_and_groups_come_in_order_of_first_appearance(project):
    log = read(project, STACKED, by="plan", run="rep")
    assert [
        (plan, [(rep, run.data.tolist()) for rep, run in group.runs.items()])
        for plan, group in log.groups.items()
    ] == [
        ("b", [("2", [1, 5]), ("1", [3])]),
        ("a", [("1", [2]), ("2", [4])]),
        ("none", [("1", [7])]),
    ]
    assert (log.rows, log.warnings, log.runs) == (6, (), {})
    assert pickle.loads(pickle.dumps(log)).groups["a"].runs[2].data.tolist() == [4]
    for split, name in ((log, r"\.groups"), (log.groups["a"], r"\.runs")):
        with pytest.raises(macrorep.InputError, match=name):
            _ = split.data
    assert list(read(project, STACKED, by="plan+rep").groups)[:2] == ["b+2", "a+1"]


@pytest.mark.parametrize("label", ["", "NA", "mean", "Overall", "95% CI"])
def test_a_summary_row_is_no_run(project, label):
    log = read(project, f"wait,run\n2,1.0\n4,2.0\n3,{label}\n6,3.0\n", run="run")
    assert list(log.runs) == ["1", "2", "3"]
    assert only_warning(log, "missing_label") == {"rows": 1, "first_row": 4}


def test_a_run_with_nothing_in_the_window_is_named(project):
    log = read(project, "run,wait\n1,2\n1,3\n2,4\n3,5\n3,6\n", run="run", start=np.float64(2))
    assert [run.data.tolist() for run in log.runs.values()] == [[3], [6]]
    assert log.warnings == ("1 run not used, since no value lies between --start and --end: 2",)


@pytest.mark.parametrize(
    "name", ["run", "Rep", "seed", "iteration", ".chain", "trial", "[run number]", "RunId"]
)
def test_a_column_that_numbers_runs_is_warned_of(project, name):
    content = f"{name},wait\n1,2\n1,3\n2,4\n2,5\n"
    assert only_warning(read(project, content), "stacked_parts") == {"values": 2}
    for options in ({"run": name}, {"by": name}, {"where": {name: 1}}):
        assert read(project, content, **options).warnings == ()


@pytest.mark.parametrize("name", ["iteration", "run_time", "runway", "repairs"])
def test_other_columns_are_not(project, name):
    rows = "1,2\n2,3\n3,4\n" if name != "run_time" else "1.5,2\n1.5,3\n2.5,4\n"
    assert read(project, f"{name},wait\n{rows}", value="wait").warnings == ()


def test_scenarios_pooled_into_runs_are_warned_of(project):
    log = read(project, STACKED, run="rep")
    only_warning(log, "stacked_parts")
    assert "--by plan" in log.warnings[0]


def test_runs_of_stays_share_a_window_and_groups_do_not(project):
    content = "k,in,out\n1,0,4\n1,6,\n2,2,10\n"
    runs, groups = read(project, content, run="k").runs, read(project, content, by="k").groups
    assert [(run.start, run.end, run.data.mean()) for run in runs.values()] == [(0, 10, 0.8)] * 2
    assert [(group.start, group.end) for group in groups.values()] == [(0, 6), (2, 10)]


def test_a_run_that_stops_early_is_warned_of_and_no_other():
    random = np.random.default_rng(3)

    def warned(horizons, arrivals):
        came = [np.sort(random.uniform(0, end, arrivals)) for end in horizons]
        runs = np.repeat(range(len(came)), arrivals)
        frame = pd.DataFrame({"run": runs, "in": np.concatenate(came), "duration": 1})
        return warnings_in(macrorep.read_log(frame, run="run").warnings).get("idle_run")

    assert warned([100, 100, 70], 200)["share"] == pytest.approx(0.3, abs=0.03)
    assert not any(warned([100] * 30, arrivals) for arrivals in (10, 30, 100, 300))


def test_a_dataframe_is_left_as_it_was():
    frame = pd.DataFrame({"in": [5.0, 0, 2], "out": [6.0, 9, 3]})
    log = macrorep.read_log(frame)
    assert frame.to_numpy().tolist() == [[5, 6], [0, 9], [2, 3]]
    assert (log.arrivals.tolist(), log.stays.tolist()) == ([0, 2, 5], [9, 1, 1])


def test_the_lengths_of_stays_come_in_order_of_arrival(project):
    content = "in,out\n2024-01-01 03:00,2024-01-01 03:30\n2024-01-01 01:00,2024-01-01 05:00\n"
    log = read(project, content + "2024-01-01 04:00,\n", of="stays", unit="minutes")
    assert (log.kind, log.data.tolist(), log.stated_unit) == ("series", [240, 30], "minutes")
    assert only_warning(log, "unfinished_stays")["first_row"] == 4
    assert read(project, content, of="stays", start="2024-01-01 02:00").data.tolist() == [0.5]


def test_a_change_to_summer_time_is_recorded(project):
    times = ["2024-03-31T00:00+01:00", "2024-03-31T01:00+01:00", "2024-03-31T04:00+02:00"]
    frame = pd.DataFrame({"t": pd.to_datetime(times, utc=True).tz_convert("Europe/Paris"), "n": 1})
    for log in (read(project, "t,n\n" + ",1\n".join([*times, ""])), macrorep.read_log(frame)):
        assert (log.shifts, log.show(0)) == (((3, 1),), "2024-03-31T00:00:00+01:00")


@pytest.mark.parametrize(
    ("written", "options"),
    [
        ("%d/%b/%Y:%H:%M:%S %z,", {"date_format": "%d/%b/%Y:%H:%M:%S %z"}),
        ("%b %d %H:%M %z %Y,", {"date_format": "%b %d %H:%M %z %Y"}),
        ("%d-%m-%Y %H:%M Europe/Paris,", {"date_format": "%d-%m-%Y %H:%M %Z"}),
        ("%Y-%m-%d,%H:%M%z", {"time": "t+clock"}),
    ],
)
def test_the_clock_on_the_wall_is_kept_however_zones_are_read(project, written, options):
    times = pd.date_range("2024-03-31", periods=4, freq="h", tz="Europe/Paris")
    text = "t,clock,n\n" + "".join(f"{time:{written}},1\n" for time in times)
    log = read(project, text, **{"time": "t", "count": "n", "start": "2024-03-31 01:00"} | options)
    assert (log.start, log.data.duration) == ("2024-03-31T01:00:00+01:00", 2)
    assert log.shifts == ((2, 1),)


def test_inspect_gives_percentiles_of_the_number_present_and_of_stays(project):
    random = np.random.default_rng(0)
    came = random.integers(0, 1000, 300)
    left = came + random.integers(1, 60, 300)
    found = inspect(project, pd.DataFrame({"in": came, "out": left}).to_csv(index=False))
    present = [((came <= t) & (t < left)).sum() for t in range(came.min(), left.max())]
    for key, share in {"q50": 0.5, "q90": 0.9, "q95": 0.95, "q99": 0.99}.items():
        assert found[key] == np.quantile(present, share, method="inverted_cdf")
        assert found["stays"][key] == pytest.approx(np.quantile(left - came, share))
    assert found["stays"]["mean"] == pytest.approx((left - came).mean())


def test_inspect_counts_each_run_once_in_each_group(project):
    found = inspect(
        project, "g,run,wait\na,1,1\na,1,3\na,2,8\nb,1,7\n", "--by", "g", "--run", "run"
    )
    assert [(g["mean"], g["by_run"]) for g in found["groups"].values()] == [
        (5, {"1": 2, "2": 8}),
        (7, {"1": 7}),
    ]
