import bz2
import datetime
import gzip
import json
import re

import numpy as np
import pandas as pd
import pytest

import macrorep
from support import ROOT, queue, simulate

CLEAN = "id,arrival,departure\n1,0.5,2.5\n2,1.25,4\n3,4,1003.5\n4,900,\n"
MEAN = (2 + 2.75 + 999.5 + 103.5) / 1003
SHARED = ROOT.parent / "shared" / "data"


def read(project, content, **options):
    (project.path / "log").write_bytes(content if isinstance(content, bytes) else content.encode())
    return macrorep.read_log(project.path / "log", **options)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("\n", "\r").encode("utf-16-le"),
        CLEAN.replace("id", "größe").encode("cp1252"),
        gzip.compress(CLEAN.encode()),
        bz2.compress(CLEAN.encode(), 1),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " | "),
        CLEAN.replace(",\n", ",NA\n").replace(",", "   "),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("1003", "1.003"),
        CLEAN.replace("1003.5", '"1,003.5"'),
        "Visits, ward 3\nExported,2024-05-01,\n\n"
        + CLEAN.replace("\n2", '\n# a 6" note\n\n2')
        + "\n\n",
        "# " + CLEAN,
        CLEAN.upper(),
        CLEAN.replace("id,", ""),
        "\n".join([CLEAN.split()[0], *CLEAN.split()[:0:-1]]),
    ],
    ids=range(18),
)
def test_a_file_as_people_save_it(project, content):
    log = read(project, content)
    assert (log.kind, log.rows, log.start, log.end, log.warnings) == ("stays", 4, 0.5, 1003.5, ())
    assert log.data.mean() == pytest.approx(MEAN)


def test_workbooks_parquet_and_dataframes(project):
    came = pd.to_datetime(["2024-03-01 08:00", "2024-03-01 09:00"])
    frame = pd.DataFrame(
        {
            "In": came,
            "Out": came + pd.Timedelta(hours=3),
            "stay": pd.Timedelta(hours=3),
            "los_min": 180,
        }
    )
    frame.drop(columns="stay").to_excel(project.path / "a.xlsx", index=False, startrow=2)
    frame.to_parquet(project.path / "a.parquet")
    logs = [
        macrorep.read_log(source)
        for source in (project.path / "a.xlsx", project.path / "a.parquet", frame)
    ]
    logs += [macrorep.read_log(frame, duration=name) for name in ("stay", "los_min")]
    assert {(log.start, log.end, log.data.mean()) for log in logs} == {
        ("2024-03-01T08:00:00", "2024-03-01T12:00:00", 1.5)
    }


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y/%m/%d %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %I:%M:%S %p",
        "%d.%m.%Y %H:%M",
        "%d-%b-%Y %H:%M",
        "%B %d, %Y %I:%M %p",
        "%a %b %d %H:%M:%S %Y",
        "%a, %d %b %Y %H:%M:%S +0100",
        "%Y%m%d%H%M%S",
        "%Y%m%dT%H%M",
        "%Y-%m-%d %H:%M UTC",
        "%m/%d/%Y %I:%M\u202f%p",
    ],
)
def test_spellings_of_times(project, pattern):
    moments = [
        datetime.datetime(2024, 2, day, hour, 30)
        for day, hour in ((1, 0), (2, 12), (3, 9), (13, 23))
    ]
    a, b, c, d = (f'"{moment:{pattern}}"' for moment in moments)
    log = read(project, f"start,end\n{a},{c}\n{b},{d}\n")
    assert log.start.startswith("2024-02-01T00:30:00")
    assert log.data.times.tolist() == [0, 36, 57, 311]


def test_zones_and_split_dates(project):
    log = read(
        project, "in,out\n2024-03-31T01:30+01:00,2024-03-31T03:30+02:00\n", start="2024-03-31 01:00"
    )
    assert (log.data.duration, log.data.mean()) == (1.5, pytest.approx(2 / 3))
    log = read(
        project,
        "day,clock,n\n01/02/2024,23:00,1\n02/02/2024,1:00 AM,2\n",
        time="DAY+2",
        count="n",
        date_format="dmy",
        unit="minutes",
    )
    assert log.data.times.tolist() == [0, 120]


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
    found = {text.rpartition(": ")[2]: text for text in log.warnings}
    for row, word in {6: "negative stay", 7: "no arrival", 8: "oops", 9: "totals"}.items():
        assert word in found[f"row {row}"]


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
    assert "row 52" in read(project, f"t,n\n{rows}{rows}").warnings[0]
    assert "long gap" in read(project, f"t,n\n{rows}500,1\n").warnings[0]


