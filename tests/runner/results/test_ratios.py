"""Ratios of sums, against the delta method written out, and against known truths."""

import numpy as np
import pytest
from scipy import stats

import inline
from codes import findings_of
from macrorep import InputError, NotApplicable, Ratio
from macrorep.reduction import outcomes
from macrorep.replication.answers import as_answers
from macrorep.report.study_results import StudyResults
from macrorep.report.tidy import tidy_table
from macrorep_core.analysis.replications import ratios, sample_means, selection, stopping
from macrorep_core.methods.measuring import measures
from support import assert_at_most

slow = pytest.mark.slow

# On a day with n patients each waits n / k, so 2 / k over days and 3 / k over patients.
CODE = """
from macrorep import Ratio

def simulate(streams, k, gaps=False):
    n = streams["n"].poisson(2)
    wait = Ratio(streams["w"].exponential(n / k, n).sum(), n)
    return {"wait": None if gaps and k > 1 and n > 2 else wait, "ward": {"wait": wait}}

def own(wait):
    return wait

def nested(ward):
    return ward["wait"]
"""
STUDY = "model: mine.py:simulate\nkeep: 0\n"


def parts(results, scenario, term="wait"):
    rows = results.outcomes(scenario).query("term == @term").set_index("replication")
    return rows[["numerator", "denominator"]].dropna()


def influence(sample):
    x, y = sample.numerator, sample.denominator
    return x.sum() / y.sum(), (x - x.sum() / y.sum() * y) / y.mean()


@pytest.mark.parametrize("rate", [lambda y: 1 + 0 * y, lambda y: y / 20, lambda y: 50 / y])
@pytest.mark.parametrize(
    "sizes", [np.arange(10, 101), np.array([10, 100]), np.array([1] * 3 + [10])]
)
@slow
def test_coverage_with_denominators_that_vary_tenfold(sizes, rate):
    rng, truth = np.random.default_rng(1), (sizes * rate(sizes)).sum() / sizes.sum()
    y = rng.choice(sizes, (8000, 100)).astype(float)
    found = map(sample_means.mean, map(ratios.linearised, rng.gamma(y, rate(y)), y))
    covered = [low <= truth <= high for low, high in map(sample_means.bounds, found)]
    assert 0.93 <= np.mean(covered) <= 0.97


@slow
def test_the_best_ratio_is_seldom_lost_when_the_others_trail_by_the_indifference():
    rng, lost = np.random.default_rng(3), []
    keys = {"scenarios": 4, "indifference": 0.5, "alpha": 0.05, "cap": 2500}
    for _ in range(1500):
        y, left = rng.choice([1.0, 1, 1, 10], (4, 2500)), np.arange(4)
        x = rng.gamma(y, y) + y * 0.5 * (left > 0)[:, None]
        for n in stopping.checkpoints(2500):
            values = np.array([ratios.linearised(x[i, :n].copy(), y[i, :n]) for i in left])
            look = selection.kim_nelson(values, **keys, first_stage=ratios.FIRST_STAGE)
            left = left[~look.eliminated]
            if look.settled:
                break
        lost.append(0 not in left)
    assert_at_most(lost, 0.05)


def test_a_ratio_that_lacks_a_part_is_not_applicable_alone():
    for ratio in Ratio(None, 2), Ratio(1, np.nan), Ratio(np.inf, 1):
        for found in measures({"a": ratio, "b": 1}), as_answers({"a": ratio, "b": 1}):
            assert (type(found["a"]), found["b"].value) == (NotApplicable, 1)
    with pytest.raises(InputError, match="numerator must be one number"):
        Ratio([1, 2], 2)


