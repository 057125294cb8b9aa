"""Measures that a replication leaves out: a Counter's keys, and any under `absent: 0`."""

import numpy as np
import pytest

import inline
from macrorep import InputError, Streams
from macrorep.driver.work import Backlog

pytestmark = pytest.mark.slow

CODE = """
from collections import Counter
import pandas as pd, macrorep

def fates(streams, p):
    return Counter(["died"] * streams["x"].poisson(p) + ["left"] * streams["y"].poisson(p))

def nested(streams, p):
    return {"ward": {"n": fates(streams, p)}}

def plain(streams, p):
    return {"p": p, **fates(streams, p)}

def bare(streams, p):
    return dict(fates(streams, p))

def whole(streams, p):
    return {"p": p, "died": fates(streams, p)["died"], "left": fates(streams, p)["left"]}

def numbered(streams, p):
    return Counter({7: n} if (n := streams["x"].poisson(p)) else {})

def gaps(streams):
    turn = streams.replication % 6
    if turn == 0:
        raise RuntimeError
    if turn == 1:
        raise macrorep.NotApplicable("closed")
    rare = {"late": True, "rate": macrorep.Ratio(6, 2), "path": macrorep.Curve([1], [2])}
    return {
        "n": [None, Counter(), Counter(died=3), Counter(died=None)][turn - 2],
        "log": pd.DataFrame([{"wait": 2, "name": "a"}] * (turn - 2)),
        **(rare if turn == 2 else {}),
    }

def truthful(streams):
    return {"mu": streams.replication % 2, "n": Counter(["died"] * (streams.replication % 2))}
"""


def study(model, more=""):
    return f"model: mine.py:{model}\nkeep: 0\n{more}\n"


GRID = "replications: 50\ngrid: {p: [0, 0.5, 2]}\nbaseline: {p: 0.5}\n"


def deaths(p, count=50):
    return np.array([Streams(0, n, system="model")["x"].poisson(p) for n in range(count)])


@pytest.mark.parametrize(
    ("model", "term", "more"),
    [
        ("fates", "died", ""),
        ("nested", "ward.n.died", ""),
        ("numbered", "7", ""),
        ("plain", "died", "absent: 0"),
        ("bare", "died", "absent: 0"),
        ("fates", "died", "methods: {measures: {method: measures, of: died}}"),
        ("nested", "ward.n.died", "methods: {measures: {method: measures, of: ward.n.died}}"),
    ],
)
def test_what_is_left_out_is_zero(project, model, term, more):
    results = inline.run(project, study(model, GRID + more), CODE)
    values, differences = (t[t.term == term] for t in (results.values, results.differences))
    expected = np.array([deaths(p) for p in (0, 0.5, 2)])
    assert values["mean"].tolist() == pytest.approx(expected.mean(axis=1))
    assert values.sd.tolist() == pytest.approx(expected.std(axis=1, ddof=1))
    assert differences.difference.tolist() == pytest.approx((expected - expected[1]).mean(1)[::2])
    assert {*results.values.replications, *differences.pairs} == {50}
    assert results.outcomes().query("term == @term").value.tolist() == expected.ravel().tolist()
    assert set(results.outcomes().status) == {"value"}
    assert inline.warnings(results) == {}


@pytest.mark.parametrize("above", [-1, 1])
def test_a_threshold_applies_to_the_zeros(project, above):
    more = f"methods: {{measures: {{method: measures, above: {above}}}}}"
    values = inline.run(project, study("fates", GRID + more), CODE).values.query("term == 'died'")
    assert values["mean"].tolist() == pytest.approx(
        [(deaths(p) > above).mean() for p in (0, 0.5, 2)]
    )
    assert (values.ci_low < values.ci_high).all()


def test_the_key_computes_nothing_and_its_lack_is_warned_of(project):
    results = inline.run(project, study("plain", GRID), CODE)
    assert inline.warnings(results) == {"absent_measures": {"terms": 2, "scenarios": 3}}
    assert "`absent: 0`" in results._results.warnings[0]
    before = project.tables()
    results = inline.run(project, study("plain", GRID + "absent: 0"), limit=0)
    assert not Backlog(results._results.store).next_round()
    assert set(results.values.replications) == {50}
    inline.run(project, study("plain", GRID), limit=0)
    assert project.tables() == before


