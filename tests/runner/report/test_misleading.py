"""Studies in which a plausible sentence or figure would be wrong."""

import pytest
from scipy import stats

import inline
import macrorep
from codes import findings_of, warnings_in
from macrorep.results.differences import table as differences
from macrorep.results.values import plots


def run(project, study, code):
    results = inline.run(project, "model: mine.py:f\nreplications: 100\n" + study, code)
    return results, findings_of(results)


def test_pairs_that_agree_say_nothing_of_the_rest(project):
    code = """
    def f(streams, k):
        u = streams["u"].random()
        return {"wait": u if k == 1 or u < 0.3 else None, "other": u}
    """
    _, found = run(project, "grid: {k: [1, 2]}\nbaseline: {k: 1}", code)
    assert found.subjects("partly_compared") == ["wait"]
    assert found.subjects("no_clear_difference") == ["other"]


def test_the_most_accurate_must_beat_all_others(project):
    code = """
    import macrorep
    def f(streams): return streams["x"].normal(size=2)
    def a(x): return macrorep.Estimate(x[0], 1)
    def b(x): return macrorep.Estimate(1.001 * x[0], 1)
    def c(x, *, scale): return macrorep.Estimate(scale * x[1], 1)
    """
    draws = [macrorep.Streams(0, i, system="model")["x"].normal(size=2) for i in range(100)]
    first, second = (sum(x[i] ** 2 for x in draws) ** 0.5 for i in (0, 1))
    study = f"""methods:
      a: {{method: "mine.py:a", truth: 0}}
      b: {{method: "mine.py:b", truth: 0}}
      c: {{method: "mine.py:c", truth: 0, scale: {1.01 * first / second}}}"""
    results, found = run(project, study, code)
    assert results.estimates.rmse.is_monotonic_increasing
    assert "smallest_error" not in found


def test_the_leader_in_the_finding_is_that_of_the_table(project):
    code = """
    def f(streams, k):
        x = streams["x"].normal(0, 5)
        return {"cost": x if k == 1 else x + 0.01 + (-1) ** streams.replication if x < 0 else None}
    """
    results, found = run(project, "grid: {k: [1, 2]}\nbest: {term: cost, goal: min}", code)
    assert results.ranking["mean"].idxmin() == 1
    assert found.scenarios("best") == ["k=2"]
    assert "with 95% confidence, from part of the replications" in found["best"].text


def test_a_scenario_without_values_is_named(project):
    code = "def f(streams, k): return {'cost': None if k == 3 else k + streams['x'].random()}"
    _, found = run(project, "grid: {k: [1, 2, 3]}\nbest: {term: cost, goal: min}", code)
    assert "best" not in found
    assert found.scenarios("best_undecided") == ["k=1", "k=3"]


def test_precision_on_what_the_baseline_lacks(project):
    code = "def f(streams, k): return {'all': k, f'w{k}': streams['x'].random()}"
    study = "grid: {k: [1, 2]}\nbaseline: {k: 1}\nprecision: {absolute: 1, terms: [w2]}"
    assert "precision_without_values" in inline.warnings(run(project, study, code)[0])


@pytest.mark.parametrize(
    ("entry", "note"),
    [
        ("frame.groupby('priority').w.mean()", "averaged over its index `priority`"),
        ("pd.to_timedelta(frame.w, 'm')", "is a duration"),
        ("list(pd.to_timedelta(frame.w, 'm'))", "is a duration"),
        ("frame.w", ""),
    ],
)
def test_what_pandas_gives_is_never_misread_in_silence(project, entry, note):
    code = f"""
    import pandas as pd
    frame = pd.DataFrame({{"priority": [1, 1, 2], "w": [1.0, 3.0, 10.0]}})
    def f(streams): return {{"one": 1, "it": {entry}}}
    """
    results = inline.run(project, "model: mine.py:f\nreplications: 2", code)
    (found,) = set(results.outcomes().query("term == 'it'").note)
    assert note in found
    assert bool(found) == bool(note)


def test_a_model_that_wants_an_object_of_parameters_is_told_why_it_fails(project):
    results = inline.run(project, "model: mine.py:f\nreplications: 1", "def f(p): return p.nurses")
    assert "first parameter receives the streams" in results.outcomes().note[0]


