"""A queue whose customers give up, in SimPy."""

from collections.abc import Iterator
from typing import Any

import simpy

import macrorep


def simulate(
    streams: macrorep.Streams, *, arrival_rate: float, patience: float, horizon: float
) -> dict[str, Any]:
    env = simpy.Environment()
    server = simpy.Resource(env)
    arrivals: list[float] = []
    departures: dict[int, float] = {}
    waits: list[float] = []
    gave_up: list[bool] = []

    def customer(number: int, service: float, limit: float) -> Iterator[simpy.Event]:
        with server.request() as turn:
            yield turn | env.timeout(limit)
            gave_up.append(not turn.triggered)
            if turn.triggered:
                waits.append(env.now - arrivals[number])
                yield env.timeout(service)
        departures[number] = env.now

    def source() -> Iterator[simpy.Event]:
        # One stream for each purpose, all drawn on arrival, keeps scenarios in step.
        while True:
            yield env.timeout(streams["arrivals"].exponential(1 / arrival_rate))
            service = streams["service"].exponential(1)
            limit = streams["patience"].exponential(patience)
            env.process(customer(len(arrivals), service, limit))
            arrivals.append(env.now)

    env.process(source())
    env.run(until=horizon)
    # A departure of NaN means still there.
    left = [departures.get(number, float("nan")) for number in range(len(arrivals))]
    return {
        "number_in_system": macrorep.Trajectory.from_stays(arrivals, left, 0, horizon),
        "wait": waits,
        "gave_up": sum(gave_up) / len(gave_up),
    }
