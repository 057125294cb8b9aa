import itertools

import numpy as np
import pytest
import simpy
from scipy import integrate, stats

import macrorep
from codes import warnings_in
from macrorep_core.analysis import theory
from macrorep_core.models import LinearFilter
from macrorep_core.models.oscillation import QueueFactor
from macrorep_core.models.series import FilterFactor, Noise
from macrorep_core.randomness import distributions as d
from support import assert_mean, queue, simulate

H2 = d.Hyperexponential(probabilities=(0.5, 0.5), rates=(0.65, 2.25))


def simpy_waits(gaps, services, servers, shortest_first):
    env, waits = simpy.Environment(), {}
    resource = simpy.PriorityResource(env, servers)

    def customer(number, service):
        arrived = env.now
        with resource.request(priority=service if shortest_first else 0) as turn:
            yield turn
            waits[number] = env.now - arrived
            yield env.timeout(service)

    def source():
        for number, (gap, service) in enumerate(zip(gaps, services, strict=True)):
            yield env.timeout(gap)
            env.process(customer(number, service))

    env.process(source())
    env.run()
    return np.array([waits[number] for number in range(len(gaps))])


@pytest.mark.parametrize(
    ("servers", "discipline"), list(itertools.product([1, 3, 40], ["fcfs", "sjf"]))
)
def test_each_customer_waits_as_in_simpy(servers, discipline):
    model = queue(0.95 * servers, H2, servers=servers, discipline=discipline, customers=2000)
    streams = macrorep.Streams(7, system="a")
    gaps, services = (
        model.arrivals.quantile(streams["arrivals"].random(5000)),
        H2.quantile(streams["service"].random(5000)),
    )
    waits = simpy_waits(gaps, services, servers, discipline == "sjf")
    assert waits[:2000].max() > 0
    assert simulate(model, output="waits") == pytest.approx(waits[:2000], abs=1e-9)
    path, arrivals = simulate(model), np.cumsum(gaps)
    expected = macrorep.Trajectory.from_stays(arrivals, arrivals + waits + services, 0, path.end)
    assert np.array_equal(path.values, expected.values)


@pytest.mark.parametrize(
    ("model", "output", "truth"),
    [
        (queue(0.75), "number_in_system", 3),
        (queue(2, servers=3), "waits", 4 / 9),  # Erlang's C is 4/9.
        (queue(0.8, d.Deterministic(value=1)), "waits", 2),
        (queue(0.7, d.Uniform(low=0.5, high=1.5)), "waits", 0.7 * (13 / 12) / 0.6),
        (queue(4.5, d.Exponential(rate=5), discipline="sjf"), "number_in_system", 3.777),
    ],
)
def test_theory_gives_the_textbook_values(model, output, truth):
    assert model.analytic_values(output, None).mean == pytest.approx(truth, abs=5e-4)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"rate": 2, "servers": 3},
        {"service": H2},
        {"service": d.Normal(mean=0.8, sd=0.6)},
        {"service": d.Gamma(shape=3, mean=1), "discipline": "sjf"},
        {"service": d.Lognormal(mean=1, sd=1), "discipline": "sjf"},
    ],
)
def test_simulation_matches_theory(keys):
    model = queue(**keys, warmup=300)
    runs = [model.run(macrorep.Streams(1, replication)) for replication in range(80)]
    for output, above in itertools.product(model.outputs, [None, 0.5, 2]):
        if (truth := model.analytic_values(output, above).mean) is not None:
            values = [run[output] for run in runs]
            if above is not None:
                values = [plain_indicator(value, above) for value in values]
            assert_mean([value.mean() for value in values], truth)


def plain_indicator(output, above):
    if isinstance(output, np.ndarray):
        return output > above
    return macrorep.Trajectory.from_counts(output.times, output.values > above, end=output.end)


def test_nothing_is_guessed():
    assert queue(1.0).analytic_values("waits", None).mean is None
    assert queue(arrivals=d.Deterministic(value=2)).analytic_values("waits", None).mean is None
    assert warnings_in(queue(1.0).warnings()) == {"no_steady_state": {"load": 1}}


