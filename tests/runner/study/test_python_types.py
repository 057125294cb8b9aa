"""Tuples, arrays, Series and paths among the parameters of a study from Python."""

import collections
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import macrorep
from macrorep.replication.computing import Replication
from macrorep.replication.preparation import PreparedScenario, ScenarioSpec
from macrorep.study.loading import load_study
from macrorep.study.spec import Study

Bed = collections.namedtuple("Bed", "ward number")
KINDS = st.sampled_from(["f8", "f4", "i8", "u1", "?"])
FINITE = {"allow_nan": False, "allow_infinity": False}
VALUES = st.recursive(
    st.integers(-9, 9)
    | st.sampled_from([Path("a/b.csv"), "text", None, Bed("a", (1,))])
    | arrays.arrays(KINDS, arrays.array_shapes(min_side=0, max_side=3), elements=FINITE),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.lists(inner, max_size=3).map(tuple)
        | st.dictionaries(st.sampled_from(["a", "0", "items"]), inner)
    ),
    max_leaves=6,
)


def echo(streams, value):
    return {"shown": repr(value), "value": value}


def arrived(study, number=0):
    """What each scenario's model gets, after the study has been stored and read."""
    stored = Study.from_json(
        json.loads(json.dumps(load_study(study | {"replications": 1}).to_json()))
    )
    prepared = (PreparedScenario(ScenarioSpec.of(stored, item)) for item in stored.scenarios)
    return [Replication(item, number).runs("model")[0].given("shown") for item in prepared]


@given(VALUES)
def test_a_value_arrives_as_it_was_given(value):
    assert arrived({"model": echo, "parameters": {"value": value}}) == [repr(value)]


@pytest.mark.parametrize(
    "values",
    [
        [(1, 2), (3, 4)],
        np.eye(2),
        [np.array([(1, 2), "a"], dtype=object), np.array(["a", "bc"])],
        [pd.Series([0.5, 2], ["day", "night"], name="rate")],
    ],
)
def test_the_values_of_a_grid_do_too(values):
    systems = {"model": {"model": echo, "value": "$value"}}
    assert arrived({"systems": systems, "grid": {"value": values}}) == list(map(repr, values))


def test_rows_that_differ_in_type_alone_are_told_apart():
    rows = {"a": {"value": [1]}, "b": {"value": (1,)}}
    assert arrived({"model": echo, "scenarios": rows}) == ["[1]", "(1,)"]


@pytest.mark.slow
def test_each_replication_has_its_own_copy_and_another_type_is_a_change(tmp_path):
    def simulate(streams, rates):
        rates *= 2
        return {"x": rates[-1] + streams["x"].random()}

    def run(rates):
        methods = {"m": {"method": lambda x, shift: int(x[0]) + shift.sum(), "shift": np.ones(2)}}
        study = {"model": simulate, "parameters": {"rates": rates}, "methods": methods}
        methods["m"]["of"] = "x"
        return macrorep.run(study, tmp_path, replications=3, workers=1, report=False)

    assert run(np.array([1, 3])).outcomes().value.tolist() == [8, 8, 8]
    with pytest.raises(macrorep.InputError, match="the type of a value"):
        run([1, 3])
