"""Sentences on a model's measures name what they depend on."""

import pytest
from scipy import stats

import inline
from codes import findings_of


def run(project, design, body, replications=100):
    code = (
        f"def f(streams, nurses=3, fast=False):\n    z = streams['z'].normal()\n    return {body}"
    )
    return inline.run(project, f"model: mine.py:f\nreplications: {replications}\n{design}", code)


def test_a_difference_names_what_both_sides_share_and_an_order_is_one_story(project):
    design = "grid: {nurses: [3, 4, 5], fast: [false, true]}\nbaseline: {nurses: 3, fast: false}"
    results = run(project, design, "{'wait': (60 + 30 * fast) / nurses + 0 * z}")
    assert [finding.text for finding in results._results.findings][:2] == [
        "wait falls from 20 to 15 to 12 with 3, 4 and 5 nurses, all with no fast.",
        "With fast, wait is 10 higher than without (in every replication), both with 3 nurses.",
    ]
    rows = results.findings
    assert rows.columns.tolist() == [
        "code",
        "scenario",
        "system",
        "method",
        "options",
        "term",
        "text",
    ]
    assert set(rows.query("code == 'difference'").scenario) == set(results.differences.scenario)
    assert rows.query("code == 'trend'").scenario.isna().tolist() == [True]
    printed = project.quick("table", "out", "findings").stdout
    assert printed.encode() == project.tables()["findings.csv"]


@pytest.mark.parametrize(
    ("values", "told"),
    [
        ([5, 2, 4], "falls and then rises, from 5 to 2 to 4 with 2, 3 and 4 nurses"),
        (
            [5, 2, 3, 3, 3, 4],
            "falls from 5 with 2 nurses to 2 with 3 nurses, and rises to 4 with 7 nurses",
        ),
        (
            [5, 2, 2],
            "falls from 5 to 2 to 2 with 2, 3 and 4 nurses, though not clearly at each step",
        ),
        ([1, 2, 3, 4, 5, 6], "rises overall from 1 with 2 nurses to 6 with 7 nurses"),
        ([3, 1, 5, 2], "both rises and falls, between 1 with 3 nurses and 5 with 4 nurses"),
        (
            [1, 4, 3, 5],
            "goes from 1 to 4 to 3 to 5 with 2, 3, 4 and 5 nurses, and so rises overall",
        ),
    ],
)
def test_a_story_follows_the_course(project, values, told):
    design = f"grid: {{nurses: {list(range(2, len(values) + 2))}}}"
    results = run(project, design, f"{{'y': {values}[nurses - 2]}}", 2)
    assert findings_of(results)["trend"].text == f"y {told}."


def test_few_replications_say_what_they_assume(project):
    design = "grid: {nurses: [3, 4]}\nbaseline: {nurses: 3}"
    for count in (99, 100):
        text = findings_of(run(project, design, "{'y': nurses * (z + 9)}", count))[
            "difference"
        ].text
        assert ("assuming little skew in 99 replications" in text) == (count == 99)


def test_a_gain_on_a_loss_is_positive_and_a_chance_stays_above_zero(project):
    body = "{'profit': 5 * nurses - 25 + z, 'out': z > 2, 'count': int(z > 2), 'ratio': z / z}"
    results = run(project, "grid: {nurses: [3, 4]}\nbaseline: {nurses: 3}", body)
    values = results.values.query("nurses == 3").set_index("term")
    assert results.differences.relative[0] == pytest.approx(5 / -values["mean"].profit)
    wilson = stats.binomtest(round(100 * values["mean"].out), 100).proportion_ci(method="wilson")
    assert (values.ci_low.out, values.ci_high.out) == pytest.approx(wilson)
    assert values.ci_low["count"] < values.ci_low.out
    assert not inline.warnings(results)


@pytest.mark.parametrize("baseline", ["", "baseline: {nurses: 3}"])
@pytest.mark.parametrize(("events", "clear"), [(4, False), (7, True)])
def test_a_few_events_are_no_clear_difference(project, baseline, events, clear):
    body = f"{{'death': nurses == 4 and streams.replication < {events}}}"
    codes = set(run(project, f"grid: {{nurses: [3, 4]}}\n{baseline}", body).findings.code)
    assert (codes != {"no_clear_difference"}) == clear


def test_an_effect_names_the_grid_beside_the_sample_and_the_points_that_lack_it(project):
    design = "grid: {fast: [false, true]}\nsample: {points: 12, ranges: {nurses: [0, 1]}}"
    results = run(project, design, "{'y': nurses + 9 * fast if nurses > 0.25 else None}", 2)
    assert "over fast" in (text := findings_of(results)["effect"].text)
    assert "18 of 24 scenarios" in text


@pytest.mark.slow
def test_shared_noise_is_no_effect(project):
    design = "sample: {points: 24, ranges: {nurses: [1, 5]}}"
    results = run(project, design, "{'noise': nurses * z, 'real': nurses * (z + 1)}")
    assert results.findings.query("code == 'effect'").term.tolist() == ["real"]