@pytest.mark.skipif(not SHARED.is_dir(), reason="the public data files are not beside the project")
@pytest.mark.parametrize(
    ("name", "flags", "mean", "most"),
    [
        ("simmer_arrivals.csv", "--where replication=1", 1.615975, 6),
        ("simmer_arrivals.csv", "--where replication=1 --start 0 --end 80", 1.465348, 6),
        ("simmer_resources.csv", "--count system --where replication=1", 1.615975, 6),
        ("ciw_two_node_records.csv", "--arrival 4 --departure 10", 5.708810, 6),
        ("hospital_short_stay.csv", "", 28.079941, 132),
        ("hpc_easy.swf", "--arrival 2 --duration 3+4", 10.718640, 19),
    ],
)
def test_public_files(project, name, flags, mean, most):
    found = json.loads(project.quick("inspect", SHARED / name, "--json", *flags.split()).stdout)
    assert (found["mean"], found["max"]) == (pytest.approx(mean, abs=1e-6), most)
    assert any("daily and a weekly cycle" in text for text in found["warnings"]) == (
        "hospital" in name
    )


@pytest.mark.skipif(not SHARED.is_dir(), reason="the public data files are not beside the project")
def test_the_order_of_a_series_matters():
    for order, lag1 in ((4, 0.573), (None, 0.219)):
        waits = macrorep.read_log(
            SHARED / "ciw_two_node_records.csv", value=5, order_by=order, where={3: 1}
        ).data
        assert (waits.mean(), macrorep.correlogram(waits).y[1]) == pytest.approx(
            (2.288698, lag1), abs=1e-3
        )


def save(project, name, model, replication=0):
    path = simulate(model, replication)
    pd.DataFrame({"time": path.times, "count": path.values}).to_csv(
        project.path / name, index=False
    )
    return macrorep.read_log(project.path / name).data


def answer(project, *arguments):
    found = json.loads(project.quick(*arguments, "--json", "--plot", "plot.png").stdout)
    assert (project.path / "plot.png").read_bytes().startswith(b"\x89PNG")
    (project.path / "plot.png").unlink()
    return found


def test_compare(project):
    a, b = save(project, "a.csv", queue()), save(project, "b.csv", queue(0.85, horizon=7000), 1)
    found = answer(project, "compare", "a.csv", "b.csv")
    assert (found["pvalue"], found["differs"]) == (macrorep.omnibus_test(a, b).pvalue, True)
    assert found["causes"][0] == "the arrival rate is lower"
    assert project.quick(
        "compare", "a.csv", "b.csv", "--a-end", 3000, "--b-end", 3000, "--alpha", 1e-9
    ).stdout.startswith("There is no")
    assert (
        "cannot be compared"
        in project.quick("compare", "a.csv", "b.csv", "--b-value", "count", code=2).stderr
    )


def test_interval(project):
    path = save(project, "a.csv", queue(initial=200))
    found = answer(project, "interval", "a.csv", "--warmup", "auto")
    # Two hundred customers drain in about 800 time units.
    assert 500 < found["warmup"] < 1500
    assert found["high"] == macrorep.heidelberger_welch_interval(path, warmup="auto").high
    assert found["warnings"] == []
    save(project, "short.csv", queue(0.95, horizon=1000))
    assert any("too short" in text for text in answer(project, "interval", "short.csv")["warnings"])


def test_spectrum(project):
    save(project, "a.csv", queue(0.5, horizon=100_000))
    found = answer(project, "spectrum", "a.csv")
    # The exact correlation time is 6, and its estimate has an error near 10%.
    assert (found["correlation_time"], found["periods"]) == (pytest.approx(6, rel=0.4), [])
    assert found["effective_sample_size"] == pytest.approx(
        50_000 / found["correlation_time"], rel=1e-3
    )
    assert set(answer(project, "spectrum", "a.csv", "a.csv")["ratio"]) == {1}
    t = np.arange(1000)
    np.savetxt(
        project.path / "wave.txt",
        np.sin(t * 2 * np.pi / 25) + np.random.default_rng(0).normal(size=1000),
    )
    assert answer(project, "spectrum", "wave.txt")["periods"] == [pytest.approx(25, rel=0.01)]


def test_validate(project):
    record = save(project, "real.csv", queue(0.6))
    runs = [save(project, f"{at}.csv", queue(), at) for at in range(1, 6)]
    found = answer(project, "validate", "real.csv", *(f"{at}.csv" for at in range(1, 6)))
    assert found["pvalue"] == pytest.approx(
        macrorep.decimation_test(record, runs, split="contiguous").pvalue
    )
    assert (found["differs"], found["within_tolerance"]) == (True, False)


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


