"""Placeholders, lengths of time, fine clocks and amounts."""

import pandas as pd
import pytest

import macrorep
from codes import warnings_in
from sample_logs import only_warning, read


@pytest.mark.parametrize(
    ("end", "code", "declared"),
    [("out", "-1", -1), ("out", "0.0", 0), ("out", "-999", ["-999"]), ("out", "9999", 9999),
     ("duration", "-1", "-1.0"), ("out", "open", "OPEN")],
)  # fmt: skip
def test_placeholders_are_named_and_can_be_declared(project, end, code, declared):
    rows = "".join(f"{index},{2 + index * (end == 'out')}\n" for index in range(9))
    content = f"in,{end}\n{rows}7,{code}\n9,{code}\n"
    found = warnings_in(read(project, content).warnings)
    assert found["unreadable_cells" if code == "open" else "possible_placeholder"]["rows"] == 2
    log = read(project, content, missing=declared)
    assert (log.data.mean(), log.warnings) == (pytest.approx((18 + 3 + 1) / 10), ())


def test_placeholders_among_dates_values_and_arrivals(project):
    dated = "in,out\n2024-01-01 00:00,2024-01-01 04:00\n2024-01-01 02:00,1900-01-01 00:00\n"
    assert "--missing='1900-01-01 00:00'" in read(project, dated).warnings[0]
    assert read(project, dated, missing="1900-01-01").data.mean() == 1.5
    values = "wait\n" + "3\n-99\n5\n" * 4
    assert "--missing=-99" in read(project, values).warnings[0]
    assert read(project, values, missing=[-99, -1]).data.mean() == 4
    assert "--missing=-1" in read(project, "in,out\n0,2\n1,3\n-1,NA\n").warnings[0]
    assert read(project, "x\n" + "-1\n0\n1\n" * 9).warnings == ()


@pytest.mark.parametrize(
    ("long", "short"),
    [
        ("1-01:30:00", "04:30"), ("1-01:30", "04:30.0"),
        ("1d 1h 30m", "4m30s"), ("P1DT1H30M", "PT4.5M"), ("1 days 01:30:00", "0 days 00:04:30"),
        ('"1 day, 1:30:00"', "0:04:30"), ("25h30", "270 secs"), ("1.01:30:00", "00:04:30"),
        ('"1 day, 90 minutes"', "270000ms"),
    ],
)  # fmt: skip
def test_lengths_of_time(project, long, short):
    content = f"start,duration\n2024-01-01 00:00,{long}\n2024-01-01 01:00,{short}\n"
    for options in ({"of": "stays"}, {"value": "duration"}):
        log = read(project, content, unit="minutes", **options)
        assert (log.data.tolist(), log.warnings) == (pytest.approx([1530, 4.5]), ())


def test_a_length_that_could_be_either(project):
    content = "start,duration\n2024-01-01 00:00,4:30\n2024-01-01 01:00,0:45\n"
    log = read(project, content, of="stays")
    assert log.data.tolist() == [4.5, 0.75]
    only_warning(log, "duration_format_guessed")
    log = read(project, content, of="stays", duration_format="mm:ss", unit="seconds")
    assert (log.data.tolist(), log.warnings) == ([270, 45], ())
    assert read(project, content.replace("duration", "duration (h:mm)")).warnings == ()
    assert read(project, "start_min,duration\n0,1h\n30,90s\n", of="stays").data.tolist() == [
        60,
        1.5,
    ]


@pytest.mark.parametrize(
    "spelling",
    [
        "1712000000000000{}",
        "1712000000000000{}.0",
        "1'712'000'000'000'000'{}",
        "1712000000.000000{}",
        "2024-04-01T19:33:20.000000{}Z",
    ],
)
def test_nanoseconds_since_1970_keep_their_digits(project, spelling):
    a, b, c, d = map(spelling.format, (101, 303, 202, 505))
    content = f"in,out\n{a},{b}\n{c},{d}\n"
    assert read(project, content).data.mean() == pytest.approx(1.25)
    assert read(project, content, start=c).data.mean() == pytest.approx(4 / 3)


def test_nanoseconds_in_a_dataframe():
    came = pd.Series([1712000000000000101, 1712000000000000202])
    frame = pd.DataFrame({"in": came, "duration": [202, 303]})
    log = macrorep.read_log(frame)
    assert (log.start, log.data.mean()) == (1712000000000000101, 1.25)
    floats = pd.DataFrame({"in": came, "out": [came[0] + 600.0, None]})
    assert warnings_in(macrorep.read_log(floats).warnings)["rounded_times"] == {"spacing": 256}
    dated = pd.DataFrame({"in": pd.to_datetime(came), "duration": pd.to_timedelta([202, 303])})
    assert macrorep.read_log(dated).data.mean() == pytest.approx(1.25)


def test_a_time_out_before_the_time_in_is_on_the_next_day_unless_it_is_a_slip(project):
    content = (
        "date,in,out\n2024-01-01,22:00,02:00\n2024-01-02,01:00,02:00\n2024-01-02,09:05,09:00\n"
    )
    log = read(project, content, arrival="date+in", departure="date+out", of="stays")
    assert log.data.tolist() == [4, 1]
    assert only_warning(log, "negative_stay") == {"rows": 1, "first_row": 4}


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        ('"$1,200" $3.50 ($2.00) -$1 $-', [1200, 3.5, -2, -1, 0]),
        ('"1.200,5\u00a0€" "-0,5\u00a0€"', [1200.5, -0.5]),
        ('"£1,200" £950', [1200, 950]),
        ("12% 7.5%", [12, 7.5]),
    ],
)
def test_amounts(project, cells, values):
    rows = "".join(f"a,{cell}\n" for cell in cells.split(" "))
    assert read(project, "item,cost\n" + rows, value="cost").data.tolist() == values


@pytest.mark.parametrize("cells", ["$1\n€2\n", "50%\n0.5\n"])
def test_unlike_amounts_are_refused(project, cells):
    with pytest.raises(macrorep.InputError, match="mixes"):
        read(project, "cost\n" + cells)
