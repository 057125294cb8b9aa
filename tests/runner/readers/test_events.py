"""Logs with a row for each event."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import macrorep
from codes import warnings_in
from sample_logs import read


def events(project, text, **options):
    """From words such as a+1 and a-4: case a opens at 1 and closes at 4."""
    names = {"+": "arrive", "-": "depart", "!": "renege", "?": "served"}
    rows = "".join(f"{word[0]},{names[word[1]]},{word[2:]}\n" for word in text.split())
    return read(project, "case,event,time\n" + rows, **options)


@pytest.mark.parametrize(
    ("text", "mean", "warnings"),
    [
        ("a+0 a?1 b+2 a-4 b-6 a+6 a-10", 1.2, {}),
        ("a+0 a+4 a-4 a-10", 1, {}),
        ("a+0 a-2 b+1 b-2 c+6 c?7 d+9 d?9 d-10", 0.8, {}),
        ("b-1 a+0 a-4 b+8 b-10", 0.6, {"stay_not_opened": {"rows": 1, "first_row": 2}}),
        ("b+0 b-1 a+0 a+6 a-10", 0.5, {"stay_reopened": {"rows": 1, "first_row": 4}}),
        ("a+0 a+2 a-4 a-10", 1.2, {"overlapping_stays": {"rows": 1, "first_row": 3}}),
        ("a+0 a-2 b+1 b-10 c+5 c!6", 1.6, {"other_closing_event": {"stays": 1}}),
    ],
)
def test_cases_that_come_back_never_close_or_never_open(project, text, mean, warnings):
    log = events(project, text)
    assert log.data.mean() == pytest.approx(mean)
    assert warnings_in(log.warnings) == warnings


def test_several_events_may_close_a_stay(project):
    log = events(project, "a+0 a-2 c+5 c!6", closes=["depart", "Renege"], of="stays")
    assert log.data.tolist() == [2, 1]


def test_runs_may_use_the_same_names_for_their_cases(project):
    content = "run,entity_id,event,time\n1,a,in,0\n2,a,in,1\n1,a,out,2\n2,a,out,8\n"
    runs = read(project, content, run="run", of="stays").runs
    assert [run.data.tolist() for run in runs.values()] == [[2], [7]]


def test_the_names_of_process_mining_and_the_events_that_it_suggests(project):
    content = "concept:name,lifecycle:transition,time:timestamp,case:concept:name\n" + "".join(
        f"{step},complete,2010-12-30 {hour}:00:00+01:00,{case}\n"
        for step, hour, case in [("ask", 11, 1), ("pay", 13, 1), ("ask", 12, 2), ("pay", 15, 2)]
    )
    with pytest.raises(macrorep.InputError, match="--opens ask --closes pay"):
        read(project, content)
    with pytest.raises(macrorep.InputError, match="did you mean `ask`"):
        read(project, content, opens="asks", closes="pay")
    assert read(project, content, opens="ask", closes="pay").data.mean() == 1.25


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.lists(st.integers(0, 3), min_size=1, max_size=7), max_size=4), st.randoms())
def test_shuffled_events_give_the_stays_that_they_were_written_from(cases, random):
    stays, rows = [(0, 30)], [("x", "start", 0), ("x", "end", 30)]
    for case, gaps in enumerate(cases):
        times = [sum(gaps[: index + 1]) for index in range(len(gaps))]
        stays += zip(times[::2], [*times[1::2], float("nan")], strict=False)
        rows += [(str(case), ("start", "end")[index % 2], time) for index, time in enumerate(times)]
    random.shuffle(rows)
    path = macrorep.read_log(pd.DataFrame(rows, columns=["case", "event", "time"])).data
    truth = macrorep.Trajectory.from_stays(*zip(*stays, strict=True))
    assert path.at(range(30)).tolist() == truth.at(range(30)).tolist()