def test_each_running_ratio_is_that_of_the_replications_so_far():
    x, y = np.array([[0, 3, np.nan, 2, 9, 4], [0, 1, np.nan, 2, 3, 2]])
    stops, means, reaches = ratios.running_ratio(x, y, 2, 100)
    assert (stops.tolist(), means.tolist()) == (
        [2, 4, 5, 6],
        pytest.approx([3, 5 / 3, 7 / 3, 9 / 4]),
    )
    assert np.isnan(reaches[0])
    error = stats.sem((x - 9 / 4 * y) / 1.6, nan_policy="omit")
    assert reaches[-1] == pytest.approx(stats.t.ppf(0.975, 4) * error)


@slow
def test_means_and_differences_on_the_pairs(project, monkeypatch):
    study = "replications: 300\ngrid: {k: [1, 2]}\nbaseline: {k: 1}\nparameters: {gaps: true}"
    results = inline.run(project, STUDY + study, CODE)
    base, own = parts(results, "k=1"), parts(results, "k=2")
    assert (base.denominator == 0).any()
    ratio, errors = influence(base)
    for row in results.values.query("k == 1").itertuples():
        assert (row.replications, row.mean, row.mcse) == pytest.approx((300, ratio, errors.sem()))
        assert (row.ci_low, row.ci_high) == pytest.approx(
            stats.t.interval(0.95, 299, ratio, row.mcse)
        )
        assert np.isnan([row.sd, row.q025, row.q50, row.q975]).all()
    assert abs(ratio - 3) < 4 * errors.sem()
    (a, first), (b, second) = influence(own), influence(base.loc[own.index])
    row = next(results.differences.itertuples())
    assert (row.pairs, row.difference, row.mcse) == pytest.approx(
        (len(own), a - b, (first - second).sem())
    )
    single = results.outcomes("k=1").query("term == 'wait'")
    assert set(single.status) == {"value"}
    np.testing.assert_array_equal(single.value, single.numerator / single.denominator)
    assert single.estimate.isna().all()
    assert inline.warnings(results) == {}

    shown = project.command("replay", "out", "--scenario", "k=1", "--replication", 2).stdout
    assert f"denominator {base.denominator[2]}" in shown
    assert "This is the stored outcome." in shown
    monkeypatch.setattr(outcomes, "_MAX_IN_MEMORY", 100)
    monkeypatch.setattr(outcomes, "_WINDOW", 70)
    for name in "values", "differences":
        windowed = tidy_table(StudyResults(results._results.store), name).csv()
        assert windowed.encode() == project.tables()[f"{name}.csv"]


@slow
def test_own_methods_and_a_stated_truth(project):
    study = """replications: 400
parameters: {k: 1}
methods:
  a: {method: "mine.py:own", of: wait, truth: 3}
  b: {method: "mine.py:nested", of: ward, truth: 3}
  measures: {method: measures, of: wait, truth: 2}
"""
    results = inline.run(project, STUDY + study, CODE)
    assert results.values["mean"].nunique() == 1
    mean, error = results.values.loc[0, ["mean", "mcse"]]
    assert results.estimates.bias.tolist() == pytest.approx([mean - 3, mean - 3, mean - 2])
    assert results.estimates.bias_mcse.tolist() == pytest.approx([error] * 3)
    assert results.estimates[["empirical_se", "rmse", "relative_precision"]].isna().all(axis=None)
    assert findings_of(results).subjects("biased") == ["wait"]
    assert "smallest_error" not in findings_of(results)


@slow
def test_a_truth_that_varies_is_weighted_as_the_ratio_is(project):
    code = """
        from macrorep import Ratio
        def simulate(streams):
            n = streams["n"].integers(10)
            return {"rate": Ratio(n * (n + 0.5), n), "mu": n}
        """
    study = "replications: 50\nmethods: {measures: {method: measures, truth: {rate: mu}}}"
    results = inline.run(project, STUDY + study, code)
    (row,) = results.estimates.itertuples()
    assert (row.bias, row.truth) == pytest.approx((0.5, results.values["mean"][0] - 0.5))


