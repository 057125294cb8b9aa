"""Files on which a plausible reading gives a wrong number."""

import numpy as np
import pandas as pd
import pytest

import macrorep
from codes import warnings_in
from sample_logs import read

WAITS = np.random.default_rng(1).normal(10, 1, 20).round(2)
STAYS = {"arrival": "in", "departure": "out"}


def warned(log):
    return warnings_in(log.warnings)


def test_each_scenario_may_end_in_summary_rows(project):
    rows = [f"{plan},{rep},{wait}" for plan in "ab" for rep, wait in enumerate(WAITS[:5])]
    rows[5:5] = ["a,95% CI,0.5", "a,half width,0.4"]
    text = "\n".join(["plan,rep,wait", *rows, "b,95% CI,0.5", "b,half width,0.4"])
    log = read(project, text, value="wait", run="rep", by="plan")
    assert [list(group.runs) for group in log.groups.values()] == [list("01234")] * 2
    assert warned(log)["missing_label"]["rows"] == 4


@pytest.mark.parametrize("numbers", [np.tile(range(10), 2), range(20)], ids=["again", "on"])
def test_a_loops_parameter_is_not_pooled_in_silence(numbers):
    frame = pd.DataFrame({"servers": np.repeat([2, 3], 10), "rep": numbers, "wait": WAITS})
    assert warned(macrorep.read_log(frame, value="wait", run="rep")) == {
        "stacked_parts": {"values": 2}
    }
    assert not macrorep.read_log(frame, value="wait", run="rep", by="servers").warnings
    output = frame.assign(servers=[0, 0, 1, 0] * 5, rep=range(20))
    assert not macrorep.read_log(output, value="wait", run="rep").warnings


def test_runs_in_which_nobody_of_a_kind_came():
    came = np.tile(np.arange(40.0), 8)
    kind = np.where((came == 20) & (np.arange(320) < 160), "rare", "usual")
    frame = pd.DataFrame(
        {"rep": np.repeat(range(8), 40), "kind": kind, "in": came, "out": came + 2}
    )
    options = STAYS | {"run": "rep", "start": 0, "end": 40}
    for chosen in ({"by": "kind"}, {"where": {"kind": "rare"}}):
        log = macrorep.read_log(frame, **options, **chosen)
        assert warned(log)["runs_without_stays"] == {"factor": 0.5}
    fewer_runs = frame.assign(kind=np.where(frame.rep < 3, "a", "b"))
    assert not macrorep.read_log(fewer_runs, **options, by="kind").warnings


def test_a_group_that_covers_little_of_the_file():
    came = np.arange(100.0)
    frame = pd.DataFrame({"ward": np.where(came < 90, "a", "b"), "in": came, "out": came + 2})
    log = macrorep.read_log(frame, **STAYS, by="ward")
    assert warned(log)["uneven_group_windows"] == {"share": pytest.approx(11 / 101)}
    assert not macrorep.read_log(frame.assign(ward=came % 2), **STAYS, by="ward").warnings


def test_a_row_of_words_after_a_gap_ends_nothing(project):
    rows = [f"p{index},{wait},A" for index, wait in enumerate(WAITS)]
    text = "\n".join(["id,wait,ward", *rows[:10], "", "px,pending,B", *rows[10:]])
    log = read(project, text, value="wait")
    assert log.data.tolist() == WAITS.tolist()
    assert warned(log)["possible_header"]["first_row"] == 13


def test_a_later_header_in_a_comment_is_heeded(project):
    body = "".join(f"{index} {wait} 7.5\n" for index, wait in enumerate(WAITS))
    log = read(project, f"# step temp press\n{body}# step energy volume\n{body}", value="temp")
    assert log.data.tolist() == WAITS.tolist()
    assert warned(log) == {"other_table": {"first_row": 22}}
    with pytest.raises(macrorep.InputError, match="another order"):
        read(project, f"# step temp press\n{body}# step press temp\n{body}", value="temp")
    assert (
        read(project, f"# step temp press\n{body}# now it restarts\n{body}", value="temp").rows
        == 40
    )


