"""Differences, rankings and estimates, against plain NumPy and SciPy."""

import numpy as np
import pytest
from scipy import stats

import inline
from macrorep import InputError

pytestmark = pytest.mark.slow

CODE = """
def simulate(streams, nurses, triage=False, ci_low=0):
    day, luck, rare = streams["x"].normal(size=3)
    wait = 30 / nurses + day + (nurses - 3) * luck - triage
    return {"wait": wait, "cost": wait + 1.8 * nurses, "rare": day if rare * nurses > 1 else None}
"""
STUDY = """
model: mine.py:simulate
grid: {nurses: [3, 4, 5], triage: [false, true]}
keep: 0
"""


def columns(results, term):
    outcomes = results.outcomes().query("term == @term")
    return outcomes.pivot(index="replication", columns="scenario", values="value")


def test_means_and_differences(project):
    study = STUDY + "replications: 40\nbaseline: {nurses: 3}\nparameters: {ci_low: 7}"
    results = inline.run(project, study, CODE)
    name, baseline = "nurses=5,triage=true", "nurses=3,triage=true"
    assert set(results.differences.nurses) == {4, 5}
    for term in ("wait", "rare"):
        own, base = (columns(results, term)[item] for item in (name, baseline))
        row = results.values.set_index(["scenario", "term"]).loc[name, term]
        interval = stats.ttest_1samp(own.dropna(), 0).confidence_interval()
        assert (row.ci_low, row.mean_ci_low, row.ci_high) == pytest.approx((7, *interval))

        row = results.differences.set_index(["scenario", "term"]).loc[name, term]
        change = (own - base).dropna()
        assert (row.baseline, row.pairs, row.param_ci_low) == (baseline, len(change), 7)
        assert (row.difference, row.relative) == pytest.approx(
            (change.mean(), change.mean() / base.mean())
        )
    row = results.differences.set_index(["scenario", "term"]).loc[name, "wait"]
    own, base = (columns(results, "wait")[item] for item in (name, baseline))
    expected = *stats.ttest_rel(own, base).confidence_interval(), (own - base).sem()
    assert (row.ci_low, row.ci_high, row.mcse) == pytest.approx(expected)
    assert row.variance_ratio == pytest.approx((own.var() + base.var()) / (own - base).var())
    assert inline.warnings(results) == {}
    assert results.ranking.empty
    printed = project.quick("table", "out", "differences").stdout_bytes
    assert printed == project.tables()["differences.csv"]


@pytest.mark.parametrize(
    "key",
    [
        "baseline: {nurses: 3}\nprecision: {relative: 0.03, terms: [wait]}",
        "best: {term: cost, goal: min, indifference: 0.3}",
    ],
)
def test_stopping_depends_on_neither_order_nor_restarts(project, key):
    study = f"{STUDY}{key}\nreplications: 1000"
    results = inline.run(project, study, CODE)
    assert results.complete
    counts = results.values.query("term == 'wait'").set_index("scenario").replications
    assert 20 <= counts.min() < counts.max() < 1000
    # More than any scenario will count is stored for some, and the next run breaks off.
    inline.run(project, f"{STUDY}replications: 150", out="other", limit=300)
    assert not inline.run(project, study, out="other", order=1, limit=30).complete
    inline.run(project, study, out="other", order=2)
    assert project.tables("other") == project.tables()

    if "best" in key:
        ranking = results.ranking.set_index("scenario")
        assert ranking.verdict.tolist() == ["worse"] * 3 + ["best"] + ["worse"] * 2
        cost = columns(results, "cost")
        gaps = cost.sub(cost["nurses=4,triage=true"], axis=0).mean()
        assert ranking.gap.to_dict() == pytest.approx(gaps.to_dict())
    else:
        rows = results.differences.query("term == 'wait'")
        assert (rows.ci_high - rows.difference <= 0.031 * rows.difference / rows.relative).all()
        assert counts["nurses=3,triage=true"] == counts["nurses=5,triage=true"]


def test_without_indifference_all_run_to_the_end(project):
    study = STUDY + "replications: 30\nbest: {term: wait, goal: max}"
    ranking = inline.run(project, study, CODE).ranking
    assert set(ranking.replications) == {30}
    assert ranking.verdict.tolist() == ["best"] + ["worse"] * 5
    assert ranking.gap.tolist() == pytest.approx(ranking["mean"].max() - ranking["mean"])
    tied = study.replace("triage: [false, true]", "ci_low: [0, 1]")
    verdicts = inline.run(project, tied, out="tied").ranking.verdict
    assert verdicts.tolist() == ["possible"] * 2 + ["worse"] * 4