@pytest.mark.parametrize("absent", ["", "absent: 0"])
def test_what_has_no_value_or_failed_is_never_zero(project, absent):
    results = inline.run(project, study("gaps", f"replications: 60\n{absent}"), CODE)
    values = results.values.set_index("term")[["replications", "failed", "mean"]]
    assert set(values.index) == {"n", "n.died", "log.wait", "late", "rate"}
    assert values.loc["n"].tolist()[:2] == [0, 10]
    assert values.loc["n.died"].tolist() == [20, 10, 1.5]
    assert values.loc["log.wait"].tolist() == [30, 10, 2]
    assert values.loc["late"].tolist() == ([40, 10, 0.25] if absent else [10, 10, 1])
    assert values["mean"]["rate"] == 3
    assert results.curves.replications.tolist() == [10]
    assert inline.warnings(results).get("absent_measures", {}).get("terms") == (
        None if absent else 2
    )


@pytest.mark.parametrize("truth", ["mu", "{n.died: mu}"])
def test_a_zero_has_its_replications_truth(project, truth):
    more = f"replications: 20\nmethods: {{measures: {{method: measures, truth: {truth}}}}}"
    results = inline.run(project, study("truthful", more), CODE)
    (row,) = results.estimates.query("term == 'n.died'").itertuples()
    assert (row.replications, row.truth, row.bias, row.rmse) == (20, 0.5, 0, 0)


@pytest.mark.parametrize("model", ["fates", "bare"])
def test_a_model_that_is_always_empty_is_warned_of_and_fails_other_methods(project, model):
    more = "replications: 3\nparameters: {p: 0}\n"
    more += "methods: {measures: {method: measures}, own: {method: 'mine.py:own'}}"
    results = inline.run(project, study(model, more), CODE + "def own(x): return 1.5")
    assert "nothing_measured" in inline.warnings(results)
    assert results.outcomes(method="own").status.tolist() == ["failed"] * 3


def test_the_key_warns_where_there_are_no_measures(project):
    more = "replications: 2\nabsent: 0\nmethods: {own: {method: 'mine.py:own'}}"
    results = inline.run(project, study("truthful", more), CODE + "def own(x): return 1.5")
    assert "unused_absent" in inline.warnings(results)


@pytest.mark.parametrize(("model", "absent"), [("fates", ""), ("plain", "absent: 0")])
@pytest.mark.parametrize(
    "key",
    [
        "baseline: {p: 0}\nprecision: {absolute: 0.1, terms: [died]}",
        "baseline: {p: 0.004}\nprecision: {absolute: 0.1}",
        "best: {term: died, goal: min, indifference: 0.1}",
    ],
)
def test_schedules_decide_alike_whatever_else_is_stored(project, model, absent, key):
    text = study(model, f"grid: {{p: [0, 0.004, 0.5]}}\n{absent}")
    scheduled = f"{text}replications: 1000\n{key}"
    results = inline.run(project, scheduled, CODE)
    assert results.values.replications.max() < 1000
    inline.run(project, f"{text}replications: 700", out="other", order=1)
    inline.run(project, scheduled, out="other", order=2)
    assert project.tables("other") == project.tables()
    whole = inline.run(project, scheduled.replace(f":{model}", ":whole"), out="whole")
    for name in "values", "differences", "ranking":
        found, expected = (getattr(r, name).query("term == 'died'") for r in (results, whole))
        assert found.to_csv(index=False) == expected.to_csv(index=False)


def test_a_rare_key_may_be_named_but_not_a_misspelt_one(project):
    assert not deaths(0.02, 20).any()
    text = study("fates", "replications: 300\ngrid: {p: [0, 0.02]}\nbest: {term: died, goal: min}")
    assert inline.run(project, text, CODE).ranking["mean"].tolist() == pytest.approx(
        [0, deaths(0.02, 300).mean()]
    )
    with pytest.raises(InputError, match="`dead`, which no scenario gave in its first 200"):
        inline.run(project, text.replace("died", "dead"))
