import pandas as pd
import pytest

import macrorep
from macrorep.readers.designs import read_table
from sample_logs import only_warning

PLAIN = "scenario,n,rate,triage,rule\nlow,3,0.5,true,none\n,,,,\nhigh,4,,FALSE,007\n"
ROWS = [
    {"scenario": "low", "n": 3, "rate": 0.5, "triage": True, "rule": "none"},
    {"scenario": "high", "n": 4, "triage": False, "rule": "007"},
]


def table(project, content, encoding="utf-8"):
    (project.path / "design").write_bytes(content.encode(encoding))
    return read_table(project.path / "design", 5)


def typed(rows):
    return [{name: (cell, type(cell)) for name, cell in row.items()} for row in rows]


def test_every_source_gives_the_same_cells(project):
    frame = pd.DataFrame(ROWS)
    frame.to_excel(project.path / "design.xlsx", index=False)
    frame.to_parquet(project.path / "design.parquet")
    found = [
        table(project, PLAIN),
        table(project, PLAIN.replace(",", ";").replace(".", ","), "utf-8-sig"),
        table(project, "Our design\n\n" + PLAIN.replace(",", "\t"), "utf-16"),
        table(project, frame.to_csv()),
        *(read_table(project.path / f"design.{kind}", 5) for kind in ("xlsx", "parquet")),
        read_table(frame, 5),
    ]
    assert [typed(design.rows.values()) for design in found] == [typed(ROWS)] * len(found)
    assert list(found[0].rows) == [2, 4]


def test_tables_of_one_column_or_of_words(project):
    assert table(project, "rate\n0,5\n2\n").rows == {2: {"rate": 0.5}, 3: {"rate": 2}}
    assert table(project, "a;b\nx, y;z\n").rows == {2: {"a": "x, y", "b": "z"}}


def test_what_is_probably_no_setting_is_warned_of(project):
    assert table(project, "n,c\n1,auto\n2,5\n3,inf\n").warnings == ()
    assert only_warning(table(project, "n\n1\n#DIV/0!\n"), "text_among_numbers")["first_row"] == 3
    assert only_warning(table(project, "s,n\na,1\nTotal,1\n"), "possible_total")["first_row"] == 3
    only_warning(table(project, "s,n\ngröße,1\n", "cp1252"), "encoding_guessed")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a,b\n1,2\n3,4,5\n", "row 3 has '5' in column 3"),
        ("a,a\n1,2\n", "several columns are named `a`"),
        ("1,2\n3,4\n", "row 1 must name"),
        ("a,b\n", "no rows"),
        ("a\n" + "1\n" * 6, "limit of 5"),
    ],
)
def test_what_is_wrong_is_named(project, content, cause):
    with pytest.raises(macrorep.InputError, match=cause):
        table(project, content)


def test_a_trailing_separator_shifts_nothing(project):
    table = read_table(project.write("servers,rate\n2,0.5,\n4,0.9,\n", "d.csv"), 10)
    assert table.rows == {2: {"servers": 2, "rate": 0.5}, 3: {"servers": 4, "rate": 0.9}}
    only_warning(read_table(project.write("k,rate\n1,0,5\n", "d.csv"), 10), "unnamed_row_numbers")


def test_rows_that_are_taken_for_comments_are_named(project):
    table = read_table(project.write("scenario,k\nbase,1\n# 2,2\n# a remark\n", "d.csv"), 10)
    assert only_warning(table, "commented_rows") == {"rows": 1, "first_row": 3}


def test_a_formula_that_was_never_computed_is_not_an_empty_cell(project):
    import openpyxl

    book = openpyxl.Workbook()
    for row in (["servers", "rate"], [1, 0.5], [2, "=A3*0.8"]):
        book.active.append(row)
    book.save(project.path / "d.xlsx")
    with pytest.raises(ValueError, match="formula has no value in row 3"):
        read_table(project.path / "d.xlsx", 10)
