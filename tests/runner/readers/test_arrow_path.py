"""Reading a file through Arrow and through Python gives the same answer."""

import datetime
import json
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import macrorep
from macrorep.readers.formats import arrow, collecting, sources
from macrorep.readers.values import column_formats

ROWS = 1300
SPELLINGS = {
    "whole": str,
    "eighths": lambda t: str(t / 8),
    "comma": lambda t: f'"{t},5"',
    "nanoseconds": lambda t: str(1712000000000000000 + t),
    "iso": lambda t: (datetime.datetime(2024, 1, 1) + datetime.timedelta(minutes=t)).isoformat(),
    "utc": lambda t: SPELLINGS["iso"](t) + "Z",
}
CELLS = [
    "", "NA", "nan", "+nan", "inf", "oops", "-1", "-", "---", " 7 ", '"8"', ' "8"', '"a""b"', "1e3",
    '"x\ny"', '6" pipe', "#N/A", "# 5", "Total", "2024-01-02", "0x10", "1,200", "1.200", "$5", "é",
]  # fmt: skip
LINES = [
    "", "# a note", "{header}", "Total{0}5{0}9{0}", "Mean{0}5{0}9{0}", "{0}{0}{0}", "Done in 3 s",
    "7{0}8", "1{0}2{0}3{0}4{0}5", "---{0}---{0}---{0}---", "\na{0}b{0}c{0}d", "NA{0}NA{0}NA{0}NA",
]  # fmt: skip


def file_content(spelling, separator, labels, cells=(), lines=(), end="\n"):
    rows = [
        [
            f"{labels}{index}",
            *map(SPELLINGS[spelling], (3 * index, 3 * index + 1 + index % 7)),
            str(index % 3),
        ]
        for index in range(ROWS)
    ]
    for row, column, cell in cells:
        rows[row][column] = cell
    text, header = [*map(separator.join, rows)], separator.join(["id", "in", "out", "ward"])
    for row, line in lines:
        text.insert(row + 1, line.format(separator, header=header))
    return end.join([header, *text, ""]).encode()


def result_of(path, options):
    try:
        log = macrorep.read_log(path, **options)
    except macrorep.InputError as error:
        return str(error)
    arrays = [np.append(leaf.arrivals, leaf.stays).tobytes() for leaf in log.leaves()]
    return log.rows, log.start, log.end, log.notes, log.warnings, arrays


LATE = st.integers(1100, ROWS - 1) | st.integers(ROWS - 3, ROWS - 1) | st.integers(0, ROWS - 1)


@pytest.mark.slow
@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    content=st.builds(
        file_content,
        st.sampled_from(list(SPELLINGS)),
        st.sampled_from(",;\t "),
        st.sampled_from(["", "p"]),
        st.lists(st.tuples(LATE, st.integers(0, 3), st.sampled_from(CELLS)), max_size=3),
        st.lists(st.tuples(LATE, st.sampled_from(LINES)), max_size=2),
        st.sampled_from(["\n", "\r\n", "\r"]),
    ),
    options=st.sampled_from([{}, {"by": "ward"}, {"where": {"ward": 1}}, {"missing": -1}]),
)
def test_both_paths_give_one_answer(tmp_path_factory, content, options):
    path = tmp_path_factory.getbasetemp() / "both"
    path.write_bytes(content)
    with mock.patch.object(sources, "_CHUNKS", (2**11, 2**11)):
        with_arrow = result_of(path, options)
    with (
        mock.patch.object(arrow, "reader", return_value=None),
        mock.patch.object(column_formats, "types", return_value={}),
    ):
        assert with_arrow == result_of(path, options)


@pytest.mark.parametrize(
    ("spelling", "separator"), [("eighths", ","), ("iso", ";"), ("whole", " ")]
)
def test_only_the_first_block_and_an_odd_one_go_through_python(tmp_path, spelling, separator):
    (tmp_path / "log").write_bytes(
        file_content(spelling, separator, "p", [(900, 2, "NA")], [(600, "#")])
    )
    original = collecting._ColumnCollector._read_with_python
    with (
        mock.patch.object(sources, "_CHUNKS", (2**11, 2**11)),
        mock.patch.object(
            collecting._ColumnCollector, "_read_with_python", autospec=True, side_effect=original
        ) as spy,
    ):
        assert macrorep.read_log(tmp_path / "log").rows == ROWS
    assert spy.call_count == 2


def test_the_command_reads_nanoseconds_in_parquet_and_dates_by_a_pattern(project):
    came = pd.to_datetime([101, 202]).tz_localize("Europe/Paris")
    frame = pd.DataFrame({"in": came, "duration": pd.to_timedelta([202, 303])})
    frame.to_parquet(project.path / "a.parquet")
    project.write("t,n\n01|02|24+0100,1\nx,7\n02|02|24+0100,4\n03|02|24+0100,0\n", "b.csv")
    commands = ["a.parquet"], ["b.csv", "--date-format", "%d|%m|%y%z"]
    printed = [project.quick("inspect", *words, "--json").stdout for words in commands]
    assert [json.loads(text)["mean"] for text in printed] == pytest.approx([1.25, 2.5])
