"""Settings that one scenario leaves behind for the next."""

import pytest

from codes import warnings_in

MODELS = """
import functools, math, os, time, types
import macrorep, pandas

class g:
    nurses, seen = 2, 0
SETTINGS, BOX, EXTRA = {}, types.SimpleNamespace(nurses=2), []
NURSES = 2
TABLE = pandas.DataFrame({"ward": ["north"], "nurses": [2], "share": 0.5})

@functools.cache
def remembered():
    return NURSES

def result(streams, nurses):
    with open("calls.txt", "a") as file:
        file.write("call\\n")
    time.sleep(0.01)
    return {"load": streams["load"].normal(10) / int(nurses)}

def attribute(streams, **settings):
    for key, value in settings.items():
        setattr(g, key, value)
    return result(streams, g.nurses)

def in_a_library(streams, **settings):
    vars(math).update(settings)
    return result(streams, getattr(math, "nurses", 2))

def updated(streams, **settings):
    SETTINGS.update(settings)
    return result(streams, SETTINGS.get("nurses", 2))

def conditional(streams, nurses=2):
    if nurses != 2:
        BOX.nurses = nurses
    return result(streams, BOX.nurses)

def variable(streams, nurses=2):
    if nurses != 2:
        os.environ["NURSES"] = str(nurses)
    return result(streams, os.environ.get("NURSES", 2))

def appended(streams, nurses=2):
    if nurses != 2 and not EXTRA:
        EXTRA.append("a nurse")
    return result(streams, nurses + len(EXTRA))

def cached(streams, nurses=2):
    global NURSES
    NURSES = nurses
    return result(streams, remembered())

def default(streams, nurses=2, first={}):
    return result(streams, first.setdefault("value", nurses))

def in_a_table(streams, nurses=2):
    if nurses != 2:
        TABLE.loc[0, "nurses"] = nurses
    return result(streams, TABLE.nurses[0])

def cached_constant(streams, nurses=2):
    return result(streams, nurses * remembered())

def declining(streams, nurses=2):
    if streams.replication == 0 and nurses == 2:
        raise macrorep.NotApplicable("closed")
    return seldom_and_conditional(streams, nurses)

def seldom(streams, **settings):
    for key, value in settings.items():
        setattr(g, key, value)
    return {"short": int(streams.replication > 99 and g.nurses < 3), "x": streams["x"].random()}

def seldom_and_conditional(streams, nurses=2):
    return seldom(streams, **({"nurses": 2 * nurses} if nurses != 2 else {}))

def counted_in_one_scenario(streams, nurses=2):
    if nurses != 2:
        g.seen = 0
        g.seen += 10
    return result(streams, nurses)

def derived(streams, nurses=2):
    g.nurses = 8
    return result(streams, g.nurses * nurses)

def always_set(streams, nurses=2):
    g.nurses = nurses
    return result(streams, g.nurses)
"""
NO_OTHER_CHECK = """
import macrorep.reproducibility.repeatability as r
r.RepeatabilityCheck._probe = lambda self: r.Probe([])
"""
"""Without the general check, which finds a leak by luck alone if the model is slow."""
LEAKS = {
    "attribute": "mine.g.nurses",
    "in_a_library": "nurses",
    "updated": "mine.SETTINGS.nurses",
    "conditional": "mine.BOX.nurses",
    "variable": "os.environ.NURSES",
    "appended": "mine.EXTRA",
    "cached": "mine.remembered()",
    "in_a_table": "mine.TABLE",
    "default": "default.defaults.1.value",
}

pytestmark = pytest.mark.slow


def run(project, study):
    project.write(MODELS, "mine.py")
    project.write(NO_OTHER_CHECK, "site/sitecustomize.py")
    project.write(f"replications: 2\nkeep: 0\n{study}")
    project.environment["PYTHONPATH"] = str(project.path / "site")
    return project.run("--workers", 1).stderr


@pytest.mark.parametrize("model", LEAKS)
def test_a_leak_is_found_and_named(project, model):
    shown = run(project, f"model: mine.py:{model}\nscenarios: {{three: {{nurses: 3}}, today: }}")
    assert "not_repeatable" in warnings_in(shown)
    assert f"`{LEAKS[model]}`" in shown


@pytest.mark.parametrize("model", ["seldom", "seldom_and_conditional", "declining"])
def test_a_setting_that_leaks_is_named_although_the_outcomes_so_far_agree(project, model):
    shown = run(project, f"model: mine.py:{model}\nscenarios: {{three: {{nurses: 3}}, today: }}")
    assert "inherited_setting" in warnings_in(shown)
    assert "`mine.g.nurses`" in shown


@pytest.mark.parametrize("model", ["counted_in_one_scenario", "derived"])
def test_what_is_left_behind_and_does_no_harm_gets_no_warning(project, model):
    study = f"model: mine.py:{model}\nscenarios: {{three: {{nurses: 3}}, today: }}"
    assert not warnings_in(run(project, study))


def test_a_leak_between_systems_is_found(project):
    systems = (
        '{three: {model: "mine.py:attribute", nurses: 3}, today: {model: "mine.py:attribute"}}'
    )
    assert "`today` (mine.py:attribute) is not repeatable" in run(project, f"systems: {systems}")


@pytest.mark.parametrize("model", ["always_set", "attribute", "cached_constant"])
def test_settings_that_each_scenario_states_cost_nothing(project, model):
    grid = "grid: {nurses: [2, 3, 4]}\nscenarios: {a: , b: }"
    assert not warnings_in(run(project, f"model: mine.py:{model}\n{grid}"))
    assert len((project.path / "calls.txt").read_text().split()) == 12
