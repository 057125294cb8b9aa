"""What a method may return, a truth that varies, and the method `reported`."""

import numpy as np
import pytest
from scipy import stats

import inline
import macrorep
from macrorep_core.errors import InputError

MODEL = """
import numpy as np, pandas as pd, macrorep
from scipy import stats
def f(streams):
    mu = streams["mu"].normal(5)
    x = streams["x"].normal(mu, 1, 8)
    printed = {"estimate": x.mean(), "se": [x.std(ddof=1) / 8**0.5], "df": 7}
    return {"x": x, "mu": mu, "both": [mu, 0], "fit": printed, "test.pvalue": x[0] % 1, "low": 1}
"""


def run(project, body, entry="", replications=20, method="mine.py:m"):
    methods = f"methods: {{m: {{method: '{method}'{entry}}}}}"
    study = f"model: mine.py:f\nreplications: {replications}\n{methods}"
    return inline.run(project, study, f"{MODEL}def m(x): {body}")


def draws(replications=20):
    streams = [macrorep.Streams(0, number, system="model") for number in range(replications)]
    mu = np.array([own["mu"].normal(5) for own in streams])
    return mu, np.array([own["x"].normal(m, 1, 8) for own, m in zip(streams, mu, strict=True)])


@pytest.mark.parametrize(
    ("returned", "kinds"),
    [
        ("x[:2]", {"0": "value", "1": "value"}),
        ("{'b': list(x[:1]), 'c': {'d': 1}}", {"b.0": "value", "c.d": "value"}),
        ("{'n': 1, 'chosen': {1, 2}, 'model': 'AR1'}", {"n": "value"}),
        ("macrorep.TestResult(None, 0.3)", {"": "test"}),
        ("stats.ttest_1samp(0 * x, 0)", {"": "not_applicable"}),
        ("stats.fisher_exact([[3, 0], [0, 3]])", {"": "test"}),
        (
            "pd.DataFrame({'estimate': x[:2], 'se': 1}, index=['a', 'b'])",
            dict.fromkeys("ab", "interval"),
        ),
        (
            "pd.DataFrame({'term': ['a', 'b'], 'estimate': 1, 'se': [1, None]})",
            {"a": "interval", "b": "not_applicable"},
        ),
        (
            "stats.ttest_1samp(x, 0).confidence_interval()",
            {"": "interval", "low": "value", "high": "value"},
        ),
        ("{'model': 'AR1'}", {"": "failed"}),
        ("(x[0], x[1])", {"": "failed"}),
        ("np.zeros(1001)", {"": "failed"}),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_kinds_of_answers(project, returned, kinds):
    results = run(project, f"return {returned}", replications=2)
    outcomes = results.outcomes()
    assert dict(zip(outcomes.term, outcomes.status, strict=True)) == kinds
    assert outcomes.note.str.contains("`chosen` is left out").all() == ("chosen" in returned)
    assert results._repr_html_()


@pytest.mark.slow
def test_a_fit_of_statsmodels_has_its_own_names_and_intervals(project):
    import statsmodels.api as sm

    body = "import statsmodels.api as sm; return sm.OLS(x, sm.add_constant(np.arange(8))).fit()"
    results = run(project, body, ", truth: {const: mu, x1: 0}")
    fits = [sm.OLS(x, sm.add_constant(np.arange(8))).fit() for x in draws()[1]]
    slopes = results.outcomes().query("term == 'x1'")
    expected = [[fit.params[1], fit.bse[1], *fit.conf_int()[1]] for fit in fits]
    np.testing.assert_allclose(slopes[["estimate", "se", "low", "high"]], expected)
    assert results.estimates.truth.tolist() == pytest.approx([draws()[0].mean(), 0])


@pytest.mark.slow
def test_a_bootstrap_result_has_a_coverage_and_no_bias(project):
    call = "stats.bootstrap((x,), np.mean, n_resamples=99, rng=1)"
    results = run(project, f"return {call}", ", truth: 5")
    ends = [
        stats.bootstrap((x,), np.mean, n_resamples=99, rng=1).confidence_interval
        for x in draws()[1]
    ]
    row = results.estimates.iloc[0]
    assert row.coverage == np.mean([low <= 5 <= high for low, high in ends])
    assert np.isnan([row.bias, row.rmse]).all()
    assert results.findings.code.tolist() == ["needs_level"]


@pytest.mark.parametrize(
    ("method", "entry"), [("mine.py:m", ", truth: mu"), ("reported", ", of: fit, truth: both.0")]
)
def test_a_truth_that_varies_is_each_replications_own(project, method, entry):
    body = "return macrorep.Estimate(x.mean(), stats.sem(x), df=7)"
    results, (mu, x) = run(project, body, entry, 60, method), draws(60)
    errors, row = x.mean(axis=1) - mu, results.estimates.iloc[0]
    covers = stats.ttest_1samp(x, mu[:, None], axis=1).pvalue > 0.05
    expected = mu.mean(), errors.mean(), errors.std(ddof=1), (errors**2).mean(), covers.mean()
    assert row[["truth", "bias", "empirical_se", "mse", "coverage"]].tolist() == pytest.approx(
        expected
    )
    assert results.coverage[["coverage", "bias"]].values[0] == pytest.approx(
        [row.coverage, row.bias]
    )
    np.testing.assert_array_equal(results.outcomes().truth, mu)


def test_a_list_is_the_truth_of_an_array(project):
    assert run(project, "return x[:2]", ", truth: [5, mu]").estimates.term.tolist() == ["0", "1"]


@pytest.mark.parametrize(("truth", "cause"), [("mue", "did you mean `mu`"), ("x", "as in `x.0`")])
def test_a_truth_that_is_no_number_fails_with_the_cause(project, truth, cause):
    assert cause in run(project, "return 1", f", truth: {truth}", 1).outcomes().note[0]


def test_results_are_not_extended_with_another_output_as_their_truth(project):
    run(project, "return 1", ", truth: 5")
    with pytest.raises(InputError, match="truth"):
        run(project, "return 1", ", truth: mu")


@pytest.mark.parametrize("entry", ["{method: reported}", "{method: measures, truth: mu}"])
def test_built_in_models_report_nothing(project, entry):
    study = "model: independent\nreplications: 1\n"
    study += "parameters: {observations: 5, values: {dist: normal, mean: 0, sd: 1}}\n"
    with pytest.raises(InputError, match="model of your own"):
        inline.run(project, f"{study}methods: {{m: {entry}}}")


def test_reported_reads_groups_of_names(project):
    outcomes = run(project, "pass", ", of: test", 1, "reported").outcomes()
    assert outcomes[["term", "status"]].values.tolist() == [["", "test"]]


def test_reported_refuses_half_an_interval(project):
    assert "both `low` and `high`" in run(project, "pass", "", 1, "reported").outcomes().note[0]
