"""`over_time` against plain loops over the same models."""

import numpy as np
import pytest
from scipy import stats

import inline
import macrorep
from codes import findings_of, warnings_in
from macrorep.study.loading import load_study

HEAD = "import macrorep, numpy as np, pandas as pd\n"
OUTBREAK = """
def f(streams, chance=0.2):
    days = streams["end"].geometric(chance)
    return {"total": days, "cases": np.arange(days + 1.0)}

def own(cases):
    return macrorep.Curve(np.arange(len(cases)), cases)
"""
EVENTS = """
def f(streams, rate=5):
    times = np.r_[0, streams["gaps"].exponential(1 / rate, 200).cumsum()]
    times = times[times < 10]
    return {"n": macrorep.Trajectory.from_counts(times, np.arange(len(times)), 0, 10)}

def own(path):
    return macrorep.Curve(path.times, path.values)
"""


def run(project, code, keys, replications=40, **more):
    study = f"model: mine.py:f\nreplications: {replications}\nkeep: 0\n{keys}\n"
    return inline.run(project, study, HEAD + code, **more)


def returning(project, value, keys):
    return run(project, f"def f(streams):\n    return {value}\n", f"over_time: {keys}", 2)


def streams(count=40):
    return [macrorep.Streams(0, number, system="model") for number in range(count)]


def lengths(chance, count=40):
    return np.array([own["end"].geometric(chance) for own in streams(count)])


@pytest.mark.parametrize("ended", ["hold", "zero", "drop"])
def test_a_run_that_has_ended_counts_as_the_study_says(project, ended):
    keys = "grid: {chance: [0.2, 0.5]}\nbaseline: {chance: 0.2}\n"
    results = run(project, OUTBREAK, f"{keys}over_time: {{of: cases, step: 3, ended: {ended}}}")
    x, paths = np.arange(0, lengths(0.2).max() + 1, 3)[:, None], {}
    for chance in (0.2, 0.5):
        after = {"hold": lengths(chance), "zero": 0, "drop": np.nan}[ended]
        paths[chance] = path = np.where(x <= lengths(chance), x, after)
        path = path[np.isfinite(path).any(axis=1)]
        found = results.curves.query(f"chance == {chance}")
        assert found.x.tolist() == x[: len(path), 0].tolist()
        assert found.replications.tolist() == np.isfinite(path).sum(axis=1).tolist()
        np.testing.assert_allclose(found["mean"], np.nanmean(path, axis=1))
        np.testing.assert_allclose(found.q975, np.nanquantile(path, 0.975, axis=1))
    gaps = paths[0.5] - paths[0.2]
    gaps, found = gaps[np.isfinite(gaps).any(axis=1)], results.curve_differences
    assert found.pairs.tolist() == np.isfinite(gaps).sum(axis=1).tolist()
    np.testing.assert_allclose(found.difference, np.nanmean(gaps, axis=1))
    if ended != "drop":
        np.testing.assert_allclose(found.mcse, stats.sem(gaps, axis=1), atol=1e-12)
    assert not inline.warnings(results)


def test_runs_that_drop_out_are_warned_of_until_ended_is_given_which_computes_nothing(project):
    results = run(project, OUTBREAK, "over_time: [cases]")
    longest = int((lengths(0.2) == lengths(0.2).max()).sum())
    assert inline.warnings(results) == {"runs_end_early": {"count": longest, "runs": 40}}
    assert "`ended: hold`" in results._results.warnings[0]
    held = run(project, OUTBREAK, "over_time: {of: [cases], ended: hold}", limit=0)
    assert held.complete
    assert held.curves["mean"].iloc[-1] == pytest.approx(lengths(0.2).mean())


@pytest.mark.parametrize("order", range(3))
def test_a_run_that_ends_before_its_first_step_is_held_too(project, order):
    code = "def f(streams):\n    days = range(1, streams['end'].geometric(0.2) + 1)\n"
    code += "    return pd.Series(days, days)\n"
    keys = "over_time: {of: series, step: 7, to: 70, ended: hold}"
    curves = run(project, code, keys, order=order).curves
    assert set(curves.replications) == {40}
    assert curves["mean"].tolist() == pytest.approx(
        [np.minimum(lengths(0.2), x).mean() for x in range(7, 71, 7)]
    )


