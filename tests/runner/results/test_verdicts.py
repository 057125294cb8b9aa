"""What a study of methods says of each: its size, power, faults and rivals."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from scipy import stats

import inline
from codes import findings_of
from macrorep.render import canvas
from macrorep.results.estimates.plots import plots
from macrorep_core.errors import InputError
from support import assert_rate, require

CODE = """
import macrorep
from scipy import special

def f(streams, d=0, n=10, sd=1, law=None):
    return {"x": streams["x"].normal(d, sd, n), "age": streams["age"].normal(0, 0.1, n)}

def z(x, *, scale=1):
    size = scale * x.mean() * len(x) ** 0.5
    return macrorep.TestResult(size, 2 * special.ndtr(-abs(size)))

def half(x): return z(x[::2])

def mean(x, *, by=0, limit=99):
    if abs(x.mean()) > limit:
        raise macrorep.NotApplicable("gave up")
    warnings = ("high",) * int(x[0] > 1)
    return macrorep.Estimate(x.mean() + by, len(x) ** -0.5, warnings=warnings)

def number(x, *, by=0, limit=99): return {"size": mean(x, by=by, limit=limit).value}
def broken(x): return 1 / 0
def long(x): return mean(x) if len(x) > 5 else 1 / 0
"""


def run(project, design, replications=200, **methods):
    entries = "".join(f"\n  {name}: {{method: mine.py:{entry}}}" for name, entry in methods.items())
    study = f"model: mine.py:f\nreplications: {replications}\n{design}\nmethods:{entries}"
    return inline.run(project, study, CODE)


def claims(results, code):
    return results.findings.query("code == @code")


def test_a_rate_is_no_power_until_the_study_says_where_the_null_holds(project):
    methods = {"fair": "z", "eager": "z, scale: 1.5", "half": "half"}
    unknown = run(project, "grid: {d: [0, 0.7]}", **methods)
    assert unknown.power.role.isna().all()
    assert claims(unknown, "most_powerful").empty
    assert claims(unknown, "rejects_most").method.tolist() == ["eager"]

    known = run(project, "grid: {d: [0, 0.7]}\nnull_when: {d: 0}", **methods)
    assert known.power.role.tolist() == ["size"] * 3 + ["power"] * 3
    assert claims(known, "oversized")[["scenario", "method"]].values.tolist() == [["d=0", "eager"]]
    assert claims(known, "most_powerful").method.tolist() == ["fair"]
    assert known.scorecard.oversized.tolist() == [0, 1, 0]
    assert known.scorecard.biased.isna().all()


@pytest.mark.parametrize("null", ["{d: 0}", "[{d: 0, sd: 1}, {d: 0, sd: 2}]"])
def test_size_adjusted_power_uses_the_null_scenario_that_is_otherwise_the_same(project, null):
    design = f"grid: {{d: [0, 0.7], sd: [1, 2]}}\nnull_when: {null}"
    results = run(project, design, 400, eager="z, scale: 1.5")
    pvalues = results.outcomes().groupby(["d", "sd"]).pvalue
    for row in results.power.itertuples():
        null, own = (pvalues.get_group((d, row.sd)) for d in (0, row.d))
        expected = (own < np.sort(null)[20]).mean() if row.d else np.nan
        assert row.size_adjusted == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("written", "roles"), [("true", "sss"), ("[{d: 0}, {d: 2}]", "sps"), ("{d: 1.0}", "psp")]
)
def test_the_forms_of_null_when(project, written, roles):
    results = run(project, f"grid: {{d: [0, 1, 2]}}\nnull_when: {written}", 2, z="z")
    assert "".join(role[0] for role in results.power.role) == roles


@pytest.mark.parametrize(
    ("written", "cause"),
    [("false", "must be a mapping"), ("{e: 0}", "no parameter `e`"), ("{d: 5}", "no scenario has")],
)
def test_a_null_when_that_names_nothing_is_refused(project, written, cause):
    with pytest.raises(InputError, match=cause):
        run(project, f"grid: {{d: [0, 1]}}\nnull_when: {written}", 2, z="z")


def test_a_null_when_without_tests_warns(project):
    assert "unused_null_when" in inline.warnings(run(project, "null_when: true", 2, m="mean"))


def test_unlike_systems_give_a_power_only_where_the_tests_null_is_false(project):
    study = """
    replications: 2
    scenarios: {same: {m: 0, s: 1}, wider: {m: 0, s: 2}, higher: {m: 1, s: 1}}
    systems:
      a: {model: independent, observations: 400, values: {dist: normal, mean: 0, sd: 1}}
      b: {like: a, values: {dist: normal, mean: $m, sd: $s}}
    methods: {means: {method: batch_means_test}, spectra: {method: log_spectrum_test}}
    """
    roles = inline.run(project, study).power.fillna({"role": ""}).groupby("method").role.agg(list)
    assert roles.means == ["size", "", "power"]
    assert roles.spectra == ["size", "power", "power"]


def test_praise_carries_faults_and_every_biased_method_is_named(project):
    methods = {
        name: f"mean, by: {by}, truth: 0" for name, by in zip("abc", (1, 0.9, 0.8), strict=True)
    }
    results = run(project, "", **methods)
    assert claims(results, "biased").method.tolist() == ["a", "b", "c"]
    found = findings_of(results)
    assert found["biased"].text.endswith("also shows in b and c.")
    assert found["smallest_error"].text == (
        "c has the smallest error (RMSE). But it is biased and covers too seldom."
    )
    assert "findings.csv" in results._results.more_findings()


def test_no_method_wins_by_giving_up_or_against_one_on_other_data(project):
    results = run(
        project,
        "",
        whole="mean, truth: 0",
        shy="mean, truth: 0, limit: 0.4",
        age="mean, truth: 0, of: age",
    )
    assert results.estimates.rmse.is_monotonic_decreasing
    assert claims(results, "smallest_error").empty
    assert results.estimates.relative_precision.tolist() == pytest.approx([0, 0, 0])


def test_plain_numbers_are_compared_on_the_replications_that_both_have(project):
    results = run(project, "parameters: {d: 0.4}", a="number", shy="number, limit: 0.4")
    assert claims(results, "method_difference").empty
    results = run(project, "parameters: {d: 0.4}", a="number", more="number, by: 0.01, limit: 0.4")
    (finding,) = claims(results, "method_difference").itertuples()
    assert (finding.method, finding.term) == ("more", "size")
    assert findings_of(results)["method_difference"].numbers == pytest.approx({"difference": 0.01})


def test_the_scorecard_counts_what_went_wrong(project):
    methods = {"shy": "mean, truth: $d, limit: 1", "off": "mean, truth: $d, by: 1", "bad": "broken"}
    results = run(project, "grid: {d: [0, 1]}", **methods)
    outcomes, card = results.outcomes(), results.scorecard.set_index("method")
    assert card.scenarios.tolist() == [2, 2, 2]
    assert card.biased.tolist() == pytest.approx([1, 2, np.nan], nan_ok=True)
    for column, counted in [
        ("failed", outcomes.status == "failed"),
        ("not_applicable", outcomes.status == "not_applicable"),
        ("warned", outcomes.note == "high"),
    ]:
        assert card[column].to_dict() == counted.groupby(outcomes.method).sum().to_dict()
    assert "400 of 400 replications ran" in str(results._results.tally)


def test_an_estimator_that_fails_in_a_whole_scenario_is_no_test_and_is_not_cleared(project):
    results = run(project, "grid: {n: [5, 10]}", 50, long="long, truth: 0")
    assert results.power.empty
    assert results.coverage.failed.tolist() == [50, 0]
    for code in ("no_clear_bias", "no_clear_undercoverage"):
        assert "from part of the replications" in findings_of(results)[code].text


def test_relative_bias_and_power_and_a_parameter_of_that_name(project):
    results = run(project, "parameters: {d: -0.5, power: 1}", 400, m="mean, truth: $d, by: 0.1")
    row, outcomes = results.estimates.iloc[0], results.outcomes()
    assert row.power == 1
    assert (row.relative_bias, row.relative_bias_mcse) == (row.bias / -0.5, row.bias_mcse / 0.5)
    assert row.result_power == ((outcomes.low > 0) | (outcomes.high < 0)).mean()
    assert_rate(outcomes.high < 0, stats.norm.cdf(0.4 * 10**0.5 - 1.96))


@pytest.mark.slow
def test_an_estimate_without_a_truth_ends_well(project):
    project.write(CODE, "mine.py")
    project.write("{model: 'mine.py:f', replications: 5, methods: {m: {method: 'mine.py:mean'}}}")
    assert "empirical SE" in project.run("--workers", 1).stdout


@pytest.mark.slow
def test_forty_scenarios_by_four_methods_are_one_figure_and_one_table(project):
    grid = "grid: {n: [5, 10, 15, 25, 40], sd: [1, 1.5], d: [-0.5, -1.5], law: [1, 5]}"
    names = ["Cox", "Exponential", "Peto", "Pike"]
    results = run(
        project, grid, 30, **{n: f"mean, truth: $d, by: {i / 9}" for i, n in enumerate(names)}
    )
    (plot,) = (plot for plot in plots(results._results) if plot.name == "nested-loop-bias")
    with canvas.styled():
        steps = [line.get_ydata()[:-1] for line in plot.draw().axes[0].lines[:4]]
    np.testing.assert_allclose(np.transpose(steps).ravel(), results.estimates.bias)

    latex = project.quick("table", "out", "estimates", "--format", "latex").stdout
    assert latex.count(r"\toprule") == 1
    body = latex.partition(r"\midrule")[2].replace("$-$", "-")
    cells = [row.split("&")[4::2] for row in re.findall(r"(.*)\\\\", body)]
    np.testing.assert_allclose(np.float64(cells).ravel(), results.estimates.bias, atol=0.005)
    chosen = project.quick("table", "out", "estimates", "--format", "markdown", "--measure", "rmse")
    assert f"{results.estimates.rmse[0]:.3f} (" in chosen.stdout
    assert (
        "did you mean"
        in project.quick(
            "table", "out", "estimates", "--format", "latex", "--measure", "rmes", code=2
        ).stderr
    )

    require(shutil.which("pdflatex"), "needs pdflatex")
    page = r"\documentclass[11pt]{article}\usepackage{booktabs}\begin{document}"
    project.write(f"{page}\n{latex}\\end{{document}}", "page.tex")
    command = ["pdflatex", "-interaction=nonstopmode", "page.tex"]
    log = subprocess.check_output(command, cwd=project.path, text=True)
    assert "Overfull" not in log
    assert "(1 page" in log
