"""`inspect` on five million rows, beside a pandas script that computes the same mean."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.measure import process, row

_SCRIPT = """
import sys
import pandas as pd
frame = pd.read_csv(sys.argv[1], {options})
print({mean})
"""
_STAYS = "(frame.departure - frame.arrival).sum() / (frame.departure.max() - frame.arrival.min())"
# A sum of nanoseconds would overflow.
_DATED = (
    "(frame.departure - frame.arrival).dt.total_seconds().sum()"
    " / (frame.departure.max() - frame.arrival.min()).total_seconds()"
)
_COUNTS = (
    "(frame['count'] * -frame.time.diff(-1)).sum() / (frame.time.iloc[-1] - frame.time.iloc[0])"
)


def logs(count: int = 5_000_000) -> dict[str, tuple[dict[str, np.ndarray], str]]:
    """Each one's columns, and its script."""
    random, numbers = np.random.default_rng(0), np.arange(count)
    came = np.cumsum(random.integers(1, 60, count))
    left = came + random.integers(1, 3600, count)
    origin, jitter = np.datetime64("2020-01-01T00:00:00"), random.random(count)

    def stays(arrival: np.ndarray, departure: np.ndarray) -> dict[str, np.ndarray]:
        return {"id": numbers, "arrival": arrival, "departure": departure}

    def script(mean: str, options: str = "") -> str:
        return _SCRIPT.format(mean=mean, options=options)

    return {
        "stays, short numbers": (stays(came / 8, left / 8), script(_STAYS)),
        "stays, 17 digits": (stays(came + jitter, left + jitter[::-1]), script(_STAYS)),
        "stays, ISO dates": (
            stays(origin + came, origin + left),
            script(_DATED, "parse_dates=['arrival', 'departure']"),
        ),
        "counts": ({"time": came / 8, "count": (left - came) // 100}, script(_COUNTS)),
        "a series": ({"id": numbers, "wait": jitter}, script("frame.wait.mean()")),
    }


def measure(folder: Path) -> None:
    path, baseline = folder / "log.csv", folder / "baseline.py"
    for name, (columns, script) in logs().items():
        csv.write_csv(pa.table(columns), path)
        baseline.write_text(script)
        commands = ("macrorep", "inspect", path, "--json"), ("runpy", baseline, path)
        answers = [
            subprocess.run([sys.executable, *words], capture_output=True, check=True).stdout
            for words in (("-m", *commands[0]), (baseline, path))
        ]
        np.testing.assert_allclose(json.loads(answers[0])["mean"], float(answers[1]), rtol=1e-9)
        rounds = [[process(*command) for command in commands] for _ in range(3)]
        ours, theirs = (min(column) for column in zip(*rounds, strict=True))
        row(
            f"`inspect`, five million rows: {name}",
            f"{ours.seconds:.1f} s, {ours.driver_mb:,.0f} MB",
            f"pandas: {theirs.seconds:.1f} s, {theirs.driver_mb:,.0f} MB",
            f"{theirs.seconds / ours.seconds:.2g}x",
        )