@pytest.mark.parametrize(
    ("key", "code"),
    [
        ("precision: 0.05", "precision_without_rates"),
        ("precision: {absolute: 0.1}", "precision_not_reached"),
        ("methods: {m: {method: measures, truth: {wiat: 1}}}", "unknown_truth_term"),
    ],
)
def test_a_key_without_its_effect_gets_a_warning(project, key, code):
    results = inline.run(project, f"{STUDY}replications: 25\n{key}", CODE)
    found = inline.warnings(results)
    assert list(found) == [code]
    if code == "precision_not_reached":
        # The widest is that of 5 nurses, whose variance is 5.
        expected = {"scenarios": 6, "needed": pytest.approx(1.96**2 * 5 / 0.1**2, rel=0.7)}
        assert found[code] == expected


@pytest.mark.parametrize(
    "key", ["precision: {absolute: 0.001, terms: [wait, cots]}", "best: {term: cots, goal: min}"]
)
def test_a_misspelt_term_stops_the_run(project, key):
    with pytest.raises(InputError, match=r"`cots`.*did you mean `cost`"):
        inline.run(project, f"{STUDY}replications: 60\n{key}", CODE)


def test_best_needs_a_method(project):
    study = """
        model: independent
        replications: 5
        parameters: {none: {}, values: {dist: exponential, mean: 1}}
        grid: {observations: [5, 6]}
        methods: $none
        best: {term: series, goal: min}
        """
    with pytest.raises(InputError, match="no scenario has one"):
        inline.run(project, study)


def test_estimates_agree_with_plain_numpy(project):
    code = """
        import numpy as np, macrorep
        def simulate(streams): return streams["x"].exponential(size=9)
        def mean(x): return macrorep.Estimate(x.mean(), x.std(ddof=1) / 3, df=8)
        def median(x): return macrorep.Estimate(np.median(x), x.std() / 2.5)
        def first(x): return x[0]
        """
    methods = [f"{m}: {{method: 'mine.py:{m}', truth: 1}}" for m in ("mean", "median", "first")]
    study = f"{{model: 'mine.py:simulate', replications: 200, methods: {{{', '.join(methods)}}}}}"
    results = inline.run(project, study.replace("{model", "{keep: 0, model"), code)
    table, outcomes = results.estimates.set_index("method"), results.outcomes()
    own = outcomes.query("method == 'median'")
    x, s, n = own.estimate.to_numpy(), own.se.to_numpy(), 200
    first = outcomes.query("method == 'mean'").estimate.to_numpy()
    e, m, squares = x.std(ddof=1), np.sqrt(np.mean(s**2)), (x - 1) ** 2
    covers, debiased = (np.mean(abs(x - c) <= stats.norm.ppf(0.975) * s) for c in (1, x.mean()))
    gain, rho = first.var() / x.var(), np.corrcoef(x, first)[0, 1]
    power = np.mean(x > stats.norm.ppf(0.975) * s)
    of_s = np.var(s**2, ddof=1) / (4 * n * m**4)
    expected = {
        "bias": (x.mean() - 1, e / n**0.5),
        "empirical_se": (e, e / (2 * n - 2) ** 0.5),
        "model_se": (m, m * of_s**0.5),
        "relative_error": (m / e - 1, m / e * (of_s + 1 / (2 * n - 2)) ** 0.5),
        "mse": (squares.mean(), stats.sem(squares)),
        "rmse": (squares.mean() ** 0.5, stats.sem(squares) / (2 * squares.mean() ** 0.5)),
        "coverage": (covers, (covers * (1 - covers) / n) ** 0.5),
        "debiased_coverage": (debiased, (debiased * (1 - debiased) / n) ** 0.5),
        "relative_precision": (gain - 1, 2 * gain * ((1 - rho**2) / (n - 1)) ** 0.5),
        "relative_bias": (x.mean() - 1, e / n**0.5),
        "power": (power, (power * (1 - power) / n) ** 0.5),
    }
    assert list(table.columns[-22::2]) == list(expected)
    assert table.loc["median"].iloc[-22:].tolist() == pytest.approx(np.ravel([*expected.values()]))
    assert table.relative_precision["mean"] == 0
    assert table.loc["first"][["rmse", "model_se"]].isna().tolist() == [False, True]
    assert results.coverage.coverage.tolist() == table.coverage[:2].tolist()
    assert inline.warnings(results) == {}
