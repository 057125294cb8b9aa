import json

import numpy as np
import pandas as pd
import pytest

import macrorep
from codes import warnings_in
from macrorep.datafiles import cycles
from support import assert_at_most


def run_json(project, *arguments):
    return json.loads(project.quick(*arguments, "--json").stdout)


def warned(project, *arguments):
    return warnings_in(run_json(project, *arguments)["warnings"])


def write(project, name, **columns):
    pd.DataFrame(columns).to_csv(project.path / name, index=False)


def visits(seed, days, swing=0.5, cycle=1440, start="2024-01-03 05:00", rate=5):
    """Stays in whole minutes, at `rate` an hour on average."""
    random, minutes = np.random.default_rng(seed), np.arange(int(days * 1440))
    came = np.repeat(
        minutes, random.poisson(rate / 60 * (1 + swing * np.sin(2 * np.pi * minutes / cycle)))
    )
    left = came + random.integers(1, 400, len(came))
    times = (pd.Timestamp(start) + pd.to_timedelta(part, "min") for part in (came, left))
    return pd.DataFrame(dict(zip(("arrival", "departure"), times, strict=True)))


def test_no_value_is_dropped_in_silence(project):
    x = np.random.default_rng(0).exponential(size=199) + (np.arange(199) < 99)
    write(project, "x.csv", x=x)
    assert run_json(project, "interval", "x.csv")["estimate"] == pytest.approx(x.mean())
    for method in ("heidelberger_welch", "batch_means"):
        codes = warned(project, "interval", "x.csv", "--method", method)
        assert codes["mean_of_all_values"]["mean"] == pytest.approx(x.mean())
    found = run_json(project, "interval", "x.csv", "--quantile", 0.9)
    assert found["low"] < found["estimate"] == pytest.approx(np.quantile(x, 0.9))
    project.quick("interval", "x.csv", "--quantile", 0.9, "--method", "batch_means", code=2)


def test_the_window_ends_at_the_last_arrival(project):
    random = np.random.default_rng(0)
    came = np.sort(random.uniform(0, 100, 500))
    left = came + random.exponential(10, 500)
    write(project, "a.csv", arrival=came, departure=left)

    def mean(end):
        return (np.clip(left, 40, end) - np.clip(came, 40, end)).sum() / (end - 40)

    steady = pytest.approx(mean(came[-1]))
    assert run_json(project, "interval", "a.csv", "--start", 40)["estimate"] == steady
    assert run_json(project, "compare", "a.csv", "a.csv", "--start", 40)["means"] == [steady] * 2
    assert run_json(project, "validate", *["a.csv"] * 3, "--start", 40)["system_mean"] == steady
    assert "last arrival" in project.quick("spectrum", "a.csv").stdout
    assert run_json(project, "inspect", "a.csv", "--start", 40)["mean"] == pytest.approx(
        mean(left.max())
    )
    given = run_json(project, "interval", "a.csv", "--start", 40, "--end", 130)
    assert given["estimate"] == pytest.approx(mean(130))
    assert "system_only_empties" in warnings_in(given["warnings"])


@pytest.mark.parametrize(
    ("mean", "sd", "verdict"), [(10, 14, "undecided"), (10, 1, "within"), (8, 1, "outside")]
)
def test_validate_says_within_only_when_the_data_show_it(project, mean, sd, verdict):
    random = np.random.default_rng(0)
    for name, centre, spread in [("s", mean, sd), ("a", 10.2, 1), ("b", 10.3, 1), ("c", 10.4, 1)]:
        noise = random.normal(0, spread, 200)
        write(project, name, x=centre + noise - noise.mean())
    found = run_json(project, "validate", "s", "a", "b", "c")
    assert (found["verdict"], found["within_tolerance"]) == (verdict, verdict == "within")
    assert (found["data_needed"] is not None) == (verdict == "undecided")