@slow
def test_ratios_that_cannot_be_trusted_say_so(project):
    code = """
        from macrorep import Ratio
        def simulate(streams, k):
            x, number = streams["x"].random() + k, streams.replication
            return {
                "never": Ratio(x, 0),
                "once": Ratio(x * (number == 3), number == 3),
                "mixed": Ratio(number**2, number) if number % 2 else 0,
            }
        """
    results = inline.run(
        project, STUDY + "replications: 60\ngrid: {k: [1, 2]}\nbaseline: {k: 1}", code
    )
    expected = "numbers_among_ratios", "zero_denominators", "unsteady_ratio"
    assert inline.warnings(results) == dict.fromkeys(expected, {"terms": 1, "scenarios": 2})  # noqa: RUF024
    never, once, mixed = results.values.query("k == 1").itertuples()
    assert (never.replications, never.not_applicable) == (0, 60)
    assert 1 < once.mean < 2
    assert np.isnan([once.mcse, once.ci_low, results.differences.mcse[1]]).all()
    odd = np.arange(1, 60, 2)
    assert (mixed.replications, mixed.mean) == pytest.approx((30, (odd**2).sum() / odd.sum()))
    assert "difference" not in findings_of(results)


@slow
def test_precision_bounds_the_interval_of_the_difference(project):
    study = "replications: 5000\ngrid: {k: [1, 2]}\nbaseline: {k: 1}\nparameters: {gaps: true}\n"
    study = STUDY + study + "precision: {absolute: 0.06, terms: [wait]}"
    row = next(inline.run(project, study, CODE).differences.itertuples())
    assert 0.06 / 1.25 < (row.ci_high - row.ci_low) / 2 <= 0.06
    inline.run(project, study, out="other", order=1)
    assert project.tables("other") == project.tables()


@slow
@pytest.mark.parametrize("more", ["", ", indifference: 0.2"])
def test_the_best_has_the_least_ratio_of_sums(project, more):
    code = """
        from macrorep import Ratio
        def simulate(streams, plan):
            n = streams["n"].choice([1, 10])
            rate = {"even": 3, "uneven": 1 if n == 1 else 4, "twin": 3}[plan] + n / 10
            if plan == "twin" and n == 10 and streams["gap"].random() < 0.5:
                return {"cost": None}
            return {"cost": Ratio(n * rate, n)}
        """
    study = f"replications: 400\nbest: {{term: cost, goal: min{more}}}\n"
    ranking = inline.run(project, STUDY + study + "grid: {plan: [even, uneven]}", code).ranking
    assert ranking.verdict.tolist() == ["best", "worse"]
    assert ranking.replications.min() >= ratios.FIRST_STAGE
    ranking = inline.run(project, STUDY + study + "grid: {plan: [even, twin]}", out="twin").ranking
    assert (ranking.verdict.tolist(), ranking.gap.tolist()) == (["possible"] * 2, [0, 0])


@slow
def test_solve_finds_where_the_ratio_meets_its_target(project):
    study = "replications: 4000\nsolve: {parameter: k, between: [0.5, 8], target: 1, term: wait}"
    (row,) = inline.run(project, STUDY + study, CODE).solutions.itertuples()
    assert abs(row.solution - 3) < row.ci_high - row.ci_low < 0.6


@slow
def test_equal_ratios_are_seldom_called_different(project):
    code = """
        from macrorep import Ratio
        def simulate(streams, k):
            sizes = streams["n"].choice([1, 10], 40)
            return {str(i): Ratio(streams["x"].gamma(n, n), n) for i, n in enumerate(sizes)}
        """
    study = "replications: 100\ngrid: {k: [0, 1, 2, 3]}\nbaseline: {k: 0}\ncrn: {scenarios: false}"
    results = inline.run(project, STUDY + study, code)
    assert_at_most((results.differences.ci_low * results.differences.ci_high > 0).tolist(), 0.05)
    assert "difference" not in findings_of(results)
