"""A user's model in plain Python. `python -m benchmarks.lindley REPLICATIONS CUSTOMERS` runs it as
one would by hand, under multiprocessing, and stores nothing."""

import functools
import multiprocessing
import sys
from typing import Any

import numpy as np


def simulate(streams: Any, *, customers: int) -> dict[str, float]:
    rng = streams["queue"]
    wait = total = 0.0
    for change in (rng.exponential(0.8, customers) - rng.exponential(1, customers)).tolist():
        wait = max(wait + change, 0.0)
        total += wait
    return {"wait": total / customers}


def _replicate(customers: int, number: int) -> float:
    return simulate({"queue": np.random.default_rng(number)}, customers=customers)["wait"]


if __name__ == "__main__":
    replications, customers = map(int, sys.argv[1:])
    with multiprocessing.Pool(2) as pool:
        print(np.mean(pool.map(functools.partial(_replicate, customers), range(replications))))
