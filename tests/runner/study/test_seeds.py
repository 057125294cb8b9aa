"""`seed_as` and `replication_as`, and the parameters that call for them."""

import pytest

import inline
import macrorep
from codes import warnings_in
from macrorep.study.entries.seeds import key_for
from macrorep.study.loading import load_study
from support import ROOT

MODELS = """
import numpy as np

def first(run_number, nurses):
    return {"x": np.random.default_rng(run_number).exponential(1 / nurses)}

def both(config=None, rep=0, random_state=None, nurses=1):
    assert config is None
    return {"rep": rep, "seed": random_state}

def after_the_streams(streams, nurses, seed):
    return {"same": seed == streams.seed()}

def any_keyword(**settings):
    return {"seed": settings["seed"]}

def called_seed(seed, nurses):
    return {"x": seed["x"].random()}
"""


def study(model, keys=""):
    return f"replications: 3\nmodel: mine.py:{model}\nparameters: {{nurses: 2}}\n{keys}"


def values(project, text, term):
    return inline.run(project, text, MODELS).outcomes().query("term == @term").value.tolist()


def loaded(project, text):
    project.write(MODELS, "mine.py")
    return load_study(project.write(text))


SEEDS = [macrorep.Streams(0, number, system="model").seed() for number in range(3)]


def test_the_first_parameter_gets_the_number_and_not_the_streams(project):
    exec(MODELS, plain := {})
    expected = [plain["first"](number, 2)["x"] for number in range(3)]
    assert values(project, study("first", "replication_as: run_number"), "x") == expected


@pytest.mark.parametrize(
    ("model", "keys", "term", "expected"),
    [
        ("both", "seed_as: random_state\nreplication_as: rep", "seed", SEEDS),
        ("both", "seed_as: random_state\nreplication_as: rep", "rep", [0, 1, 2]),
        ("after_the_streams", "seed_as: seed", "same", [1, 1, 1]),
        ("any_keyword", "seed_as: seed", "seed", SEEDS),
    ],
)
def test_the_model_gets_what_the_keys_name(project, model, keys, term, expected):
    assert values(project, study(model, keys), term) == expected
    assert not loaded(project, study(model, keys)).warnings


def test_each_run_has_a_seed_of_its_own_and_other_models_are_left_alone(project):
    text = """
        replications: 1
        seed_as: random_state
        systems: {a: {model: "mine.py:both", runs: 3}, b: {model: "mine.py:called_seed", nurses: 1}}
        methods:
          n: {method: "count.py:distinct", of: seed, systems: [a]}
          measures: {method: measures, systems: [b]}
        """
    project.write("def distinct(seeds): return len({seed[0] for seed in seeds})", "count.py")
    assert inline.run(project, text, MODELS).values.replications.tolist() == [1, 1]
    assert project.table("values")["mean"][0] == 3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (study("both", "seed_as: random_stat"), "did you mean `random_state`"),
        (study("both", "seed_as: nurses"), "gives `nurses` a value too"),
        (study("both", "seed_as: rep\nreplication_as: rep"), "keep one"),
        (study("both", "seed_as: [rep]"), "seed_as"),
        (study("after_the_streams"), "add `seed_as: seed`"),
        (
            "replications: 1\nsystems: {a: {model: 'mine.py:after_the_streams', nurses: 1}}",
            "add `seed_as: seed`",
        ),
        (
            "replications: 1\nseed_as: s\nsystems: {a: {model: command, argv: [echo]}}",
            "a command has {seed}",
        ),
    ],
)
def test_mistakes_are_named(project, text, cause):
    with pytest.raises(macrorep.InputError, match=cause) as caught:
        loaded(project, text)
    assert len(str(caught.value).splitlines()) == 1


def test_a_run_number_that_got_the_streams_names_the_key(project):
    note = inline.run(project, study("first"), MODELS).outcomes().note[0]
    assert "add `replication_as: run_number`" in note.splitlines()[0]


def test_adding_a_key_does_not_mix_results(project):
    inline.run(project, study("both", "seed_as: random_state"), MODELS)
    with pytest.raises(macrorep.InputError, match=r"rep was 0 and is now .*replication_as"):
        inline.run(project, study("both", "seed_as: random_state\nreplication_as: rep"))


def test_a_default_gets_a_warning_unless_the_study_states_it(project):
    (text,) = loaded(project, study("both", "seed_as: random_state")).warnings
    assert ("default_seed" in warnings_in(text), "`replication_as: rep`" in text) == (True, True)
    assert not loaded(project, study("both", "seed_as: random_state\ngrid: {rep: [1]}")).warnings


def test_one_number_for_scenarios_that_should_be_independent_gets_a_warning(project):
    keys = "replication_as: run_number\nscenarios: {a: , b: {nurses: 3}}\ncrn: {scenarios: %s}"
    assert "shared_number" in warnings_in(loaded(project, study("first", keys % "false")).warnings)
    assert not loaded(project, study("first", keys % "true")).warnings


@pytest.mark.parametrize(
    ("key", "names"),
    [
        ("seed_as", "seed SEED random_seed rngSeed main_seed random_state random_number_set"),
        ("replication_as", "run run_number runNo run_id rep replication_index trial_number"),
        (None, "seeds n_seed seed_rate seeded runs run_length n_runs reps state repair trial"),
    ],
)
def test_names_like_a_seed_or_a_run_number(key, names):
    assert {key_for(name) for name in names.split()} == {key}


@pytest.mark.slow
def test_no_shipped_study_leaves_a_seed_at_its_default():
    studies = [load_study(path) for path in (ROOT / "studies").rglob("*.yaml")]
    assert len(studies) > 20
    assert "default_seed" not in warnings_in(text for item in studies for text in item.warnings)
