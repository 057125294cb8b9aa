"""How often a band holds a whole true curve, and how often a queue is said not to have settled.

The curves for bands are drawn as (point, replication) by plain NumPy. Run as a script, it prints
the figures of docs/background/claims.md.
"""

import functools
import sys
import tempfile
import zlib
from collections import Counter
from pathlib import Path

import numpy as np

import inline
from macrorep_core.analysis.replications import bands
from support import Project

_TIMES = np.arange(50) / 10
_DAYS = np.arange(30)
_QUEUE = """
seed: %d
replications: 50
model: queue
parameters:
  customers: 6000
  arrivals: {dist: exponential, rate: %g}
  service: {dist: exponential, rate: 1}
over_time: {of: waits, step: 20, find_warmup: true}
keep: 0
"""


def infinite_servers(rng, count, rate=20):
    present, stays = np.zeros((len(_TIMES), count)), np.exp(-0.1)
    for j in range(1, len(_TIMES)):
        left = rng.binomial(present[j - 1].astype(int), stays)
        present[j] = left + rng.poisson(rate * (1 - stays), count)
    return present


def waits(rng, count, *loads, customers=100):
    """Lindley's recursion. With two loads, give the difference on shared streams."""
    gaps, work = rng.exponential(1, (2, customers - 1, count))
    walks = [np.vstack([np.zeros(count), np.cumsum(load * work - gaps, axis=0)]) for load in loads]
    found = [walk - np.minimum.accumulate(walk) for walk in walks]
    return found[0] - sum(found[1:])


def outbreak(rng, count):
    cases = [np.full(count, 3.0)]
    for _ in _DAYS[1:]:
        cases.append(rng.poisson(1.1 * cases[-1]))
    return np.array(cases)


@functools.cache
def exact_waits(load, customers=100):
    """An arrival finds k others, of whom each leaves before the next with chance 1 / (1 + load)."""
    leaves, moves = 1 / (1 + load), np.zeros((customers + 1,) * 2)
    for found in range(customers):
        moves[found, found + 1 : 0 : -1] = leaves ** np.arange(found + 1) * (1 - leaves)
        moves[found, 0] = leaves ** (found + 1)
    laws = [np.eye(customers + 1)[0]]
    for _ in range(customers - 1):
        laws.append(laws[-1] @ moves)
    return load * np.array(laws) @ np.arange(customers + 1)


CURVES = {
    "M/M/∞ from empty": (infinite_servers, 20 * (1 - np.exp(-_TIMES))),
    "a difference of two": (
        lambda rng, n: infinite_servers(rng, n, 25) - infinite_servers(rng, n),
        5 * (1 - np.exp(-_TIMES)),
    ),
    "100 waits of M/M/1 at load 0.8": (lambda rng, n: waits(rng, n, 0.8), exact_waits(0.8)),
    "less those at 0.6, on separate streams": (
        lambda rng, n: waits(rng, n, 0.8) - waits(rng, n, 0.6),
        exact_waits(0.8) - exact_waits(0.6),
    ),
    "less those at 0.7, on shared streams": (
        lambda rng, n: waits(rng, n, 0.8, 0.7),
        exact_waits(0.8) - exact_waits(0.7),
    ),
    "500 Fourier magnitudes": (lambda rng, n: rng.rayleigh(1, (500, n)), np.sqrt(np.pi / 2)),
    "300 points of a raw periodogram": (lambda rng, n: rng.exponential(1, (300, n)), 1),
    "a skewed random walk": (
        lambda rng, n: np.cumsum(rng.gamma(0.5, 2, (200, n)), axis=0),
        np.arange(1, 201),
    ),
    "a branching outbreak": (outbreak, 3 * 1.1**_DAYS),
}


def held(name, count, studies):
    (draw, truth), hits = CURVES[name], []
    rng = np.random.default_rng(zlib.crc32(f"{name} {count}".encode()))
    for _ in range(studies):
        low, high = bands.band([bands.part(draw(rng, count))]).ends()
        hits.append(bool(((low <= truth + 1e-9) & (truth - 1e-9 <= high)).all()))
    return hits


def warm_ups(load, studies):
    """Count the verdicts on studies of 50 runs of 6,000 waits."""
    found = Counter()
    for seed in range(studies):
        with tempfile.TemporaryDirectory() as folder:
            results = inline.run(Project(Path(folder)), _QUEUE % (seed, load))
        found.update(code for code in results.findings.code if "settl" in code)
    return found


if __name__ == "__main__":
    trials = int(sys.argv[1]) if sys.argv[1:] else 2000
    for title in CURVES:
        cells = (f"{100 * np.mean(held(title, n, trials)):.1f}" for n in (10, 30, 100))
        print(f"| {title} | {' | '.join(cells)} |", flush=True)
    for rho, studies in ((0.9, trials), (1.02, trials // 2)):
        print(f"of {studies} at load {rho}:", dict(warm_ups(rho, studies)))