@pytest.mark.parametrize("form", ["gaps", "random", "every other", "twice", "dates"])
def test_a_spectrum_uses_the_spacing(project, form):
    random, hours = np.random.default_rng(0), np.arange(1200.0)
    hours = {
        "random": random.uniform(0, 1200, 900),
        "every other": hours[::2],
        "twice": np.tile(hours, 2),
    }.get(form, hours[random.random(1200) > 0.3])
    y = np.sin(hours * np.pi / 12) + random.normal(size=len(hours))
    t = pd.Timestamp("2024-01-01") + pd.to_timedelta(hours, "h") if form == "dates" else hours
    write(project, "a.csv", t=t, y=y)
    found = run_json(project, "spectrum", "a.csv", "--value", "y", "--order-by", "t")
    assert found["periods"][0] == pytest.approx(24, rel=0.01)
    assert 1 / found["frequency"][np.argmax(found["spectrum"])] == pytest.approx(24, rel=0.1)


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_the_effective_sample_size_is_capped(project, noise):
    write(
        project, "a.csv", x=(-1) ** np.arange(600) + np.random.default_rng(0).normal(0, noise, 600)
    )
    found = run_json(project, "spectrum", "a.csv")
    assert found["effective_sample_size"] == pytest.approx(600 * np.log10(600))
    assert found["periods"] == [2]


def test_a_mean_over_time_that_differs_is_stated(project):
    random = np.random.default_rng(0)
    x, flags = random.integers(1, 3, 400), ("--value", "x", "--order-by", "t")
    lengths = np.where(x == 2, 9.0, 1)
    write(project, "a.csv", t=np.cumsum(lengths) - lengths, x=x)
    found = warned(project, "interval", "a.csv", *flags)["uneven_times"]
    assert found["mean_over_time"] == pytest.approx(x @ lengths / lengths.sum(), abs=0.05)
    write(project, "a.csv", t=np.cumsum(random.exponential(size=400)), x=x)
    assert run_json(project, "interval", "a.csv", *flags)["warnings"] == []


def test_compare_on_series(project):
    x, y = np.random.default_rng(0).normal(size=(2, 480))
    write(project, "a", t=np.arange(480) / 2, x=x)
    write(project, "b", t=np.arange(480) / 2, x=y)
    both = "compare", "a", "b", "--value", "x"
    found, expected = run_json(project, *both), macrorep.steady_state_test(x, y)
    assert (found["method"], found["pvalue"]) == ("steady_state", pytest.approx(expected.pvalue))
    assert found["difference"]["low"] == pytest.approx(expected.terms["difference"].low)
    assert run_json(project, *both, "--batches", 10)["method"] == "batch_means"
    days = pytest.approx(macrorep.batch_means_test(x, y, period=48).pvalue)
    assert run_json(project, *both, "--period", 48)["pvalue"] == days
    assert run_json(project, *both, "--order-by", "t", "--period", 24)["pvalue"] == days
    assert "needs dates" in project.quick(*both, "--period", "day", code=2).stderr


def test_compare_names_the_period_and_unlike_windows(project):
    visits(0, 10).to_csv(project.path / "a", index=False)
    visits(1, 10, rate=6.5, start="2024-02-07 05:00").to_csv(project.path / "b", index=False)
    plain = warned(project, "compare", "a", "b")
    assert plain["cycle_as_noise"] == {"period": 24}
    assert "cycle_covered_unequally" not in plain
    found = run_json(project, "compare", "a", "b", "--period", "day")
    assert "the arrival rate is lower" in found["causes"]
    assert "cycle_as_noise" not in warnings_in(found["warnings"])
    halves = "--a-end", "2024-01-03 17:00", "--b-start", "2024-02-07 17:00"
    unlike = warned(project, "compare", "a", "b", *halves, "--b-end", "2024-02-08")
    assert unlike["cycle_covered_unequally"] == {"period": 24}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "days"), [("day", 1), ("week", 7)])
def test_five_cycles_are_found_and_none_is_made_up(name, days):
    def names(seed, swing):
        log = macrorep.read_log(visits(seed, 5 * days, swing, 1440 * days, rate=4 / days))
        return [cycle.name for cycle in cycles.followed(log)]

    assert_at_most([name not in names(seed, 0.5) for seed in range(60)], 0.1)
    assert_at_most([bool(names(seed, 0)) for seed in range(60)], 0.05)


def test_dates_without_times_make_no_daily_cycle():
    frame = visits(0, 60, 0).apply(lambda column: column.dt.floor("D"))
    assert (
        cycles.followed(
            macrorep.read_log(frame.assign(departure=frame.departure + pd.Timedelta(days=2)))
        )
        == []
    )


