"""Two queues in series, in Ciw."""

from typing import Any

import ciw

import macrorep


def simulate(
    streams: macrorep.Streams, *, arrival_rate: float, service_rates: list[float], horizon: float
) -> dict[str, Any]:
    # Ciw has a generator of its own beside Python's, which `ciw.seed` seeds too.
    ciw.seed(streams.seed())
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(arrival_rate), None],
        service_distributions=[ciw.dists.Exponential(rate) for rate in service_rates],
        routing=[[0.0, 1.0], [0.0, 0.0]],
        number_of_servers=[1, 1],
    )
    simulation = ciw.Simulation(network, tracker=ciw.trackers.SystemPopulation())
    simulation.simulate_until_max_time(horizon)
    times, counts = zip(*simulation.statetracker.history, strict=True)
    return {"number_in_system": macrorep.Trajectory.from_counts(times, counts, 0, horizon)}
