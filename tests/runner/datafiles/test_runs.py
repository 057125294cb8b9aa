"""Files of several runs, against SciPy and pandas on the same rows."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import macrorep
from codes import warnings_in
from macrorep.datafiles import runs
from macrorep.datafiles.answer import NamedLog
from macrorep_core.data import defaults
from support import assert_at_most

PLANS = {"now": 0, "extra": -0.8, "rota": 0.02}


@pytest.fixture
def rows(project):
    """Three plans under common random numbers, with runs of unlike lengths, shuffled."""
    random = np.random.default_rng(4)
    luck = random.normal(15, 3, 12)
    frame = pd.DataFrame(
        (plan, rep, luck[rep] + shift + random.normal(0, 1))
        for plan, shift in PLANS.items()
        for rep in range(12)
        for _ in range(20 + 3 * rep)
    ).set_axis(["plan", "rep", "wait"], axis=1)
    frame = pd.concat([frame[:1], frame[1:].sample(frac=1, random_state=1)])
    frame.to_csv(project.path / "runs.csv", index=False)
    return frame


def run_json(project, line, code=0):
    done = project.quick(*line.split(), "--json", code=code)
    return done.stderr if code else json.loads(done.stdout)


def means(rows, plan):
    return rows[rows.plan == plan].groupby("rep").wait.mean()


def bounds(found):
    return pytest.approx((found["low"], found["high"]))


def test_each_run_counts_through_its_own_mean(project, rows):
    found = run_json(
        project, "interval runs.csv --value wait --where plan=now --run rep --level 0.9"
    )
    assert found["estimate"] == pytest.approx(means(rows, "now").mean())
    assert stats.ttest_1samp(means(rows, "now"), 0).confidence_interval(0.9) == bounds(found)
    assert found["warnings"] == []


def test_warmup_and_quantile_apply_within_each_run(project, rows):
    found = run_json(
        project, "interval runs.csv --value wait --by plan --run rep --warmup 5 --quantile 0.9"
    )
    for plan in PLANS:
        each = rows[rows.plan == plan].groupby("rep").wait.apply(lambda x: x[5:].quantile(0.9))
        assert stats.ttest_1samp(each, 0).confidence_interval() == bounds(found["groups"][plan])


def test_pairing_finds_what_common_random_numbers_hide(project, rows):
    line = (
        "compare runs.csv runs.csv --value wait --a-where plan=extra --b-where plan=now --run rep"
    )
    a, b = means(rows, "extra"), means(rows, "now")
    unpaired, paired = run_json(project, line), run_json(project, f"{line} --paired")
    assert unpaired["pvalue"] == pytest.approx(stats.ttest_ind(a, b, equal_var=False).pvalue)
    assert paired["pvalue"] == pytest.approx(stats.ttest_rel(a, b).pvalue)
    assert (unpaired["differs"], paired["differs"]) == (False, True)
    assert list(warnings_in(unpaired["warnings"])) == ["correlated_runs"]
    assert paired["warnings"] == []


def test_independent_runs_are_seldom_taken_for_partners():
    random = np.random.default_rng(1)
    assert_at_most([runs._are_correlated(*random.normal(size=(2, 6))) for _ in range(4000)], 0.005)


def test_groups_against_a_baseline_allow_for_their_number(project, rows):
    rows[(rows.plan != "rota") | (rows.rep != 7)].to_csv(project.path / "runs.csv", index=False)
    line = "compare runs.csv --value wait --by plan --run rep --paired"
    found = run_json(project, line)
    assert (found["baseline"], set(found["groups"])) == ("now", {"extra", "rota"})
    for plan, group in found["groups"].items():
        reps = [rep for rep in range(12) if (plan, rep) != ("rota", 7)]
        test = stats.ttest_rel(means(rows, plan)[reps], means(rows, "now")[reps])
        assert test.confidence_interval() == bounds(group["difference"])
        assert group["adjusted_pvalue"] == pytest.approx(min(2 * test.pvalue, 1))
    assert warnings_in(found["warnings"]) == {"unpaired_runs": {"runs": 1}}
    assert "With plan = extra, wait is 0." in project.quick(*line.split()).stdout
    assert run_json(project, f"{line} --baseline extra")["groups"]["now"]["difference"]["low"] > 0


@pytest.mark.slow
def test_many_like_groups_seldom_differ():
    from macrorep.datafiles import questions

    random, settings = np.random.default_rng(2), dict.fromkeys(("method", "batches", "period"))
    settings["band"] = defaults.BAND
    frame = pd.DataFrame({"g": np.repeat(range(12), 6), "r": np.tile(range(6), 12)})
    logs = (
        macrorep.read_log(frame.assign(x=random.normal(size=72)), value="x", run="r", by="g")
        for _ in range(60)
    )
    answers = (
        questions.compare([NamedLog("f", log)], paired=False, baseline=None, alpha=0.05, **settings)
        for log in logs
    )
    assert_at_most([answer.facts["differs"] for answer in answers], 0.05)


def test_runs_of_stays_share_a_window_up_to_the_last_arrival(project):
    random = np.random.default_rng(3)
    came = np.sort(random.uniform(0, 500, (4, 1000)), axis=1)
    left = came + random.exponential(40, came.shape)
    frame = pd.DataFrame(
        {"run": np.repeat(range(4), 1000), "in": came.ravel(), "out": left.ravel()}
    )
    frame.to_csv(project.path / "stays.csv", index=False)
    line = "interval stays.csv --arrival in --departure out --run run"
    found = run_json(project, line)
    each = (np.minimum(left, came.max()) - came).sum(axis=1) / np.ptp(came)
    assert stats.ttest_1samp(each, 0).confidence_interval() == bounds(found)
    assert found["warnings"] == []
    assert "last arrival" in project.quick(*line.split()).stdout

    frame[(frame.run > 0) | (frame["in"] < 300)].to_csv(project.path / "stays.csv", index=False)
    assert list(warnings_in(run_json(project, line)["warnings"])) == ["idle_run"]


def test_validate_takes_the_models_runs_from_one_file(project, rows):
    rows[rows.plan == "now"].to_csv(project.path / "model.csv", index=False)
    rows[rows.plan == "rota"].wait.to_csv(project.path / "real.csv", index=False)
    found = run_json(project, "validate real.csv model.csv --value wait --run rep")
    assert sorted(found["model_means"]) == pytest.approx(sorted(means(rows, "now")))


@pytest.mark.slow
def test_verdicts_on_groups_allow_for_their_number(project):
    random, shifts = np.random.default_rng(5), np.linspace(0.4, 1.6, 10)
    real = pd.DataFrame({"g": np.repeat(range(10), 200), "x": random.normal(10, 2, 2000)})
    model = pd.DataFrame({"g": np.repeat(range(10), 5), "rep": np.tile(range(5), 10)})
    model["x"] = (real.groupby("g").x.mean() + shifts).to_numpy()[model.g] + (model.rep - 2) / 10
    real.to_csv(project.path / "real.csv")
    model.to_csv(project.path / "model.csv")
    line = "validate real.csv model.csv --value x --run rep"
    found = run_json(project, f"{line} --by g")["groups"]
    verdicts = [group["verdict"] for group in found.values()]
    alone, strictly = (
        [run_json(project, f"{line} --where g={g} --alpha {alpha}") for g in found]
        for alpha in (0.05, 0.005)
    )
    assert (
        verdicts
        == [single["verdict"] for single in strictly]
        != [single["verdict"] for single in alone]
    )
    for group, single in zip(found.values(), alone, strict=True):
        assert group["difference"] == single["difference"]
        assert group["adjusted_pvalue"] == pytest.approx(min(10 * single["pvalue"], 1))
    assert (
        f"in {verdicts.count('within')} of 10 groups and outside it in {verdicts.count('outside')},"
        " allowing for their number"
    ) in project.quick(*line.split(), "--by", "g").stdout


def test_a_group_without_an_answer_says_why_and_the_rest_stand(project, rows):
    rows[(rows.plan != "rota") | (rows.rep == 0)].to_csv(project.path / "runs.csv", index=False)
    found = run_json(project, "interval runs.csv --value wait --by plan --run rep")
    assert "one run only" in found["groups"]["rota"]["error"]
    assert found["groups"]["now"]["runs"] == 12
    assert list(warnings_in(found["warnings"])) == ["no_answer"]
    assert found["warnings"][0].startswith("plan = rota: ")


def test_groups_pair_across_files_although_one_writes_3_as_a_float(project, rows):
    rows.assign(rep=rows.rep.astype(float))[rows.rep > 0].to_csv(project.path / "floats.csv")
    found = run_json(project, "compare runs.csv floats.csv --value wait --by rep --run plan")
    gaps = {value: group["difference"]["estimate"] for value, group in found["groups"].items()}
    assert gaps == pytest.approx({str(rep): 0 for rep in range(1, 12)})
    assert warnings_in(found["warnings"])["unmatched_groups"] == {"groups": 1}


def test_runs_that_repeat_are_warned_of(project, rows):
    first = rows[(rows.plan == "now") & (rows.rep < 3)]
    pd.concat([first, first.assign(rep=first.rep + 3)]).to_csv(project.path / "runs.csv")
    found = run_json(project, "interval runs.csv --value wait --run rep")
    assert warnings_in(found["warnings"]) == {"repeated_runs": {"runs": 3}}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("compare runs.csv runs.csv --paired", "--run"),
        ("compare runs.csv --run rep", "second file, or --by"),
        ("compare runs.csv runs.csv --a-run rep", "both sides"),
        ("compare runs.csv --by plan --baseline extar", "did you mean `extra`"),
        ("compare runs.csv runs.csv --baseline now", "--by"),
        ("compare runs.csv --by plan --run rep --batches 5", "--batches"),
        ("interval runs.csv --run rep --method batch_means", "--method"),
        ("spectrum runs.csv --run rep", "one run at a time"),
    ],
)
def test_a_flag_that_cannot_act_is_refused(project, rows, line, cause):
    assert cause in run_json(project, f"{line} --value wait", code=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "interval runs.csv --run rep",
        "interval runs.csv --by plan",
        "compare runs.csv --by plan",
        "compare runs.csv runs.csv --run rep --by plan --b-where plan=now",
        "spectrum runs.csv --by plan",
    ],
)
def test_every_answer_has_a_picture(project, rows, line):
    project.quick(*line.split(), "--value", "wait", "--plot", "plot.png")
    assert (project.path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("ones", [0, 1, 20])
def test_runs_of_0_or_1_get_an_exact_interval(project, ones):
    pd.DataFrame({"rep": range(20), "x": 1 * (np.arange(20) < ones)}).to_csv(project.path / "a")
    found = run_json(project, "interval a --value x --run rep")
    assert stats.binomtest(ones, 20).proportion_ci() == bounds(found)
    assert (found["exact"], found["warnings"]) == (True, [])


def test_a_difference_that_skew_may_explain_is_withheld(project):
    gaps = stats.lognorm.ppf((np.arange(60) + 0.5) / 60, 1) - 2.15
    frame = pd.DataFrame({"g": np.repeat([0, 1], 60), "rep": [*range(60)] * 2})
    frame.assign(x=np.append(np.zeros(60), gaps)).to_csv(project.path / "a")
    line = "compare a a --a-where g=1 --b-where g=0 --value x --run rep --paired"
    found = run_json(project, line)
    assert found["pvalue"] == pytest.approx(stats.ttest_1samp(gaps, 0).pvalue)
    assert (found["pvalue"] < 0.05 < found["skew_pvalue"], found["differs"]) == (True, False)
    shown = project.quick(*line.split()).stdout
    assert "is not clearly" in shown
    assert "The runs are skewed" in shown
    line = "compare a --by g --value x --run rep --paired"
    assert not run_json(project, line)["differs"]
    assert "Skew may explain the p-value of g = 1." in project.quick(*line.split()).stdout


def test_differences_without_a_sentence_are_counted(project):
    frame = pd.DataFrame({"g": np.repeat(range(8), 6), "rep": [*range(6)] * 8})
    frame.assign(x=10 * frame.g + frame.rep).to_csv(project.path / "a")
    line = "compare a --by g --value x --run rep"
    shown = project.quick(*line.split()).stdout
    assert shown.count(", assuming little skew in 6 runs.") == 5
    assert "The table has 2 more" in shown