@pytest.mark.slow
@pytest.mark.parametrize(("period", "hours", "unit"), [("day", 1, "days"), ("week", 4, "hours")])
@pytest.mark.parametrize("zone", [None, "Europe/Oslo"])
def test_a_profile_is_the_minute_by_minute_count(project, period, hours, unit, zone):
    frame = visits(0, 23, start="2024-03-20 05:00", rate=20)
    if zone:  # Summer time starts within the record.
        frame = frame.apply(lambda column: column.dt.tz_localize("UTC").dt.tz_convert(zone))
    frame.to_csv(project.path / "a.csv", index=False)
    minutes = pd.date_range(frame.arrival.min(), frame.departure.max(), freq="min")[:-1]
    came, left = (frame[end].sort_values().searchsorted(minutes, "right") for end in frame)
    hour = minutes.hour + 24 * minutes.day_of_week * (period == "week")
    table = pd.DataFrame({"present": came - left, "new": np.diff(came, prepend=0)})
    flags = "--period", period, "--bins", hour.max() // hours + 1, "--unit", unit
    bins = run_json(project, "profile", "a.csv", *flags, "--plot", "a.png")["bins"]
    # The zone is known to change only at the first row that shows it.
    close = 2e-2 if zone else 1e-9
    for found, (index, part) in zip(bins, table.groupby(np.asarray(hour // hours)), strict=True):
        assert found["start"] == pytest.approx(index * hours / (24 if unit == "days" else 1))
        assert found["mean"] == pytest.approx(part.present.mean(), rel=close)
        assert found["arrivals"] == pytest.approx(part.new.mean() * 60 * hours, rel=close)
        ranked = np.quantile(part.present, [0.5, 0.95], method="inverted_cdf")
        assert [found["q50"], found["q95"]] == pytest.approx(ranked, abs=bool(zone))
    assert (project.path / "a.png").exists()


def test_a_profile_of_counts_and_of_a_series(project):
    write(project, "a.csv", time=[0, 1, 2.5, 3], count=[1, 4, 2, 2])
    found = run_json(project, "profile", "a.csv", "--period", 8, "--bins", 4, "--plot", "a.png")
    assert [row["mean"] for row in found["bins"]] == [2.5, 3, None, None]
    assert found["bins"][0]["arrivals"] == 3
    assert warnings_in(found["warnings"])["empty_bins"] == {"empty": 2, "bins": 4}
    assert "--period" in project.quick("profile", "a.csv", code=2).stderr
    write(project, "b.csv", x=np.arange(70))
    found = run_json(project, "profile", "b.csv", "--period", 7)
    assert [(row["mean"], row["arrivals"]) for row in found["bins"]] == [
        (pytest.approx(31.5 + index), 1) for index in range(7)
    ]


def test_the_lengths_of_stays_go_by_their_arrival(project):
    frame = visits(0, 6)
    frame.to_csv(project.path / "a.csv", index=False)
    hours = (frame.departure - frame.arrival) / pd.Timedelta(hours=1)
    bins = run_json(project, "profile", "a.csv", "--of", "stays")["bins"]
    expected = hours.groupby(frame.arrival.dt.hour).mean()
    assert [row["mean"] for row in bins] == pytest.approx(expected.tolist())


def test_peaks_that_are_not_shown_are_counted(project):
    periods, t = np.array([3, 4, 5, 7, 9, 12, 17, 25]), np.arange(4000)
    waves = np.sin(2 * np.pi * t / periods[:, None]).sum(axis=0)
    write(project, "a.csv", x=waves + np.random.default_rng(0).normal(size=4000))
    found = run_json(project, "spectrum", "a.csv")["periods"]
    assert sorted(found) == pytest.approx(periods, rel=0.01)
    assert "and 2 more under `periods`" in project.quick("spectrum", "a.csv").stdout


@pytest.mark.parametrize(("days", "varies"), [(8, True), (2, False)])
def test_a_profile_sees_one_busy_hour_beside_a_trend(project, days, varies):
    t = np.arange(24 * days)
    write(project, "a", x=np.random.default_rng(0).normal(t / 10 + 3 * (t % 24 == 9)))
    assert run_json(project, "profile", "a", "--period", 24)["varies"] == varies
    assert ("by chance" not in project.quick("profile", "a", "--period", 24).stdout) == varies
