import math
import re
import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from macrorep.render.terminal_table import fitted
from macrorep.render.wide import WideTable
from macrorep.render.wording import Span, difference, listed, with_interval
from macrorep.results.places import place, places
from macrorep.study.spec import Scenario
from macrorep.support.wrapping import fold


def scenario(name, **parameters):
    return Scenario(name, parameters, {}, ())


@pytest.mark.parametrize(
    ("span", "said"),
    [
        (Span(-12.31, -14.52, -10.1), "is 12.3 lower than with 3 (10.1 to 14.5)."),
        (Span(2, 1, 3, "n = 9 of 20"), "is 2.0 higher than with 3 (1.0 to 3.0, n = 9 of 20)."),
        (Span(5, 5, 5 + 1e-15), "is 5 higher than with 3 (in every replication)."),
        (Span(1, -1, 3), "is not clearly higher or lower than with 3: 1.0 (-1.0 to 3.0)."),
        (Span(1), "is not clearly higher or lower than with 3: 1."),
    ],
)
def test_a_difference_in_words(span, said):
    assert difference("wait", "with 4 nurses", "with 3", span) == f"With 4 nurses, wait {said}"


def test_names_with_commas_are_listed_with_semicolons():
    assert listed(["a, x", "a, y", "b"]) == "a, x; a, y; and b"
    assert listed(["a (x=1, y=2)", "b", "c"]) == "a (x=1, y=2), b and c"


def test_an_open_interval_is_rounded_by_its_closed_end():
    assert with_interval(63.77, 61.2, math.inf) == "63.8 (61.2 to inf)"


def test_scenarios_are_named_in_the_users_words():
    base = scenario("nurses=3,triage=false", nurses=3, triage=False, days=30)
    more = scenario("nurses=4,triage=false", nurses=4, triage=False, days=30)
    sorted_ = scenario("nurses=3,triage=true", nurses=3, triage=True, days=30)
    assert places(more, base) == ("with 4 nurses", "with 3", "with no triage")
    assert places(sorted_, base) == ("with triage", "without", "with 3 nurses")
    assert place(scenario("winter,load=0.9", load=0.9)) == "in winter with load = 0.9"
    assert place(scenario("a=1,b=2,cens=5", a=1, b=2, cens=5)) == "with a = 1, b = 2 and cens = 5"
    assert place(scenario("loss=2", loss=2)) == "with loss = 2"
    assert places(scenario("new"), scenario("old")) == ("in new", "in old", "")


NAMES = st.text("ab_=, 1", min_size=1, max_size=70)


@given(NAMES, st.integers(1, 30))
def test_folding_loses_no_letter(text, width):
    lines = fold(text, width)
    assert max(map(len, lines)) <= width
    assert "".join(lines).replace(" ", "") == text.replace(" ", "")


@given(
    st.lists(NAMES, min_size=1, max_size=25),
    st.lists(NAMES, min_size=1, max_size=25),
    st.integers(40, 160),
    st.integers(5, 25),
)
def test_a_table_fits_or_says_what_is_left_out(rows, columns, width, height):
    cell = "0.25 (0.75)"
    wide = WideTable(
        "Rates.", ["method", *columns], [[row] + [cell] * len(columns) for row in rows]
    )
    lines = fitted([wide], width, height)
    assert len(lines) <= height
    assert all(len(line) <= width for line in lines)
    whole = "".join(lines).count(cell) == len(rows) * len(columns)
    assert not lines or whole != lines[-1].startswith("... and")


def test_latex_has_a_minus_in_numbers_and_a_hyphen_in_names():
    rows = [["ward-2 (1-20)", "-1.5 (-inf to -0.5)"], ["half-width", "-1.2e-09"]]
    text = WideTable("", ["", "shift=-1"], rows).latex()
    assert " & shift=$-$1 " in text
    assert "ward-2 (1-20) & $-$1.5 ($-$inf to $-$0.5) " in text
    assert "half-width & $-$1.2e$-$09 " in text


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not on the PATH")
def test_latex_tables_fit_the_page(tmp_path):
    def table(rows, columns, label, cell):
        header = ["method", *(f"nurses={index},FAST_TRACK=false" for index in range(columns))]
        return WideTable(
            "A 5% level.", header, [[f"{label}{index}"] + [cell] * columns for index in range(rows)]
        )

    tables = [
        table(2, 1, "t", "0.44"),
        table(28, 6, "unweighted (detrend=endpoints, band=[5000, 131072]) ", "0.05 (0.02)"),
        table(16, 20, "wait_", "-1234.5 ± 12.5 [n = 1,200 of 4,000]"),
        table(120, 2, "W" * 70, "1"),
    ]
    body = "\n".join(item.latex() for item in tables)
    assert tables[0].latex().count(r"\begin{tabular}") == 1
    assert body.count("n = 1,200 of 4,000") == 16 * 20
    source = rf"\documentclass[11pt]{{article}}\usepackage{{booktabs}}\begin{{document}}{body}"
    (tmp_path / "tables.tex").write_text(source + r"\end{document}")
    command = ["pdflatex", "-halt-on-error", "-draftmode", "tables.tex"]
    log = subprocess.check_output(command, cwd=tmp_path, text=True, stdin=subprocess.DEVNULL)
    assert re.findall("Overfull.*", log) == []