WAITS = [3, 5, 2, 8, 4, 6, 7, 1, 9, 5]
BODY = "".join(f"North,{wait}\n" for wait in WAITS)


@pytest.mark.parametrize(
    ("rows", "left_out"),
    [
        (BODY + ",50\n", "row 12"),
        (BODY + "Totaal,50.02\n", "row 12"),
        (BODY + ",5\n,50\n,2.6\n", "rows 12, 13, 14"),
        (",50\n" + BODY, "row 2"),
        (BODY + "Total (10 rows),50\nStd dev,2.6\n", "rows 12, 13"),
        (BODY + "Average,5\n" + "\n" * 12, "row 12"),
        (BODY + "North Total,50\n" + BODY + "Subtotal,50\n" + BODY, "rows 12, 23"),
        (BODY + "Hip total,5\nsum,5\n" + BODY, None),
    ],
    ids=range(8),
)
def test_totals_are_left_out(project, rows, left_out):
    log = read(project, "ward,wait\n" + rows)
    assert log.data.mean() == 5
    assert [text.partition("totals not used: ")[2] for text in log.warnings] == (
        [left_out] if left_out else []
    )


def test_totals_in_every_shape_and_source(project):
    frame = pd.DataFrame({"in": range(10), "duration": WAITS})
    frame.loc[10] = frame.sum()
    assert macrorep.read_log(frame).data.mean() == pytest.approx(50 / 17)
    assert macrorep.read_log(frame, time=1, count=2).end == 9
    asked = read(project, "ward,wait\n" + (BODY + "Total,50\n") * 3, where={"ward": "Total"})
    assert (asked.data.tolist(), asked.warnings) == ([50] * 3, ())


@pytest.mark.parametrize(
    ("content", "options", "warning"),
    [
        ("wait\n3\n5\n2\n10\n", {}, "may be a total.*row 5"),
        ("ward,wait\n" + BODY + "North,-999\n" + BODY, {}, r"\(-999\): row 12"),
        ("wait,id\n3,1\n#####,2\n4,3\n5,4\n", {}, "comments: row 3"),
        ("wait\n3\n\n4\n5\n\n", {}, "empty.*: row 3$"),
        ("NA\n2\n3\n4\n", {}, "not used: row 1"),
        ("id,wait\n1,2,5\n2,3,5\n3,1,5\n", {}, "header has 2 cells"),
        ("in,out\n0,\n1,2\n5,6\n9,10\n", {}, "may be lost: row 2"),
        ("in,a,b\n0,5,10\n3,-1,10\n", {"duration": "a+b"}, "negative term.*row 3"),
        ("in,duration_ms\n1700000000,500\n1700000001,500\n", {}, "taken to be in milliseconds"),
        ("t,n\n0830,1\n0945,2\n1050,1\n", {}, "--date-format %H%M"),
        ("t,n\n202311,1\n202312,5\n202401,1\n", {}, "--date-format %Y%m"),
        ("t,site,n\n0,A,1\n0,B,9\n1,A,2\n1,B,8\n", {}, "most times have 2 rows"),
        ("ward,wait\nICU,1\nicu,2\n", {"where": {"ward": "ICU"}}, "leaves out.*'icu'"),
    ],
    ids=range(13),
)
def test_what_may_be_misread_is_warned_of(project, content, options, warning):
    (found,) = read(project, content, **options).warnings
    assert re.search(warning, found)


def test_answers_say_what_would_mislead(project):
    def found(*arguments):
        return json.loads(project.quick(*arguments, "--json").stdout)

    came = np.cumsum(np.random.default_rng(0).exponential(1, 2000))
    for name, unit, times in (("a", "s", came), ("b", "s", came.round()), ("c", "min", came)):
        frame = pd.DataFrame({f"in_{unit}": times, f"out_{unit}": times + 2})
        frame.to_csv(project.path / name, index=False)
    first, second = found("compare", "a", "b")["arrival_rates"]
    assert first == pytest.approx(second, rel=0.1)
    said = " ".join(found("validate", "a", "b", "c")["warnings"])
    assert "b in seconds, c in minutes" in said
    assert "independent runs" in said
    assert "--step" in project.quick("spectrum", "a", "--step", "nan", code=2).stderr
    assert "--step" in project.quick("spectrum", "a", "--value", 1, "--step", 5, code=2).stderr
    (project.path / "few").write_text("in,out\n1,2\n2,5\n4,6\n")
    assert "about 4 independent" in " ".join(found("interval", "few")["warnings"])
