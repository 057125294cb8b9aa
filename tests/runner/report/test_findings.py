"""Studies whose answers are known, and what the terminal and the report say of them."""

import numpy as np
import pytest
from matplotlib.colors import to_hex

import macrorep
from codes import findings_of
from macrorep.actions.opening import reduce_folder
from macrorep.render import canvas
from macrorep.render.wording import with_interval
from macrorep.report import page
from macrorep.report.terminal import conclude
from macrorep.results.differences import table as differences
from macrorep.results.power import plots as plot_tests
from macrorep.results.values import main_effects
from macrorep.results.values import plots as plot_measures
from macrorep.support.console import Console
from macrorep.support.events import Observer
from support import Project

pytestmark = pytest.mark.slow

CODE = """
import numpy as np
from scipy import special
import macrorep

def ward(nurses, load):
    noise = np.random.normal(size=12) * (1 + load + nurses / 10)
    rare = noise[0] if np.random.random() < 0.3 else None
    idle = {f"idle_{index}": value for index, value in enumerate(noise[2:])}
    return {"wait": 60 * load / nurses + noise[1], "rare": rare, **idle}

def surface(a, b, c):
    return {"y": 8 * (b - 0.5) ** 2 - 3 * a + np.random.normal(0, 0.1)}

def draws(streams, shift):
    return np.append(streams["x"].random(2), streams["x"].normal(shift))

def z(x, scale):
    size = scale * x[2]
    warnings = ("now and then",) * int(x[1] < 0.03) + ("often",) * int(x[1] > 0.7)
    return macrorep.TestResult(size, 2 * special.ndtr(-abs(size)), warnings=warnings)

def steady(x):
    return macrorep.TestResult(1, float(x[0] > 0.4))

def choosy(x):
    # Where it applies, it nearly always agrees with `steady`.
    if x[0] > 0.42:
        raise macrorep.NotApplicable("not my kind")
    return steady(x)
"""

WARD = """
model: ours.py:ward
replications: 30
crn: {scenarios: false}
grid: {nurses: [3, 4, 6], load: [0.5, 1]}
baseline: {nurses: 3, load: 1}
best: {term: wait, goal: min}
"""

TESTS = """
replications: 200
scenarios: {far: {shift: 12}, farther: {shift: 24}}
systems:
  a: {model: ours.py:draws, shift: $shift}
  b: {like: a}
methods:
  strong: {method: ours.py:z, systems: [a], vary: {scale: [1, 0.8]}}
  weak: {method: ours.py:z, systems: [a], scale: 0.5}
  steady: {method: ours.py:steady, systems: [b]}
  choosy: {method: ours.py:choosy, systems: [b]}
keep: 0
"""

SOLVE = """
model: ours.py:ward
replications: 400
grid: {load: [1, 5]}
solve: {parameter: nurses, between: [4, 12], step: 1, term: wait, target: 8}
"""

SAMPLE = """
model: ours.py:surface
replications: 2
crn: {scenarios: false}
sample: {points: 30, ranges: {c: [0, 1], b: [0, 1], a: [0, 1]}}
"""


def run(tmp_path_factory, study, code=0):
    project = Project(tmp_path_factory.mktemp("findings"))
    project.write(CODE, "ours.py")
    project.write(study)
    project.run("--workers", 1, code=code)
    return project, reduce_folder(project.path / "out")


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    return run(tmp_path_factory, WARD)


@pytest.fixture(scope="module")
def tests(tmp_path_factory):
    return run(tmp_path_factory, TESTS)


