"""The transform and the queue, on one core."""

import functools
from pathlib import Path

import numpy as np

from benchmarks import baselines
from benchmarks.measure import best_of, row
from macrorep import Streams, Trajectory
from macrorep_core import fourier
from macrorep_core.models import Queue
from macrorep_core.randomness.distributions import Exponential

HORIZON = 88_960


def simulate(servers: int = 1, discipline: str = "fcfs") -> Trajectory:
    distributions = {"arrivals": Exponential(rate=0.8), "service": Exponential(rate=1 / servers)}
    queue = Queue(**distributions, servers=servers, discipline=discipline, horizon=HORIZON)
    return queue.run(Streams(1))["number_in_system"]


def in_simpy(servers: int, discipline: str) -> np.ndarray:
    gaps, services = baselines.draws(Streams(1), 72_000, 0.8, 1 / servers)
    departures = baselines.simpy_departures(gaps, services, servers, discipline == "sjf")
    times, jumps = baselines.events(np.cumsum(gaps), departures)
    return np.cumsum(jumps)[times <= HORIZON]


def measure(_folder: Path) -> None:
    path, length = simulate(), HORIZON / 40
    times, jumps = path.times[1:], np.diff(path.values)

    def ours() -> np.ndarray:
        unused = Trajectory(path.times, path.values, path.end)
        shared = fourier.transform(unused, fourier.Grid(0, length, 40, baselines.SAMPLES))
        for band in baselines.BANDS:
            shared.expect(band, "none")
        return np.array(
            [shared.band_mean(b, weighted=True, detrend="none") for b in baselines.BANDS]
        ).T

    def plain() -> np.ndarray:
        spectra = (
            baselines.spectrum(times, jumps, batch * length, length)[0] for batch in range(40)
        )
        return np.array([baselines.band_means(baselines.OMEGA * np.abs(dft)) for dft in spectra])

    np.testing.assert_allclose(ours(), plain(), rtol=1e-5)
    fast, slow = (seconds / 40 * 1e3 for seconds in best_of(ours, plain))
    row(
        "waFm, six bands, one batch of 2^18",
        f"{fast:.3f} ms",
        f"NumPy {slow:.2f} ms",
        f"{slow / fast:.0f}x",
    )

    for name, settings in {
        "M/M/1": (1, "fcfs"),
        "three servers": (3, "fcfs"),
        "shortest job first": (1, "sjf"),
    }.items():
        np.testing.assert_array_equal(simulate(*settings).values[1:], in_simpy(*settings))
        (fast,) = best_of(functools.partial(simulate, *settings), rounds=100)
        (slow,) = best_of(functools.partial(in_simpy, *settings), rounds=3)
        row(
            f"{name}, 71,000 customers",
            f"{fast * 1e3:.2f} ms",
            f"SimPy {slow * 1e3:.0f} ms",
            f"{slow / fast:.0f}x",
        )
