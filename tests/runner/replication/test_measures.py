"""What models and methods return, written as their users write it."""

import math
from collections import Counter, namedtuple
from dataclasses import make_dataclass
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import inline
import macrorep
from codes import warnings_in
from macrorep import InputError, NotApplicable
from macrorep.replication import inputs
from macrorep.replication.answers import as_answers
from macrorep.study.spec import Analysis
from macrorep_core.methods.measuring import measures
from support import assert_mean


def measured(returned, **keys):
    analysis = Analysis("measures", "measures", ("a",), **keys)
    found = measures(inputs.all_outputs(analysis, "a", inputs.as_run(returned)))
    return {term: getattr(outcome, "value", None) for term, outcome in found.items()}


@pytest.mark.parametrize(
    "returned",
    [
        {"wait": 2.5, "served": 7},
        {"wait": np.float32(2.5), "served": np.int64(7), "ward": "B", "env": object()},
        {"wait": Decimal("2.5"), "served": np.array(7), "log": np.eye(2)},
        {"wait": [2, 3], "served": macrorep.Trajectory.from_counts([0, 1], [3, 9], 0, 3)},
        {"wait": pd.Series([2, 3]), "served": lambda: 7, "fit": np.poly1d([1, 2]).__call__},
        pd.Series({"wait": 2.5, "served": 7}),
        pd.Series({"wait": 2.5, "ward": "B", "served": 7}),
        pd.Series([2.5, 7], index=pd.CategoricalIndex(["wait", "served"])),
        pd.DataFrame({"wait": 2.5, "served": 7, "ward": "B"}, index=[12]),
        namedtuple("Result", "wait served")(2.5, 7),
        make_dataclass("Result", ["wait", "served"])(2.5, 7),
    ],
)
def test_numbers_by_name(returned):
    assert list(measured(returned).items()) == [("wait", 2.5), ("served", 7)]


def test_other_shapes_of_measures():
    nested = {"wait": {"mean": 1, 95: 4}, "busy": pd.Series({"a": True, "b": np.False_})}
    assert measured(nested) == {"wait.mean": 1, "wait.95": 4, "busy.a": 1, "busy.b": 0}
    assert measured(nested, of="wait.95") == {"wait.95": 4}
    assert measured(3) == {"value": 3}
    assert measured(np.arange(3)) == {"series": 1}
    assert measured({"waits": [1, 2, 3, 9], "n": 3}, above=2) == {"waits": 0.5, "n": 1}
    assert measured({"wait": 1.0, "n": 3}, of="n") == {"n": 3}


def test_a_table_of_one_column_is_observations_however_many_rows_it_has():
    for waits, mean in (([1, 2, 6], 3), ([3], 3), ([], None)):
        table = pd.DataFrame({"wait": waits})
        assert measured(table) == {"wait": mean}
        assert measured({"log": table, "w": table.to_numpy()}) == {"log.wait": mean, "w": mean}
    table = pd.DataFrame({"wait": [1, 2, 3, 9]})
    assert measured({"a": table, "b": table.to_numpy()}, above=2) == {"a.wait": 0.5, "b": 0.5}


def test_each_numeric_column_of_a_table_is_a_measure():
    table = pd.DataFrame(
        {
            "wait": [1, np.nan, 5],
            "beds": pd.array([2, pd.NA, 4], "Int64"),
            "cost": pd.array([1, 2, 6], "Float32"),
            "late": [True, False, False],
            "left": [True, None, False],
            "never": np.nan,
            "stay": pd.to_timedelta([1, 2, 3], "h"),
            "code": pd.Series(["1", "2", "3"], dtype=object),
            "name": list("abc"),
            "ward": pd.Categorical([1, 2, 2]),
            "came": pd.date_range("2024-01-01", periods=3, tz="UTC"),
        }
    )
    means = {"wait": 3, "beds": 3, "cost": 3, "late": 1 / 3, "left": 0.5}
    means |= {"never": None, "stay": None}
    assert list(measured(table).items()) == list(means.items())
    assert measured({"log": table}) == {f"log.{name}": mean for name, mean in means.items()}
    assert measured(table, of="cost", above=1) == {"cost": 2 / 3}
    for empty in table[:0], pd.DataFrame([]), pd.DataFrame(columns=["wait", "name"]):
        assert set(measured(empty).values()) == {None}
        assert measured({"log": empty}, of="log.wait")["log.wait"] is None