def terminal(results, capsys, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    conclude(results, Console())
    printed = capsys.readouterr()
    return (printed.err + printed.out).splitlines()


@pytest.mark.parametrize("columns", [50, 80, 140])
def test_a_run_ends_within_the_terminal(ward, tests, capsys, monkeypatch, columns):
    for _, results in (ward, tests):
        *lines, folder = terminal(results, capsys, monkeypatch, columns)
        assert len(lines) < 30
        assert max(map(len, lines)) <= columns
        assert str(results.store.folder.tables) in folder
        assert 0 < sum(line.startswith("- ") for line in lines) <= 5


def test_a_what_if_is_told_in_the_users_words_and_noise_is_not(ward):
    project, results = ward
    best, *stated, _, _ = results.findings
    assert best.text == (
        "With 6 nurses and load = 0.5, wait is the lowest, with 95% confidence, "
        "assuming little skew in 30 replications."
    )
    table = project.table("differences").set_index(["scenario", "term"])
    assert stated[0].text.startswith("wait falls from ")
    assert "with 3, 4 and 6 nurses, all with load = 1" in stated[0].text
    for finding in (*stated[0].parts, *stated[1:]):
        (key,) = finding.about
        row = table.loc[key.scenario.name, "wait"]
        assert (finding.code, key.term) == ("difference", "wait")
        assert [*finding.numbers.values()] == pytest.approx(
            [row.difference, row.ci_low, row.ci_high]
        )
    found = findings_of(results)
    assert found.subjects("no_clear_difference") == [f"idle_{index}" for index in range(10)]
    assert found.subjects("partly_compared") == ["rare"]


def test_a_figure_from_part_of_the_replications_says_so_everywhere(ward):
    project, results = ward
    count = project.table("values").query("term == 'rare'").replications.iloc[0]
    mark = f"n = {count} of 30"
    for form in ("markdown", "latex"):
        assert mark in project.quick("table", "out", "values", "--format", form).stdout
        for name in ("differences", "ranking"):
            text = project.quick("table", "out", name, "--format", form).stdout
            assert ("of 30" in text) == (name == "differences")
    assert mark in macrorep.open_results(project.path / "out")._repr_html_()
    plots = [*differences.plots(results), *plot_measures.plots(results)]
    assert all("rare (" in plot.footnote and "wait" not in plot.footnote for plot in plots)


def test_every_figure_of_a_what_if_is_drawn(ward):
    html, figures = page.build(ward[1], Observer())
    assert "could not be drawn" not in html
    names = ["ranking", "differences", "values-by-nurses", "values-map", "running-means"]
    assert [figure.name for figure in figures] == [*names, "distributions"]


def test_the_forest_and_the_map_show_the_tables_numbers(ward):
    project, results = ward
    plots = [*differences.plots(results), *plot_measures.plots(results)]
    with canvas.styled():
        forest, heat = (p.draw().axes[0] for p in plots if p.name in ("differences", "values-map"))
    wait = project.table("differences").query("term == 'wait'")
    ends = [segment[:, 0] for segment in forest.collections[1].get_segments()]
    np.testing.assert_allclose(ends, wait[["ci_low", "ci_high"]])
    means = project.table("values").query("term == 'wait'").pivot_table("mean", "load", "nurses")
    np.testing.assert_allclose(heat.collections[0].get_array(), means)


def test_saturated_tests_are_ranked_by_their_statistic(tests, capsys, monkeypatch):
    text = "\n".join(terminal(tests[1], capsys, monkeypatch, 200))
    found = findings_of(tests[1])
    assert found.subjects("larger_statistic") == ["strong"]
    assert "times that of weak" in found["larger_statistic"].text
    assert found["larger_statistic"].numbers == pytest.approx({"low": 2, "high": 2})
    assert [key.analysis.varied for key in found["best_options"].about] == [{"scale": 1}] * 2
    assert "Median |statistic|" in text


def test_a_test_gains_no_lead_by_declining_replications(tests):
    project, results = tests
    rates = project.table("power").groupby("method").rejection_rate.mean()
    assert rates["steady"] < 0.5 < 0.9 < rates["choosy"]
    found = findings_of(results)
    assert "rejects_most" not in found
    assert "[n = as few as " in found["no_clear_most_powerful"].text


def test_only_warnings_above_their_chance_rate_are_shown(tests, capsys, monkeypatch):
    assert "now and then" in {note.text for note in tests[1].diagnostics("warning")}
    text = "\n".join(terminal(tests[1], capsys, monkeypatch, 200))
    assert "often" in text
    assert "now and then" not in text


def test_a_method_has_one_colour_in_all_figures(tests):
    with canvas.styled():
        figures = {plot.name: plot.draw() for plot in plot_tests.plots(tests[1])}
    boxes = list(map(to_hex, figures["statistics"].axes[0].collections[1].get_colors()))
    assert len(set(boxes)) == 5
    for name in ("power-by-shift", "calibration"):
        legend = figures[name].axes[-1].get_legend()
        assert [to_hex(handle.get_color()) for handle in legend.legend_handles] == boxes


def test_solve_gives_its_solution_or_fails_with_the_reason(tmp_path_factory, capsys, monkeypatch):
    project, results = run(tmp_path_factory, SOLVE, code=1)
    row = project.table("solutions").iloc[0]
    (finding,) = results.findings
    assert [*finding.numbers.values()] == pytest.approx([row.solution, row.ci_low, row.ci_high])
    assert finding.text == (
        "With load = 1, the mean of wait reaches 8 at nurses = "
        f"{with_interval(row.solution, row.ci_low, row.ci_high)}, and is below it from 8, "
        "assuming little skew."
    )
    assert "stays above the target" in terminal(results, capsys, monkeypatch, 300)[0]
    assert "none found" in project.quick("table", "out", "solutions", "--format", "latex").stdout
    html, figures = page.build(results, Observer())
    assert [figure.name for figure in figures] == ["solutions"]
    assert html.index("stays above the target") < html.index("Findings")


def test_a_sample_ranks_its_parameters(tmp_path_factory):
    _, results = run(tmp_path_factory, SAMPLE)
    effect, idle = results.findings
    # The variances are 9 / 12 for a and 64 / 180 for b, and the fit is all but exact.
    assert effect.numbers == pytest.approx({"a": 0.675, "b": 0.32}, abs=0.02)
    assert "falls with a" in effect.text
    assert "varies with b" in effect.text
    assert idle.code == "no_clear_effect"
    assert "for c by itself" in idle.text
    with canvas.styled():
        _, scatter = (plot.draw() for plot in main_effects.plots(results))
    assert [axes.get_xlabel() for axes in scatter.axes] == ["a", "b", "c"]
