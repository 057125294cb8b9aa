"""What users run today: SimPy and NumPy under multiprocessing.

They draw the same random numbers as macrorep, so that their answers can be compared exactly.
`python -m benchmarks.baselines NAME REPLICATIONS OUT` runs one whole study.
"""

import json
import multiprocessing
import sys
from pathlib import Path

import numpy as np
from scipy import special

from macrorep_core.randomness.streams import Streams

BANDS = [(1, 50), (100, 150), (1, 500), (500, 1000), (1, 131072), (5000, 131072)]
SAMPLES = 2**18
OMEGA = 2 * np.pi * np.arange(SAMPLES // 2 + 1)
H2 = "h2"
DISCRIMINATION = {
    "same": (88960, (0.75, 1), (0.75, 1)),
    "arrival_short": (32960, (0.8, 1), (0.6, 1)),
    "arrival_long": (88960, (0.8, 1), (0.6, 1)),
    "h2_long": (203280, (0.8, H2), (0.6, H2)),
    "h2_short": (10000, (0.8, H2), (0.6, H2)),
    "service": (88960, (0.75, 1), (0.75, 0.8)),
}
COVERAGE = [
    *(
        (rho, size, n)
        for rho, n in ((0.6, 7500), (0.7, 10000), (0.8, 15000), (0.9, 30000))
        for size in (20, 100)
    ),
    *(
        (rho, size * k, 60 * size * k)
        for rho, size in ((0.6, 125), (0.7, 167), (0.8, 250), (0.9, 500))
        for k in (1, 2)
    ),
]

Array = np.ndarray


def draws(
    streams: Streams, count: int, arrival: float, service: float | str
) -> tuple[Array, Array]:
    gaps = -np.log(1 - streams["arrivals"].random(count)) / arrival
    if isinstance(service, str):
        # By composition, as a user would. These draws differ from macrorep's.
        rates = np.where(streams["service"].random(count) < 0.5, 0.65, 2.25)
        return gaps, streams["service"].standard_exponential(count) / rates
    return gaps, -np.log(1 - streams["service"].random(count)) / service


def numpy_departures(gaps: Array, services: Array) -> Array:
    """Lindley's recursion, without a loop."""
    work = np.cumsum(services)
    return work + np.maximum.accumulate(np.cumsum(gaps) - work + services)


def simpy_departures(gaps: Array, services: Array, servers: int = 1, sjf: bool = False) -> Array:
    import simpy

    env, departures = simpy.Environment(), []
    resource = simpy.PriorityResource(env, servers) if sjf else simpy.Resource(env, servers)

    def customer(service):
        with resource.request(service) if sjf else resource.request() as turn:
            yield turn
            yield env.timeout(service)
        departures.append(env.now)

    def source():
        for gap, service in zip(gaps.tolist(), services.tolist(), strict=True):
            yield env.timeout(gap)
            env.process(customer(service))

    env.process(source())
    env.run()
    return np.array(departures)


def events(arrivals: Array, departures: Array) -> tuple[Array, Array]:
    times = np.concatenate([arrivals, departures])
    order = np.argsort(times, kind="stable")
    return times[order], np.where(order < len(arrivals), 1.0, -1.0)


def spectrum(times: Array, jumps: Array, start: float, length: float) -> tuple[Array, float]:
    """One batch's DFT by bincount, cumsum and rfft, and its net change."""
    inside = slice(*np.searchsorted(times, (start, start + length), side="right"))
    index = np.ceil((times[inside] - start) * (SAMPLES / length)).astype(int)
    path = np.cumsum(np.bincount(index, jumps[inside], SAMPLES + 1))
    return np.fft.rfft(path[:SAMPLES]), path[-1]


def band_means(values: Array) -> list[float]:
    return [values[low : high + 1].mean() / SAMPLES for low, high in BANDS]


def welch(a: Array, b: Array) -> Array:
    return (a.mean(0) - b.mean(0)) / np.sqrt(a.var(0, ddof=1) / len(a) + b.var(0, ddof=1) / len(b))


RAMP = np.fft.rfft(np.arange(SAMPLES) / SAMPLES)


def discriminate(task: tuple[str, int, bool]) -> list[float]:
    """The 28 statistics of one replication. One FFT a batch serves all 24 forms of waFm."""
    scenario, replication, use_simpy = task
    horizon, *systems = DISCRIMINATION[scenario]
    sides = []
    for name, (arrival, service) in zip(("first", "second"), systems, strict=True):
        count = int(horizon * arrival + 6 * (horizon * arrival) ** 0.5)
        gaps, services = draws(Streams(2022, replication, system=name), count, arrival, service)
        arrivals = np.cumsum(gaps)
        times, jumps = events(
            arrivals, (simpy_departures if use_simpy else numpy_departures)(gaps, services)
        )
        rows = []
        for batch in range(40):
            dft, net = spectrum(times, jumps, batch * horizon / 40, horizon / 40)
            plain = np.abs(dft), np.abs(dft - net * RAMP)
            rows.append(
                [m for c in (OMEGA * plain[0], OMEGA * plain[1], *plain) for m in band_means(c)]
            )
        area = np.append(0, np.cumsum(np.cumsum(jumps)[:-1] * np.diff(times)))
        means = np.diff(np.interp(np.linspace(0, horizon, 41), times, area))
        batched = [means.reshape(batches, -1).mean(1) for batches in (10, 20, 40)]
        sides.append([np.array(rows), *batched, gaps[arrivals <= horizon]])
    return np.hstack([welch(a, b) for a, b in zip(*sides, strict=True)]).tolist()


def cover(task: tuple[int, range]) -> Array:
    """Hits and half-widths of the three intervals, vectorised over a block of replications."""
    (rho, size, count), replications = COVERAGE[task[0]], task[1]
    means, hundred = (
        np.empty((len(replications), count // size)),
        np.empty((len(replications), 100)),
    )
    for row, replication in enumerate(replications):
        gaps, services = draws(Streams(1977, replication, system="queue"), count, rho, 1)
        walk = np.zeros(count)
        np.cumsum(services[:-1] - gaps[1:], out=walk[1:])
        waits = walk - np.minimum.accumulate(walk)
        means[row] = waits.reshape(-1, size).mean(1)
        hundred[row] = waits[count % 100 :].reshape(100, -1).mean(1)
    n, k = means.shape[1], min(means.shape[1] // 2, 100)
    halves = [special.stdtrit(n - 1, 0.95) * means.std(1, ddof=1) / np.sqrt(n)]
    logs = np.log(np.abs(np.fft.rfft(means)[:, 1 : k + 1]) ** 2 / n) + np.euler_gamma
    halves.append(
        special.ndtri(0.95) * np.sqrt(np.exp(np.polyfit(np.arange(1, k + 1), logs.T, 2)[2]) / n)
    )
    pairs = (np.abs(np.fft.rfft(hundred)[:, 1:]) ** 2 / 100).reshape(-1, 25, 2).mean(2)
    fit, inverse = np.polyfit(
        (4 * np.arange(1, 26) - 1) / 200, np.log(pairs.T) + 0.270, 2, cov="unscaled"
    )
    s2 = 0.645 * inverse[2, 2, 0]
    halves.append(special.stdtrit(2 / np.expm1(s2), 0.95) * np.sqrt(np.exp(fit[2] - s2 / 2) / 100))
    errors = np.abs(np.array([means.mean(1), means.mean(1), hundred.mean(1)]) - rho / (1 - rho))
    return np.array([(errors <= halves).mean(1), np.mean(halves, 1)])


def main(name: str, replications: int, out: Path) -> None:
    np.empty(30 * 2**20, np.uint8)  # As in macrorep, this stops glibc from returning memory.
    with multiprocessing.get_context("fork").Pool(2) as pool:
        if name == "coverage":
            blocks = [range(first, first + 250) for first in range(0, replications, 250)]
            found = np.array(
                pool.map(cover, [(index, block) for index in range(16) for block in blocks], 1)
            )
            answer = found.reshape(16, -1, 2, 3).mean(1)
        else:
            tasks = [
                (item, index, name == "simpy")
                for item in DISCRIMINATION
                for index in range(replications)
            ]
            answer = np.reshape(pool.map(discriminate, tasks, 1), (6, replications, 28))
    out.write_text(json.dumps(answer.tolist()))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), Path(sys.argv[3]))