def test_a_scenario_whose_runs_all_miss_the_step_is_warned_of(project):
    code = "def f(streams, end):\n    return pd.Series([1, 2], [0.2, end])\n"
    results = run(project, code, "grid: {end: [9.5, 0.4]}\nover_time: {of: series, step: 1}", 3)
    assert inline.warnings(results) == {"no_points": {"curves": 1}}
    assert results.scorecard.empty


def test_hold_goes_on_to_the_time_that_is_asked_for(project):
    curves = run(project, OUTBREAK, "over_time: {of: cases, to: 99, step: 33, ended: hold}").curves
    assert curves.x.tolist() == [0, 33, 66, 99]
    assert curves["mean"].tolist()[1:] == pytest.approx([lengths(0.2).mean()] * 3)


@pytest.mark.parametrize(
    ("code", "warning"), [(OUTBREAK, "runs_end_early"), (EVENTS, "points_differ")]
)
def test_a_methods_own_curves_of_unlike_points_are_warned_of(project, code, warning):
    of = ", of: cases" * (code is OUTBREAK)
    results = run(project, code, f'methods: {{own: {{method: "mine.py:own"{of}}}}}', 200)
    assert list(inline.warnings(results)) == [warning]


def test_events_are_read_at_a_round_step_that_the_store_keeps(project):
    curves = run(project, EVENTS, "over_time: [n]").curves
    assert curves.x.tolist() == [step / 20 for step in range(201)]
    times = np.array([own["gaps"].exponential(0.2, 200).cumsum() for own in streams()])
    np.testing.assert_allclose(curves["mean"], [(times <= x).sum() / 40 for x in curves.x])
    assert ((curves.band_low <= 5 * curves.x) & (5 * curves.x <= curves.band_high)).all()


def test_the_step_comes_from_the_first_scenario_and_outlasts_it(project):
    code = "def f(streams, end):\n    return pd.Series([0, 1] * 10, np.linspace(0, end, 20))\n"
    first = run(project, code, "grid: {end: [10.5, 40.5]}\nover_time: series", 2)
    later = run(project, code, "grid: {end: [90.5, 40.5]}\nover_time: series", 2)
    for results in (first, later):
        assert set(results.curves.groupby("end").x.diff().dropna().round(9)) == {0.05}


def test_a_first_run_that_dies_at_once_does_not_set_the_step(project):
    code = "def f(streams):\n    end = 100.5 if streams.replication else 0.001\n"
    code += "    return pd.Series([1, 0], [0, end])\n"
    assert run(project, code, "over_time: {of: series, ended: hold}", 5).curves.x[1] == 0.5


FRAME = 'pd.DataFrame({"Step": [0, 2, 5], "a": [1, 2, 3], "b": [True, False, True], "c": "text"})'