@pytest.mark.parametrize(
    ("returned", "table", "column"),
    [
        ("macrorep.Interval(0, -1, 1, level)", "coverage", "level"),
        ("macrorep.Interval(0, -1, 1, 0.95)", "coverage", "option_level"),
        ("level", "values", "level"),
    ],
)
def test_a_varied_option_called_level_tells_its_rows_apart(project, returned, table, column):
    code = f"import macrorep\ndef f(streams): return [1, 2]\ndef m(x, level): return {returned}"
    methods = "methods: {m: {method: 'mine.py:m', vary: {level: [0.5, 0.8]}}}"
    results = inline.run(project, f"model: mine.py:f\nreplications: 1\n{methods}", code)
    rows, outcomes = getattr(results, table), results.outcomes()
    assert rows[column].tolist() == [0.5, 0.8]
    assert outcomes.get("option_level", outcomes.level).tolist() == [0.5, 0.8]
    assert ("option_level" in rows) == ("0.95" in returned)
    assert ("option_level" in outcomes) == ("level)" not in returned)


def test_rounding_is_neither_bias_nor_error(project):
    code = """
    def f(streams): return streams["x"].normal(size=2)
    def a(x): return 0.1 + 0.2
    def b(x): return x[0] + 0.1 + 0.2 - x[0]
    """
    study = "methods: {a: {method: 'mine.py:a', truth: 0.3}, b: {method: 'mine.py:b', truth: 0.3}}"
    _, found = run(project, study, code)
    assert list(found) == ["no_clear_bias", "no_clear_smallest_error"]
    assert found.subjects("no_clear_bias") == ["a", "b"]


def test_one_replication_does_not_show_that_scenarios_are_alike(project):
    study = "model: mine.py:f\nreplications: 1\ngrid: {k: [1, 100]}"
    results = inline.run(project, study, "def f(k): return {'cost': k}")
    assert findings_of(results) == {}


def test_an_event_that_never_or_always_happened_is_not_certain(project):
    code = """
    def f(streams, k, fast, days):
        u = streams["u"].random()
        return {
            "full": u > k / 2, "served": u < 2, "coin": u < 0.5,
            "staff": k, "quick": fast, "days": days, "seven": 7, "lost": int(4 * u / k**2),
        }
    """
    study = "parameters: {days: 1}\nscenarios: {a: {k: 1, fast: false}, b: {k: 2, fast: true}}"
    results, _ = run(project, study, code)
    never, always = (stats.binomtest(hits, 100).proportion_ci() for hits in (0, 100))
    assert inline.warnings(results) == {
        "never_happened": {"bound": pytest.approx(never.high)},
        "always_happened": {"bound": pytest.approx(always.low)},
    }
    assert results._results.warnings == [
        "`full` never happened in 100 replications in b: "
        f"its chance may still be up to {never.high:.1%} (exact 95% interval)",
        "`served` always happened in 100 replications, in each of 2 scenarios: "
        f"its chance may still be as low as {always.low:.1%} (exact 95% interval)",
    ]
    assert "never_happened" in warnings_in(project.quick("table", "out", "values").stderr)
    assert results.values.query("term == 'full'").ci_high.iloc[1] == pytest.approx(
        stats.binomtest(0, 100).proportion_ci(method="wilson").high
    )


def test_many_events_that_never_happened_take_three_warnings(project):
    results, _ = run(project, "", "def f(streams): return dict.fromkeys('abcdefgh', False)")
    _, _, rest = results._results.warnings
    assert rest.code == "more_rare_events"
    assert rest.numbers == pytest.approx({"events": 6, "bound": 1 - 0.025**0.01})


def test_lines_that_coincide_each_show_and_the_others_stay(project):
    study = "model: mine.py:f\nreplications: 2\ngrid: {k: [1, 2], g: [a, b, c]}"
    results = inline.run(project, study, "def f(k, g): return {'y': k + (g == 'c')}")
    (axes,) = next(plots.plots(results._results)).draw().axes
    a, b, c = (line.get_transform().transform((1, 1))[0] for line in axes.lines)
    assert a < c == axes.transData.transform((1, 1))[0] < b
    assert len({line.get_linestyle() for line in axes.lines}) == 3


def test_the_footnote_of_differences_names_the_fewest_pairs(project):
    code = """
    def f(streams, k):
        absent = {0: (0, 1, 2), 1: (0, 1, 2, 3), 2: (4, 5, 6)}[k]
        return {"y": None if streams.replication in absent else streams["a"].normal(k, 1 + k)}
    """
    study = "{model: 'mine.py:f', replications: 12, grid: {k: [0, 1, 2]}, baseline: {k: 0}}"
    results = inline.run(project, study, code)
    assert results.differences.pairs.tolist() == [8, 6]
    (plot,) = differences.plots(results._results)
    assert "6 of 12 in k=2" in plot.footnote