def test_excels_long_durations_leave_hours_as_hours(project):
    text = "arrival,duration\n2024-01-01 08:00,1:30\n2024-01-01 09:00,25:10:00\n"
    assert read(project, text).stays.tolist() == pytest.approx([1.5, 25 + 1 / 6])


def test_a_name_may_start_with_an_at_sign(project):
    text = "@timestamp,wait\n2024-01-02T00:00:00Z,2\n2024-01-01T00:00:00Z,1\n"
    assert read(project, text, value="wait", order_by="@timestamp").data.tolist() == [1, 2]


def test_a_placeholder_may_also_be_a_real_time(project):
    text = "t,x\n998,1\n999,2\n1000,999\n1001,3\n"
    assert read(project, text, value="x", order_by="t", missing=999).data.tolist() == [1, 2, 3]


def test_leaving_at_midnight_is_no_placeholder(project):
    rows = "".join(f"2024-01-0{day},08:00,16:00\n2024-01-0{day},16:00,00:00\n" for day in (1, 2, 3))
    log = read(project, f"date,in,out\n{rows}", arrival="date+in", departure="date+out")
    assert log.stays.tolist() == [8] * 6
    assert log.warnings == ()


def test_event_codes_that_pandas_wrote_as_floats(project):
    text = "case,event,time\na,1.0,0\na,2.0,3\n"
    options = {"case": "case", "event": "event", "time": "time", "opens": "1", "closes": "2"}
    assert read(project, text, **options).stays.tolist() == [3]


def test_an_event_log_reaches_the_last_event_of_a_case_that_is_still_there(project):
    text = "case,event,time\na,arrival,0\nb,arrival,1\na,depart,4\nb,xray,10\n"
    log = read(project, text)
    assert (log.end, log.data.mean()) == (10, 1.3)


@pytest.mark.parametrize("command", ["inspect", "inspect --by rep", "interval --run rep"])
def test_the_commands_show_nanosecond_epochs_in_full(project, command):
    first = 1_712_000_000_000_000_553
    rows = (
        f"{index % 2},{first + 100 * index},{first + 100 * index + 150 + index}"
        for index in range(40)
    )
    project.write("\n".join(["rep,in,out", *rows]), "log.csv")
    printed = project.quick(*command.split(), "log.csv", "--arrival", "in", "--departure", "out")
    assert str(first + 3900 if "interval" in command else first) in printed.stdout


@pytest.mark.parametrize(
    ("header", "stay", "unit"),
    [
        ("hour of day", 0.5, "hours"),
        ("time_of_day", 30, None),
        ("number of days", 30 / 1440, "days"),
    ],
)
def test_a_time_of_day_is_not_in_days(header, stay, unit):
    frame = pd.DataFrame({header: [8.5, 9], "duration_min": 30})
    log = macrorep.read_log(frame, arrival=1, duration=2)
    assert (log.stays.tolist(), log.stated_unit) == (pytest.approx([stay] * 2), unit)


def test_a_rate_is_no_length_of_time():
    frame = pd.DataFrame({"jobs per hour": WAITS})
    assert macrorep.read_log(frame, value=1).stated_unit is None


def test_names_that_are_equal_as_numbers_are_not_pooled_in_silence(project):
    text = "version,wait\n1.1,1\n1.10,3\n2,5\n2.0,6\n"
    pooled = read(project, text, value="wait", where={"version": "1.1"})
    assert list(warned(pooled)) == ["where_pools_spellings"]
    log = read(project, text, value="wait", where={"version": 2})
    assert (log.data.tolist(), log.warnings) == ([5, 6], ())


def test_a_quoted_header_alone_is_said_to_have_no_rows(project):
    with pytest.raises(macrorep.InputError, match="no rows"):
        read(project, '"time","count"\n')


def test_a_window_in_milliseconds_since_1970_is_shown_whole(project):
    project.write("time,count\n1700000000123,1\n1700000000456,2\n", "log.csv")
    assert "1700000000123 to 1700000000456" in project.quick("inspect", "log.csv").stdout
