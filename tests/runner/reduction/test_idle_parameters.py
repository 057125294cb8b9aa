"""The warning that a varied parameter changes no outcome."""

import pytest

import inline
from codes import warnings_in
from support import assert_at_most

MODELS = """
import macrorep

def smooth(streams, demand=10, beds=50, **others):
    return {"served": min(streams["x"].lognormal(0, 0.3) * demand, beds)}

def counted(streams, demand=10, **others):
    return {"served": streams["x"].poisson(demand)}

def rare(streams, demand=10, **others):
    return {"full": streams["x"].random() < demand / 200}

def late(streams, demand=10):
    return {"x": streams["x"].random() + demand * (streams.replication == 150)}

def series(streams, demand=10, **others):
    return streams["x"].normal(size=50).cumsum() ** demand

def scaled(x, by=1, unused=0):
    return by * x[0]

def curve(x):
    return macrorep.Curve([1, 2], x[:2])
"""


def idle(project, model, design, replications=5, out="out"):
    text = f"replications: {replications}\nmodel: mine.py:{model}\n{design}"
    shown = inline.run(project, text, MODELS, out)._results.warnings
    return [text.split("`")[1] for text in shown if "idle_parameter" in warnings_in(text)]


ROWS = """scenarios:
  today: {title: Today}
  more: {nurse: 3, title: More}
  busy: {demand: 12, title: Busy}"""
CROSSED_ROWS = """scenarios:
  a: {beds: 50, title: A}
  b: {beds: 60, title: B}
  c: {beds: 50, demand: 99, title: C}
  d: {beds: 60, demand: 99, title: D}"""
SCALED = "methods: {m: {method: 'mine.py:scaled', of: served, %s}}"


@pytest.mark.parametrize(
    ("model", "design", "names"),
    [
        ("smooth", "grid: {nurse: [1, 2], demand: [10, 12]}", ["nurse"]),
        ("smooth", "grid: {rule: [a, b], nurse: [1, 2, 3]}", ["rule", "nurse"]),
        ("smooth", "sample: {points: 4, ranges: {nurse: [1, 2]}}", ["nurse"]),
        ("smooth", ROWS, ["nurse"]),
        ("smooth", SCALED % "vary: {by: [1, 2], unused: [1, 2]}", ["unused"]),
        (
            "series",
            "grid: {demand: [1, 2], nurse: [1, 2]}\nmethods: {c: {method: 'mine.py:curve'}}",
            ["nurse"],
        ),
        # Beds matter only where demand is high, or only when they are few.
        ("smooth", "grid: {beds: [50, 60], demand: [10, 100]}", []),
        ("smooth", "grid: {beds: [5, 50, 60]}", []),
        ("smooth", CROSSED_ROWS, []),
        ("late", "scenarios: {a: {id: 1}, b: {id: 2}}", []),
        ("smooth", "scenarios: {a: {title: A, demand: 1}, b: {title: B, demand: 2}}", []),
    ],
)
def test_idle_parameters_are_named_and_no_others(project, model, design, names):
    assert idle(project, model, design) == names


def test_a_parameter_that_is_only_the_truth_is_not_idle(project):
    text = "replications: 5\ngrid: {mu: [1, 2]}\nsystems: {a: {model: 'mine.py:smooth'}}\n"
    assert not inline.warnings(inline.run(project, text + SCALED % "truth: $mu", MODELS))


@pytest.mark.parametrize(
    ("model", "design", "too_few", "enough"),
    [
        ("counted", "grid: {nurse: [1, 2]}", 19, 20),
        ("rare", "grid: {nurse: [1, 2]}\nparameters: {demand: 100}", 99, 100),
        ("rare", "grid: {nurse: [1, 2]}", 200, 800),
    ],
)
def test_coarse_outcomes_need_more_replications(project, model, design, too_few, enough):
    assert [idle(project, model, design, n) for n in (too_few, enough)] == [[], ["nurse"]]


def test_a_difference_in_one_late_replication_counts(project):
    found = [idle(project, "late", "grid: {demand: [1, 2]}", n) for n in (150, 151)]
    assert found == [["demand"], []]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "demands", "replications"),
    [("smooth", [10, 10.001], 2), ("counted", [5, 5.5], 20), ("rare", [100, 110], 100)],
)
def test_it_rarely_fires_on_a_parameter_with_a_small_effect(project, model, demands, replications):
    """In the last, one replication in twenty differs, so all agree in 0.6% of studies."""
    design = f"grid: {{demand: {demands}}}\nseed: "
    fired = [bool(idle(project, model, design + str(n), replications, f"o{n}")) for n in range(60)]
    assert_at_most(fired, 0.01)
