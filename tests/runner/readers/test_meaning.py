import gzip
import json

import pandas as pd
import pytest

import macrorep
from codes import warnings_in
from sample_logs import BODY, CLEAN, MEAN, only_warning, read
from support import ROOT

SHARED = ROOT.parent / "shared" / "data"


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("in,out\n01/02/2024,03/02/2024\n", {}, "--date-format dmy"),
        ("in,out\n13/02/2024,02/14/2024\n", {}, "both the day first"),
        ("in,out\n2024-01-01 10:00Z,2024-01-01 11:00\n", {}, "with zones or without"),
        ("in,duration\n2024-01-01 10:00,5\n", {}, "--duration-unit"),
        ("t;n\n999;1\n1.234;2\n", {}, "--decimal"),
        ("a,b\n1,2\n", {}, r"not clear(.|\n)*2: b \(2\)"),
        ("1,2\n3,4\n", {}, "not clear"),
        (CLEAN, {"arrival": "arival"}, "did you mean `arrival`"),
        (CLEAN, {"where": {"id": 9}}, "no row has '9'"),
        (CLEAN, {"start": "2024-01-01"}, "like the file's times"),
        (CLEAN, {"start": 5000, "end": 6000}, "leave out everything"),
        (CLEAN.replace("\n2,", '\n"2,'), {}, "quote"),
        ("t,n\n" + "1,5,2\n2,3\n3,4\n" * 9, {}, "more cells"),
        (gzip.compress(CLEAN.encode())[:-9], {}, "damaged"),
        (bytes(range(256)) + bytes(200), {}, "not a text"),
        ("", {}, "empty"),
        (CLEAN, {"encoding": "utf-16"}, "not utf-16"),
        (CLEAN, {"arrival": 2, "departure": 2}, "same column"),
        ("in,duration\n1,0:30\n2,0:30\n", {}, "plain numbers"),
        ("t\tn\n1\t1.200\n2\t950\n", {}, "--decimal"),
        ("in,out\n1,2\n2,3\n3,4\n4,5\nout,in\n9,6\n", {}, "another order stands in row 6"),
        ("t,n\n2024-01-01 10:00+99:00,1\n2024-01-01 11:00+99:00,1\n", {}, "no number or time"),
        ("d,days,n\n2024-01-01,1,1\n2024-01-02,1e8,1\n", {"time": "1+2"}, "years 1 to 9999"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_is_ambiguous_or_broken_is_named(project, content, options, cause):
    with pytest.raises(macrorep.InputError, match=cause):
        read(project, content, **options)


def test_rows_that_are_not_used_are_named(project):
    log = read(project, CLEAN + "5,7,6\n6,,8\n7,8,oops\nTotal,905.75,1010\n")
    assert log.data.mean() == pytest.approx(MEAN)
    found = {numbers["first_row"]: code for code, numbers in warnings_in(log.warnings).items()}
    assert found == {
        6: "negative_stay",
        7: "no_arrival",
        8: "unreadable_cells",
        9: "totals_left_out",
    }


def test_meaning(project):
    assert read(project, "in,duration\n0.1,0.2\n0.3,1\n").data.values.max() == 1
    assert read(project, CLEAN, start=2, end=3).data.mean() == 1.5
    log = read(project, "time,count\n0,1\n2,9\n2,-3\n4,0\n")
    assert (log.data.mean(), log.warnings) == (-1, ("1 row with a negative count: row 4",))
    assert read(project, "wait\n1,5\n2,25\n").data.tolist() == [1.5, 2.25]
    assert read(
        project, "k,x\n3,30\n1,10\n2,20\n", value=2, order_by="k", start=2
    ).data.tolist() == [20, 30]


def test_stacked_replications_and_long_gaps(project):
    rows = "".join(f"{t},{t % 3}\n" for t in range(50))
    stacked = warnings_in(read(project, f"t,n\n{rows}{rows}").warnings)
    assert stacked["time_restarts"] == {"first_row": 52}
    gap = only_warning(read(project, f"t,n\n{rows}500,1\n"), "long_gap")
    assert gap["share"] == pytest.approx(451 / 500)


@pytest.mark.skipif(not SHARED.is_dir(), reason="the public data files are not beside the project")
@pytest.mark.parametrize(
    ("name", "flags", "mean", "most"),
    [
        ("simmer_arrivals.csv", "--where replication=1", 1.615975, 6),
        ("simmer_arrivals.csv", "--where replication=1 --start 0 --end 80", 1.465348, 6),
        ("simmer_resources.csv", "--count system --where replication=1", 1.615975, 6),
        ("ciw_two_node_records.csv", "--arrival 4 --departure 10", 5.708810, 6),
        ("hospital_short_stay.csv", "", 28.079941, 132),
        ("carwash_events.csv", "", 0.786307, 4),
        ("carwash_events.csv", "--of stays", 5.191781, 10),
        ("hpc_easy.swf", "--arrival 2 --duration 3+4", 10.718640, 19),
    ],
)
def test_public_files(project, name, flags, mean, most):
    found = json.loads(project.quick("inspect", SHARED / name, "--json", *flags.split()).stdout)
    assert (found["mean"], found["max"]) == (pytest.approx(mean, abs=1e-6), most)
    cycle = warnings_in(found["warnings"]).get("cycle")
    assert (cycle == {"period": 168}) == ("hospital" in name)


@pytest.mark.skipif(not SHARED.is_dir(), reason="the public data files are not beside the project")
def test_the_order_of_a_series_matters():
    for order, lag1 in ((4, 0.573), (None, 0.219)):
        waits = macrorep.read_log(
            SHARED / "ciw_two_node_records.csv", value=5, order_by=order, where={3: 1}
        ).data
        assert (waits.mean(), macrorep.correlogram(waits).y[1]) == pytest.approx(
            (2.288698, lag1), abs=1e-3
        )


@pytest.mark.parametrize(
    ("content", "options", "mean"),
    [
        ("wait\n" + "3,5\n" * 50 + "error 1\n", {}, 3.5),
        ("1,5\n2,5\n", {"value": 1, "decimal": ","}, 2),
        ('"in","out"\n"1",0,2\n"2",1,4\n', {}, 1.25),
        ("in,out\n0,1\n1,2\n2,3\nin,out\n3,4\n3,4\n", {}, 1.25),
        ("arrival_hours,duration_min\n0,30\n1,60\n", {}, 0.75),
        ("in,duration (mm:ss)\n2024-01-01 10:00,30:00\n2024-01-01 11:00,60:00\n", {}, 0.75),
        ("in,out\n2024-01-01,2024-01-03\n2024-01-02,9999-12-31 23:59:59.999999\n", {}, 1.5),
        ("id  in  out  server\n1  0  2  7\n2  1     7\n3  1  4  7\n4  4  4  7\n", {}, 1.25),
        ("start_s,end_min\n0,1\n120,3\n", {}, 2 / 3),
        ("start_s,duration_ms\n0,500\n1,500\n", {}, 2 / 3),
        ("in_h,a_min,b_s\n0,30,1800\n2,30,1800\n", {"duration": "2+3"}, 2 / 3),
        ("in_h,a_min\n0,60\n2,60\n", {"arrival": 1, "departure": "1+2"}, 2 / 3),
        ("in,a_h,b_min\n2024-01-01,12,720\n2024-01-03,12,720\n", {"duration": "2+3"}, 2 / 3),
        ("in,duration (mm:ss)\n2024-01-01 10:00,30:00\n2024-01-01 11:00,1:00:00\n", {}, 0.75),
        ("t,n\n19690130,1\n19690131,5\n19690201,3\noops,2\n19690202,1\n", {}, 3),
        ("t,n\n20240130.0,1\n20240131.0,5\n20240201.0,1\n", {}, 3),
        ("t,n\n24-Jan-31,1\n24-Feb-01,5\n24-Feb-02,1\n", {"date_format": "ymd"}, 3),
        (
            "d,at,n\n2024-01-01,2330,1\n2024-01-02,0000,5\n2024-01-02,0030,1\n",
            {"time": "d+at", "date_format": "%H%M"},
            3,
        ),
        ("t;n\n0,5;1\n2,5;3\n3,5;2\n", {"start": "1,500"}, 2),
        ("region,wait\nNA,1\n,9\nEU,9\nNA,3\n", {"where": {"region": "NA"}}, 2),
    ],
    ids=range(20),
)
def test_files_that_invite_a_misreading(project, content, options, mean):
    assert read(project, content, **options).data.mean() == pytest.approx(mean)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("date,in,out\n2024-01-01,08:00,09:00\n2024-01-02,08:30,09:30\n", r"--arrival date\+TIME"),
        ("t,n\n22:00,1\n23:00,1\n00:00,5\n01:00,5\n02:00,0\n", "span several days"),
        ("time count\n2024-01-01 08:00 1\n2024-01-02 09:00 9\n", "not clear"),
        ("t,n\n24/01/13,1\n24/01/14,2\n", "--date-format ymd"),
        ("t;n\n2024-01-01;1.200\n2024-01-02;1.300\n", "--decimal"),
    ],
    ids=range(5),
)
def test_files_that_would_be_misread_are_refused(project, content, cause):
    with pytest.raises(macrorep.InputError, match=cause):
        read(project, content)


