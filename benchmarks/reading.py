"""A log of five million stays."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import process, row


def measure(folder: Path) -> None:
    random, count = np.random.default_rng(0), 5_000_000
    came = np.cumsum(random.integers(1, 60, count))
    left = came + random.integers(1, 3600, count)
    origin = np.datetime64("2020-01-01T00:00:00")
    spellings = {"numbers": (came / 8, left / 8), "ISO dates": (origin + came, origin + left)}
    for name, (arrival, departure) in spellings.items():
        frame = pd.DataFrame({"id": np.arange(count), "arrival": arrival, "departure": departure})
        frame.to_csv(folder / "log.csv", index=False)
        done = process("macrorep", "inspect", folder / "log.csv")
        row(
            f"`inspect`, five million rows of {name}",
            f"{done.seconds:.1f} s, {done.driver_mb:,.0f} MB",
        )