def test_a_table_never_fails_the_measures_beside_it():
    twice = pd.DataFrame([[1, 2, 3, 4], [3, 4, 5, 6]], columns=list("aabc"))
    returned = {"log": twice, "log.c": 9, "wide": pd.DataFrame(np.eye(2, 1001))}
    assert measured(returned) == {"log.a": None, "log.b": 4, "log.c": 9, "wide": None}


def test_other_methods_get_tables_and_counters_as_they_came():
    table, counts = pd.DataFrame({"estimate": [1, 2], "se": [3, 4]}), Counter(a=1)
    run = inputs.as_run({"log": table, "n": counts})
    outputs = inputs.all_outputs(Analysis("reported", "reported", ("a",)), "a", run)
    assert list(outputs) == ["log", "n.a"]
    assert inputs.for_user(run, "log") is table
    assert inputs.for_user(run, "n") is counts
    assert inputs.as_run(counts).names == ("a",)


def test_a_threshold_applies_to_ratios_and_curves():
    returned = {"a": macrorep.Ratio(6, 2), "b": macrorep.Ratio(6, 0)}
    assert measured(returned, above=2) == {"a": True, "b": None}
    analysis = Analysis("measures", "measures", ("a",), above=2)
    outputs = inputs.all_outputs(analysis, "a", inputs.as_run(macrorep.Curve([0, 1], [1, 3])))
    assert outputs["curve"].y.tolist() == [0, 1]


def test_the_values_of_a_curve_can_be_named():
    assert measured({"cases": macrorep.Curve([0, 1], [1, 3])}, of="cases.y") == {"cases.y": 2}


@pytest.mark.slow
def test_a_curve_is_no_value(project):
    code = """
        import macrorep
        def simulate(streams, k):
            return {"cases": macrorep.Curve([0, 1], [k, streams.replication]), "cost": k}
        """
    study = "{model: 'mine.py:simulate', replications: 5, grid: {k: [1, 2]}, baseline: {k: 1}}"
    results = inline.run(project, study, code)
    assert {*results.values.term, *results.differences.term} == {"cost"}
    assert set(results.curves.term) == {"cases"}
    assert results.curves["mean"].tolist() == [1, 2, 2, 2]


def test_pandas_missing_value_does_not_drop_a_series():
    late = pd.Series([True, pd.NA, False, False, False], dtype="boolean")
    returned = {"late": late, "waits": [1, pd.NA, 5], "wards": ["A", pd.NA]}
    assert measured(returned) == {"late": 0.25, "waits": 3}
    assert measured(returned, of="waits", above=2) == {"waits": 0.5}


def test_a_mean_of_means_by_group_has_a_warning():
    log = pd.DataFrame({"wait": [1, 2, 6], "age": [30, 30, 70]})
    for groups in (log.age, pd.cut(log.age, [0, 65, 99])):
        (outcome,) = measures({"wait": log.groupby(groups, observed=True).wait.mean()}).values()
        assert "averaged_over_index" in warnings_in(outcome.warnings)
        assert "`age`" in outcome.warnings[0]
    assert measures({"wait": log.wait})["wait"].warnings == ()


def test_a_measure_without_a_value_is_not_applicable_alone():
    absent = [None, np.nan, pd.NA, np.inf, [], [None], np.ma.masked, pd.Timedelta(1), (1, 2)]
    found = measured({"wait": 1, **{str(index): value for index, value in enumerate(absent)}})
    assert list(found.values()) == [1, *[None] * len(absent)]
    partly = measures({"waits": [1, np.nan, 3]})["waits"]
    assert partly.value == 2
    assert "mean_without_missing_values" in warnings_in(partly.warnings)


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (pd.DataFrame({"ward": ["A", "B"], "bed": ["1", "2"]}), "nothing to measure.*DataFrame"),
        (pd.Series([1, 2], index=["wait", "wait"]), "two measures have the name `wait`"),
        ({f"patient {index}": 1 for index in range(1001)}, "more than 1,000 measures"),
    ],
)
def test_what_cannot_be_measured_is_refused(returned, message):
    with pytest.raises(InputError, match=message):
        measured(returned)


def test_only_trajectories_and_series_are_kept():
    path = macrorep.Trajectory.from_counts([0, 1], [3, 9], 0, 3)
    numbers = {"n": 1, "by_ward": pd.Series({"a": 1.0}), "log": pd.DataFrame({"t": [1, 2]})}
    assert macrorep.Run(numbers).keepable() is None
    assert macrorep.Run(numbers).keepable("by_ward.a") is None
    assert macrorep.Run(numbers | {"queue": path}).keepable() == ("queue", path)