def test_typed_cells_keep_their_meaning(project):
    frame = pd.DataFrame({"time": [20240131, 20240201, 20240202], "count": [1.125, 3, 0]})
    frame.to_excel(project.path / "a.xlsx", index=False)
    for log in (macrorep.read_log(frame), macrorep.read_log(project.path / "a.xlsx", decimal=",")):
        assert log.data.mean() == 2.0625
    gappy = pd.DataFrame({"time": [20240130, None, 20240131, 20240201], "count": [1, 9, 5, 1]})
    assert macrorep.read_log(gappy).data.mean() == 3
    assert macrorep.read_log(frame.assign(run=1).set_index(["run", "time"])).data.mean() == 2.0625
    pd.DataFrame({"wait": [1.125, "2,5"]}).to_excel(project.path / "b.xlsx", index=False)
    with pytest.raises(macrorep.InputError, match="mixes decimal marks"):
        macrorep.read_log(project.path / "b.xlsx")


@pytest.mark.parametrize(
    ("content", "options", "code", "first_row"),
    [
        ("wait\n3\n5\n2\n10\n", {}, "possible_total", 5),
        ("ward,wait\n" + BODY + "North,-999\n" + BODY, {}, "extreme_value", 12),
        ("wait,id\n3,1\n#####,2\n4,3\n5,4\n", {}, "commented_rows", 3),
        ("wait\n3\n\n4\n5\n\n", {}, "empty_rows", 3),
        ('wait\n""\n3\n4\n', {}, "no_value", 2),
        ("NA\n2\n3\n4\n", {}, "rows_above_data", 1),
        ("id,wait\n1,2,5\n2,3,5\n3,1,5\n", {}, "unnamed_columns", None),
        ("in,out\n0,\n1,2\n5,6\n9,10\n", {}, "lost_departure", 2),
        ("in,a,b\n0,5,10\n3,-1,10\n", {"duration": "a+b"}, "negative_duration_term", 3),
        ("in,duration_ms\n1700000000,500\n1700000001,500\n", {}, "unit_assumed", None),
        ("t,n\n0830,1\n0945,2\n1050,1\n", {}, "times_as_numbers", None),
        ("t,n\n202311,1\n202312,5\n202401,1\n", {}, "times_as_numbers", None),
        ("t,site,n\n0,A,1\n0,B,9\n1,A,2\n1,B,8\n", {}, "repeated_times", None),
        ("ward,wait\nICU,1\nicu,2\n", {"where": {"ward": "ICU"}}, "where_letter_case", None),
    ],
    ids=range(14),
)
def test_what_may_be_misread_is_warned_of(project, content, options, code, first_row):
    assert only_warning(read(project, content, **options), code).get("first_row") == first_row


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("t,n\n0830,1\n0945,2\n1050,1\n", "--date-format %H%M"),
        ("t,n\n202311,1\n202312,5\n202401,1\n", "--date-format %Y%m"),
        ("in,duration_ms\n1700000000,500\n1700000001,500\n", "taken to be in milliseconds"),
        ("ward,wait\n" + BODY + "North,-999\n" + BODY, "(-999): row 12"),
    ],
    ids=range(4),
)
def test_a_warning_names_what_to_type_or_look_for(project, content, words):
    assert words in read(project, content).warnings[0]