@pytest.mark.parametrize(
    ("value", "keys", "expected"),
    [
        ('{"q": [3, 1, 2]}', "[q]", {"q": {0: 3, 1: 1, 2: 2}}),
        ('{"q": range(9), "r": (1, 2)}', "{of: q, step: 4}", {"q": {0: 0, 4: 4, 8: 8}}),
        ('{"q": pd.Series([7, 5, 6], [2, 0, 1])}', "[q]", {"q": {0: 5, 1: 6, 2: 7}}),
        ('{"q": pd.Series([1, 2, 3, 4], [0, 1, 1, 2])}', "[q]", {"q": {0: 1, 1: 3, 2: 4}}),
        ('{"q": pd.Series([1, 2], [0.5, 2.5])}', "{of: q, step: 1}", {"q": {1: 1, 2: 1}}),
        (
            '{"q": pd.Series(range(4), np.cumsum([0, 0.1, 0.1, 0.1]))}',
            "{of: q, step: 0.1}",
            {"q": {0: 0, 0.1: 1, 0.2: 2, 0.3: 3}},
        ),
        (
            "pd.Series(range(10), range(0, 50, 5))",
            "series",
            {"series": {5 * i: i for i in range(10)}},
        ),
        ('{"t": [0, 4], "q": [1, 9]}', "{of: q, time: t, step: 2}", {"q": {0: 1, 2: 1, 4: 9}}),
        (
            '{"t": [0, 4], "q": pd.Series([1, 9], [0, 2])}',
            "{of: q, time: t, step: 2}",
            {"q": {0: 1, 2: 9}},
        ),
        (FRAME, "{of: a, time: Step, step: 2}", {"a": {0: 1, 2: 2, 4: 2}}),
        (f'{FRAME}.set_index("Step")', "{of: b, to: 2}", {"b": {0: 1, 1: 1, 2: 0}}),
        (
            f'{{"log": {FRAME}}}',
            "{of: log, time: Step, step: 5}",
            {"log.a": {0: 1, 5: 3}, "log.b": {0: 1, 5: 1}},
        ),
        ('{"h": {"s": [1], "i": [2], "n": 3}}', "[h]", {"h.i": {0: 2}, "h.s": {0: 1}}),
        ('{"c": macrorep.Curve([0, 1, 2], [5, 6, 7])}', "[c]", {"c": {0: 5, 1: 6, 2: 7}}),
        ('{"q": [1, None, 3]}', "[q]", {"q": {0: 1, 2: 3}}),
    ],
)
def test_each_kind_of_output_is_read_at_its_times(project, value, keys, expected):
    curves = returning(project, value, keys).curves
    assert set(curves.method) == {"over_time"}
    found = {t: dict(zip(own.x, own["mean"], strict=True)) for t, own in curves.groupby("term")}
    assert found == expected


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ('pd.Series([1, 2], pd.date_range("2020", periods=2))', "times of `q` are not numbers"),
        ('pd.Series([1, 2], pd.date_range("2020", periods=2, tz="UTC"))', "`q` are not numbers"),
        ('pd.Series([1, 2], pd.to_timedelta([0, 1], "s"))', "times of `q` are not numbers"),
        ('pd.Series([1, 2], pd.period_range("2020", periods=2))', "times of `q` are not numbers"),
        ('pd.Series([1, 2], ["a", "b"])', "times of `q` are not numbers"),
        ("pd.Series([1, 2], [0, np.nan])", "`q` has a time that is missing"),
        ("pd.Series([1, 2, 3, 4], [0, 1, 0, 1])", "`q` has several values for one time"),
        ("pd.Series(range(8), np.repeat(range(4), 2))", "`q` has several values for one time"),
        ("pd.Series([1, 2], pd.MultiIndex.from_tuples([(0, 1), (0, 2)]))", "`q` has an index of"),
        ("[(0, 1), (1, 2)]", "`q` is a list that is no series"),
        ("3", "`q` is a single number"),
        ("[]", "`q` is empty"),
        ("np.zeros(200_000)", "`q` would have 199,999 points"),
    ],
)
def test_what_cannot_be_followed_is_refused_before_the_run(project, value, message):
    with pytest.raises(macrorep.InputError, match=message):
        returning(project, f'{{"q": {value}}}', "[q]")


@pytest.mark.parametrize(
    ("value", "keys", "message"),
    [
        ('{"queue": [1]}', "[qeue]", "no `qeue`; did you mean `queue`"),
        (FRAME, "{of: a, time: step}", "`time` names `step`, which is no column"),
        ('{"q": [1, 2]}', "{of: q, time: t}", "`time` names `t`, which is not returned"),
        ('{"q": [1, 2], "t": [0]}', "{of: q, time: t}", "2 values, but 1 times"),
        ('{"q": [1, 2]}', "{of: q, step: 1.0e-9}", "would have 1,000,000,000 points"),
        ("[1]", "{of: q, step: 0.001, to: 480}", "480,000 points"),
        ("[1, 2]", "{of: series, to: 1.0e+9, ended: hold}", "would have 1,000,000,000 points"),
        ("macrorep.Curve([0], [1])", "{of: series, time: t}", "`time` names `t`"),
        ("[1]", "[q, q]", "names `q` twice"),
        ("[1]", "{of: q, ended: stop}", "ended"),
        ("[1]", "[q]\nmethods: {over_time: {method: measures}}", "a method has this label too"),
        ("[1]", "[q]\nmethods: {a: {method: over_time}}", "is a key of the study"),
    ],
)
def test_mistakes_in_the_key_are_named(project, value, keys, message):
    with pytest.raises(macrorep.InputError, match=message):
        returning(project, value, keys)


def test_without_a_step_from_the_first_replications_no_other_picks_its_own(project):
    code = "def f(streams):\n    return pd.Series([1, 2], [0, 1 / (streams.replication // 10)])\n"
    notes = run(project, code, "over_time: series", 12).outcomes(method="over_time").note
    assert notes[:10].str.contains("ZeroDivisionError").all()
    assert notes[10:].str.contains("give `step`").tolist() == [True, True]