def test_the_exact_mm1_spectrum():
    exact = theory.MM1Dynamics(4.5, 5)
    assert (exact.variance, exact.correlation_time) == pytest.approx((90, 38))
    g = exact.spectrum(2 * np.pi * np.array([0, 0.01, 0.05, 0.25]))
    assert g == pytest.approx([2177.24, 318.48, 21.883, 1.061], rel=5e-4)
    assert integrate.quad(lambda lag: exact.correlogram([lag])[0], 0, np.inf)[0] == pytest.approx(
        38
    )


def test_a_change_leaves_the_other_draws_where_they_were():
    def draws(**keys):
        run = queue(**keys).run(macrorep.Streams(1))
        return run["interarrivals"][:500], (run["times_in_system"] - run["waits"])[:500]

    gaps, services = draws()
    for keys in ({"horizon": 900}, {"servers": 2}, {"discipline": "sjf"}, {"initial": 5}):
        assert np.array(draws(**keys)) == pytest.approx(np.array([gaps, services]), abs=1e-9)
    assert np.array(draws(rate=0.5)) == pytest.approx(np.array([gaps * 1.5, services]), abs=1e-9)
    assert stats.spearmanr(draws(service=H2)[1], services).statistic == pytest.approx(1)


def test_warmup_is_simulated_first_and_dropped():
    whole, late = queue(horizon=1500), queue(horizon=1000, warmup=500)
    assert np.array_equal(simulate(whole).between(500).times, simulate(late).times)
    waits = [simulate(queue(customers=n, warmup=300 - n), output="waits") for n in (300, 200)]
    assert np.array_equal(waits[0][100:], waits[1])


def test_initial_customers_and_tied_events():
    constant = d.Deterministic(value=1)
    path = simulate(queue(arrivals=constant, service=constant, initial=3, horizon=10))
    assert (path.times.tolist(), path.values.tolist()) == ([0], [3])


def test_a_rate_that_follows_the_clock():
    factor = QueueFactor(acts_on="arrivals", amplitude=0.8, frequency=0.1)
    model = queue(factors={"a": factor}, index="time", horizon=100_000)
    times = np.cumsum(simulate(model, output="interarrivals"))
    # Phases have the density 1 + a cos, so the mean cosine is a / 2.
    assert_mean(np.cos(2 * np.pi * 0.1 * times), 0.4)


@pytest.mark.parametrize("name", ["a", "z"])
def test_chosen_frequencies_suit_the_queue_whatever_the_names(name):
    roles = {name: "service", "m": "arrivals", "n": "nothing"}
    factors = {key: QueueFactor(acts_on=role, amplitude=0.2) for key, role in roles.items()}
    minutes, seconds = (
        queue(0.5 / unit, d.Exponential(mean=unit), factors=factors, index="time").oscillation()[0]
        for unit in (1, 60)
    )
    assert minutes[name] == min(minutes.values())
    assert seconds == pytest.approx({key: value / 60 for key, value in minutes.items()})


def test_the_linear_filter_is_a_convolution():
    factors = {"x": FilterFactor(amplitude=2, frequency=0.1, response=(1, -0.5, 3))}
    series = simulate(
        LinearFilter(observations=50, factors=factors, noise=Noise(sd=0)), output="series"
    )
    x = 2 * np.cos(2 * np.pi * 0.1 * np.arange(-2, 50))
    assert series == pytest.approx(np.convolve(x, [1, -0.5, 3], "valid"))
    noise = LinearFilter(observations=2, noise=Noise(ar=0.8))
    starts = np.array(
        [simulate(noise, replication, output="series") for replication in range(2000)]
    )
    assert_mean(starts[:, 0] * starts[:, 1], 0.8 / 0.36)


def test_a_run_that_needs_more_arrivals_than_expected_draws_them():
    bursts = d.Lognormal(mean=1, sd=30)
    for replication in range(20):
        gaps = bursts.quantile(
            macrorep.Streams(7, replication, system="a")["arrivals"].random(9000)
        )
        seen = simulate(queue(arrivals=bursts, horizon=300), replication, output="interarrivals")
        assert seen == pytest.approx(gaps[np.cumsum(gaps) <= 300], abs=1e-9)