def test_a_term_without_an_answer_leaves_the_others():
    broken = stats.ttest_1samp([1.0, np.nan], 0)
    terms = {"a": 1, "b": np.nan, "c": None, "d": broken, "e": macrorep.Estimate(1, np.nan)}
    answers = as_answers(terms)
    assert answers.pop("a").value == 1
    assert [type(answer) for answer in answers.values()] == [NotApplicable] * 4


def test_estimates_and_open_intervals():
    estimate = macrorep.Estimate(1, 2, df=7, level=0.9)
    assert (estimate.low, estimate.high) == pytest.approx(stats.t.interval(0.9, 7, 1, 2))
    assert macrorep.Estimate(0, 1).high == pytest.approx(stats.norm.ppf(0.975))
    assert macrorep.Interval(0, -math.inf, 1).low == -math.inf
    for low, high in [(-math.inf, math.inf), (math.inf, math.inf), (math.nan, math.inf)]:
        with pytest.raises(InputError, match="finite"):
            macrorep.Interval(0, low, high)
    for arguments in [(0, -1), (0, 1, 0), (0, 1, None, 95)]:
        with pytest.raises(InputError):
            macrorep.Estimate(*arguments)


CODE = """
import numpy as np, pandas as pd, macrorep

def simulate(streams):
    x = streams["x"].exponential()
    return {"log": pd.DataFrame({"x": [x, x]}), "n": x, "kpi": pd.Series({"z": x, "a": 9.0})}

def spoil(log):
    del log["x"]
    return 0

def terms(log):
    return {"x": log.x[0], "large": log.x[0] if log.x[0] > 0.6 else np.nan}

def first(values):
    return values[0]

def draw(log, *, streams):
    return streams["x"].exponential()

def bound(n):
    return macrorep.Interval(n[0], -np.inf, 3 * n[0])
"""
STUDY = """
replications: 100
model: mine.py:simulate
methods:
  spoil: {method: "mine.py:spoil"}
  terms: {method: "mine.py:terms"}
  number: {method: "mine.py:first", of: n}
  named: {method: "mine.py:first", of: kpi}
  draw: {method: "mine.py:draw"}
  bound: {method: "mine.py:bound", of: n, truth: 1}
  measures: {method: measures}
keep: 0
"""


@pytest.mark.slow
def test_what_reaches_a_users_method(project):
    results = inline.run(project, STUDY, CODE)
    outcomes = results.outcomes().groupby(["method", "term"])
    x = outcomes.get_group(("measures", "n")).value.to_numpy()
    assert_mean(x, 1)
    for line in [("terms", "x"), ("number", ""), ("named", "")]:
        assert outcomes.get_group(line).value.tolist() == x.tolist()
    assert "measures_as_series" in warnings_in(outcomes.get_group(("named", "")).note.iloc[0])
    assert set(outcomes.get_group(("number", "")).note) == {""}
    assert not set(outcomes.get_group(("draw", "")).value) & set(x)
    assert outcomes.get_group(("measures", "n")).statistic.isna().all()

    values = results.values.set_index(["method", "term"])
    assert values.not_applicable["terms", "large"] == (x <= 0.6).sum()
    assert list(values.loc["measures"].index) == ["log.x", "n", "kpi.z", "kpi.a"]
    (row,) = results.coverage.itertuples()
    assert (row.coverage, row.mean_half_width) == ((3 * x >= 1).mean(), math.inf)


@pytest.mark.slow
def test_the_order_of_measures_does_not_depend_on_timing(project):
    code = """
        def simulate(streams):
            names = streams["x"].permutation(list("abcdef"))[:3].tolist()
            return dict.fromkeys(names, 1)
        """
    study = "{model: 'mine.py:simulate', replications: 12, keep: 0}"
    orders = [
        inline.run(project, study, code, out=f"out{number}", order=number).values.term.tolist()
        for number in range(4)
    ]
    streams = [macrorep.Streams(0, number, system="model")["x"] for number in range(12)]
    names = [name for stream in streams for name in stream.permutation(list("abcdef"))[:3]]
    assert orders == [list(dict.fromkeys(names))] * 4


@pytest.mark.slow
def test_the_measures_of_a_built_in_model_come_with_theory(project):
    study = """
        replications: 20
        model: queue
        parameters:
          arrivals: {dist: exponential, rate: 0.5}
          service: {dist: exponential, rate: 1}
          horizon: 20000
        keep: 0
        """
    values = inline.run(project, study).values
    assert values.theory.tolist() == pytest.approx([1, 0.5, 1, 2, 2])
    assert (abs(values["mean"] - values.theory) < 4 * values.mcse).all()