def test_a_short_first_run_does_not_cut_the_store_into_shreds(project):
    code = "def f(streams):\n    return np.ones(2 if streams.replication == 0 else 2000)\n"
    for replications in (1, 3):
        results = run(project, code, "over_time: {of: series, ended: zero}", replications)
    assert results.curves["mean"].iloc[-1] == pytest.approx(2 / 3)
    assert len(list(project.path.glob("out/store.zarr/curves/*/points/c.*"))) < 40


def test_a_column_of_times_that_is_not_used_is_warned_of(project):
    notes = returning(project, FRAME, "[a]").outcomes(method="over_time").note
    assert "time_column_unused" in warnings_in(notes)


def test_runs_that_start_late_are_warned_of(project):
    code = "def f(streams):\n    return pd.Series(1, range(streams.replication, 9))\n"
    found = inline.warnings(run(project, code, "over_time: {of: series, ended: hold}", 3))
    assert found == {"points_missing": {"count": 1, "runs": 3}}


def test_only_systems_that_have_the_output_are_followed(project):
    queue = "model: queue, horizon: 50, service: {dist: exponential, rate: 1}"
    text = f"""
        replications: 2
        systems:
          shop: {{{queue}, arrivals: {{dist: exponential, rate: 0.5}}}}
          many: {{like: shop, runs: 3}}
          noise: {{model: independent, observations: 9, values: {{dist: exponential, rate: 1}}}}
        methods: {{measures: {{method: measures, systems: [shop]}}}}
        over_time: [%s]
    """
    (_, analysis) = load_study(project.write(text % "waits")).scenarios[0].analyses
    assert analysis.systems == ("shop",)
    with pytest.raises(macrorep.InputError, match="no system has an output `wait`; did you mean"):
        load_study(project.write(text % "wait"))


WAVE = """
def f(streams, nurses):
    time = np.arange(100.0)
    tent = np.maximum(0, 4 - np.abs(time - 30) / 5) - 2 * (time >= 80)
    return {"queue": streams[f"noise {nurses}"].normal(0, 0.05, 100) - tent * (nurses == 4)}
"""


def test_a_difference_is_stated_with_its_stretch_and_its_largest_size(project):
    keys = "grid: {nurses: [3, 4, 5]}\nbaseline: {nurses: 3}\nover_time: [queue]\n"
    results = run(project, WAVE, keys)
    rows = results.findings.query("method == 'over_time' and code != 'peak'")
    assert rows.code.tolist() == ["difference", "no_clear_difference"]
    assert rows.text.iloc[0].startswith(
        "With 4 nurses, queue is lower from 11 to 49, most at 30, by"
    )
    assert "and higher from 80 to 99" in rows.text.iloc[0]
    numbers = findings_of(results)["difference"].numbers
    assert numbers["low"] < -4 < numbers["high"]
    again = run(project, WAVE, keys, out="again", order=5)
    assert project.tables("again") == project.tables()
    assert again.complete


@pytest.mark.parametrize(("noise", "code"), [(0.3, "no_clear_difference"), (0, "difference")])
def test_three_runs_that_agree_at_a_point_show_a_difference_only_without_chance(
    project, noise, code
):
    value = f"streams[str(k)].poisson({noise}, 500) + k * {not noise}"
    model = f"def f(streams, k):\n    return {value}\n"
    results = run(project, model, "grid: {k: [0, 1]}\nbaseline: {k: 0}\nover_time: series", 3)
    assert results.curve_differences.eval("mcse == 0 and difference != 0").any()
    assert results.findings.query("method == 'over_time' and code != 'peak'").code.tolist() == [
        code
    ]


def test_survivors_alone_make_no_difference(project):
    code = """
def f(streams, strict):
    level = streams["level"].normal()
    return {"y": np.r_[0, [level + strict] * (9 if level > 0.5 else 0)]}
"""
    keys = "grid: {strict: [0, 1]}\nbaseline: {strict: 0}\nover_time: {of: y, ended: drop}"
    rows = run(project, code, keys).findings.query("method == 'over_time'")
    assert rows.code.tolist() == ["partly_compared"]


