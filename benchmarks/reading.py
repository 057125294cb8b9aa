"""`inspect` on five million rows, beside a pandas script that computes the same mean."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.measure import ROOT, process, row


def logs(count: int) -> dict[str, tuple[str, dict[str, np.ndarray]]]:
    """Each one's kind and columns."""
    random, numbers = np.random.default_rng(0), np.arange(count)
    came = np.cumsum(random.integers(1, 60, count))
    left = came + random.integers(1, 3600, count)
    origin, jitter = np.datetime64("2020-01-01T00:00:00"), random.random(count)

    def stays(arrival: np.ndarray, departure: np.ndarray) -> dict[str, np.ndarray]:
        return {"id": numbers, "arrival": arrival, "departure": departure}

    return {
        "stays, short numbers": ("stays", stays(came / 8, left / 8)),
        "stays, 17 digits": ("stays", stays(came + jitter, left + jitter[::-1])),
        "stays, ISO dates": ("dates", stays(origin + came, origin + left)),
        "counts": ("counts", {"time": came / 8, "count": (left - came) // 100}),
        "a series": ("series", {"id": numbers, "wait": jitter}),
    }


def measure(folder: Path) -> None:
    path = folder / "log.csv"
    for name, (kind, columns) in logs(5_000_000).items():
        csv.write_csv(pa.table(columns), path)
        commands = ("macrorep", "inspect", path, "--json"), ("benchmarks.pandas_mean", kind, path)
        found, truth = (
            json.loads(subprocess.check_output([sys.executable, "-m", *words], cwd=ROOT))
            for words in commands
        )
        np.testing.assert_allclose(found["mean"], truth, rtol=1e-9)
        rounds = [[process(*command) for command in commands] for _ in range(3)]
        ours, theirs = (min(column) for column in zip(*rounds, strict=True))
        row(
            f"`inspect`, five million rows: {name}",
            f"{ours.seconds:.1f} s, {ours.driver_mb:,.0f} MB",
            f"pandas {theirs.seconds:.1f} s, {theirs.driver_mb:,.0f} MB",
            f"{theirs.seconds / ours.seconds:.2g}x",
        )
