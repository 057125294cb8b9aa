"""What users' code gives to Python's `warnings`, and the reasons of its errors."""

import subprocess

import pytest

import inline
import macrorep
from codes import warns
from macrorep.support.errors import reason_of

CODE = """
import warnings
import numpy as np
import macrorep

def simulate(streams, every):
    warnings.warn("the old way", FutureWarning)
    if streams.replication % every == 0:
        for _ in range(3):
            warnings.warn(f"no fit after\\n{streams.replication} steps <b>", RuntimeWarning)
    with warnings.catch_warnings(action="ignore"):
        np.log(0)
    return {"a": streams["a"].random(), "b": 2 * streams["b"].random() + every, "none": None}

def judge(a, power):
    if power == 3:
        np.float64(1e308) * 10
    if power == 2:
        raise macrorep.NotApplicable("too few\\ncustomers")
    return a[0] ** power
"""
STUDY = """
replications: 200
model: mine.py:simulate
grid: {every: [200, 4]}
methods:
  measures: {method: measures}
  judge: {method: "mine.py:judge", of: a, vary: {power: [1, 2, 3]}}
keep: 0
"""

pytestmark = pytest.mark.filterwarnings("default")


def test_each_is_counted_once_by_scenario_however_rare(project, recwarn):
    results = inline.run(project, STUDY, CODE)._results
    method, model = sorted(map(str, results.significant_diagnostics("warning")))
    assert model.startswith(
        "the model warned in every=4 (50 of 200 times); every=200 (1 of 200 times), for example: "
        "RuntimeWarning: no fit after 0 steps <b> (mine.py:9)"
    )
    assert method.startswith("the method judge warned in every=200 (200 of 600 times); every=4 (")
    reasons = [
        note.text for note in results.diagnostics("not applicable") if note.method == "judge"
    ]
    assert reasons == ["too few customers"]
    assert "the old way" in [str(warning.message) for warning in recwarn]


def test_each_outcome_of_the_replication_has_it(project, recwarn):
    outcomes = inline.run(project, STUDY, CODE).outcomes("every=4")
    assert len(outcomes) == 200 * 6
    assert outcomes.note.str.contains("no fit").equals(outcomes.replication % 4 == 0)
    assert outcomes.note.str.contains("overflow").equals(outcomes.power == 3)
    assert not outcomes.note.str.contains("old way|divide").any()


@pytest.mark.slow
def test_the_terminal_the_report_and_python_show_them(project):
    project.write(CODE, "mine.py")
    project.write(STUDY)
    shown = project.command("run", "study.yaml", "--out", "out", "--no-dashboard").stderr
    for text in (shown, page := (project.path / "out/report.html").read_text()):
        assert "every=4 (50 of 200 times)" in text
        assert "old way" not in text.partition("To reproduce</h2>")[0]
    assert "steps <b>" not in page
    assert "the old way" in (project.path / "out/logs/workers.log").read_text()
    replayed = project.command("replay", "out", "--scenario", "every=4", "--replication", 8).stdout
    assert "no fit after 8 steps" in replayed
    with warns("python_warning", match="no fit", times=51):
        macrorep.run(project.path / "study.yaml", project.path / "out", report=False)


@pytest.mark.slow
def test_a_file_that_silences_warnings_silences_its_own_and_not_ours(project):
    code = CODE.replace("every):", "every, **others):")
    project.write(f"import warnings\nwarnings.simplefilter('ignore')\n{code}", "mine.py")
    project.write(STUDY.replace("[200, 4]", "[4], typo: [1, 2]"))
    with warns("idle_parameter"):
        results = macrorep.run(project.path / "study.yaml", project.path / "out", report=False)
    assert not results.outcomes().note.str.contains("warned").any()


def noted(error, note):
    error.add_note(note)
    return error


def caused(error, cause):
    error.__cause__ = cause
    return error


@pytest.mark.parametrize(
    ("error", "reason"),
    [
        (
            ValueError("\n1 error\n  s: must be \x1b[1mpositive"),
            "ValueError: 1 error s: must be positive",
        ),
        (noted(KeyError("beds"), "in ward 3"), "KeyError: 'beds' in ward 3"),
        (
            caused(RuntimeError("it failed"), OSError("no disk")),
            "RuntimeError: it failed, from OSError: no disk",
        ),
        (caused(ValueError("no beds"), ValueError("no beds")), "ValueError: no beds"),
        (
            ExceptionGroup("tasks", [KeyError(1)]),
            "ExceptionGroup: tasks (1 sub-exception), from KeyError: 1",
        ),
        (
            subprocess.CalledProcessError(1, "sim", stderr=b"no\nlicence"),
            "exit status 1. no licence",
        ),
        (ValueError("at first\n" + "x\n" * 999 + "at last"), "x x at last"),
    ],
)
def test_the_reason_of_an_error_is_on_one_line(error, reason):
    assert reason_of(error).endswith(reason)
    assert len(reason_of(error)) <= 400


def test_a_failure_starts_with_its_whole_reason(project):
    code = """
        from pydantic import PositiveInt, TypeAdapter
        def f(streams):
            TypeAdapter(PositiveInt).validate_python(-1)
        """
    results = inline.run(project, "{replications: 1, model: 'mine.py:f'}", code)._results
    assert "greater than 0" in str(results.diagnostics("failed")[0])