def test_a_gap_in_one_run_withholds_the_verdict_of_no_difference(project):
    code = """
def f(streams, k):
    y = streams["y"].normal(size=50)
    y[10:30] += 5 * k if streams.replication else np.nan
    return {"y": y}
"""
    results = run(project, code, "grid: {k: [0, 1]}\nbaseline: {k: 0}\nover_time: y")
    rows = results.findings.query("method == 'over_time' and code != 'peak'")
    assert rows.code.tolist() == ["partly_compared"]


def test_a_column_that_some_runs_lack_and_a_mean_over_events_are_warned_of(project):
    code = """
def f(streams):
    frame = pd.DataFrame({"a": 1, "b": 2}, [0, 1, 5])
    return {"log": frame if streams.replication % 4 else frame[["a"]]}
"""
    assert inline.warnings(run(project, code, "absent: 0\nover_time: log")) == {
        "absent_curves": {"count": 30, "runs": 40},
        "mean_over_rows": {"terms": 2},
    }


@pytest.mark.parametrize(
    "value",
    ["[1, 2, 5 if streams.replication else np.inf, 1]", "streams['y'].normal(range(50), 2)"],
)
def test_an_infinite_or_a_rising_curve_has_no_peak(project, value):
    results = run(project, f"def f(streams):\n    return {value}\n", "over_time: series")
    assert "peak" not in set(results.findings.code)


def test_the_peak_is_each_runs_own_also_between_steps(project):
    code = """
def f(streams):
    at, height = streams["at"].uniform(10, 90), streams["height"].exponential(50)
    spike = macrorep.Trajectory.from_counts([0, at, at + 0.01], [0, height, 0], end=100)
    return {"spike": spike, "rising": np.arange(9)}
"""
    results = run(project, code, "over_time: {of: [spike, rising], step: 5}")
    (peak,) = (finding for finding in results._results.all_findings if finding.code == "peak")
    heights = [own["height"].exponential(50) for own in streams()]
    low, high = stats.t.interval(0.95, 39, np.mean(heights), stats.sem(heights))
    time = np.mean([own["at"].uniform(10, 90) for own in streams()])
    expected = {"height": np.mean(heights), "low": low, "high": high, "time": time}
    assert peak.numbers == pytest.approx(expected)


@pytest.mark.parametrize(
    ("mean", "code"),
    [
        ("5 * np.minimum(t / 40, 1)", "settled"),
        ("t / 50", "not_settled"),
        ("3 * np.sin(2 * np.pi * t / 25)", "settling_unclear"),
        ("5 * np.minimum(t / 102, 1)", "settling_unclear"),
        ("t[:10]", "settling_unclear"),
    ],
)
def test_warm_up(project, mean, code):
    model = (
        f"def f(streams):\n    t = np.arange(200)\n    return streams['y'].normal({mean}, 0.3)\n"
    )
    results = run(project, model, "over_time: {of: series, find_warmup: true}")
    finding = findings_of(results)[code]
    assert finding.numbers.get("start", 40) == pytest.approx(40, abs=3)
    assert results.curves.x[0] == 0


@pytest.mark.slow
def test_a_whole_run_draws_names_the_key_and_is_the_same_on_any_workers(project):
    project.write(HEAD + EVENTS, "mine.py")
    study = "model: mine.py:f\nreplications: 30\ngrid: {rate: [4, 5]}\nbaseline: {rate: 4}\n"
    project.write(study)
    assert project.run().stdout.count("`over_time: [n]`") == 1
    project.write(study + "over_time: {of: n, find_warmup: true}")
    assert "`over_time" not in project.run("--workers", 1).stdout
    project.run("--workers", 2, out="two")
    assert project.tables("two") == project.tables()
    assert "could not be drawn" not in project.quick("report", "out").output
    figures = {path.name for path in (project.path / "out/figures").iterdir()}
    assert {"curve-over_time-n.png", "warmup-n.png"} <= figures
    replayed = project.command("replay", "out", "--scenario", "rate=5", "--replication", 3)
    assert "This is the stored outcome." in replayed.stdout + replayed.stderr


@pytest.mark.slow
def test_curves_that_would_fill_the_disk_are_refused(project):
    project.write(HEAD + EVENTS, "mine.py")
    keys = "replications: 10000000\ngrid: {rate: [4, 5, 6]}\nover_time: {of: n, step: 0.0002}\n"
    project.write(f"model: mine.py:f\n{keys}")
    assert "give it a larger `step`" in project.run(code=2).stderr
    assert not (project.path / "out/store.zarr/curves").exists()
