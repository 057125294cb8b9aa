"""What it costs to run a user's model, and how busy the workers stay."""

import shutil
from pathlib import Path

from benchmarks import lindley
from benchmarks.measure import process, row, run
from macrorep.store.folder import Folder
from macrorep.store.reading import Store

_REPLICATIONS = 20_000
PLAIN = """
model: lindley.py:simulate
replications: {replications}
parameters: {{customers: {customers}}}
"""
UNEVEN = """
model: lindley.py:simulate
replications: 100000
grid: {{customers: {customers}}}
precision: {{relative: 0.002}}
"""


def measure(folder: Path) -> None:
    out, study = folder / "out", folder / "study.yaml"
    shutil.copy(lindley.__file__, folder)
    # From the baseline itself, which keeps both cores busy as the study will.
    idle, busy = (process("benchmarks.lindley", count, 10_000).seconds for count in (2, 4002))
    customers = round(10_000 * 0.002 / ((busy - idle) / 2000))

    # In turns, since the machine's speed drifts. The round with the middle ratio is shown.
    study.write_text(PLAIN.format(replications=_REPLICATIONS, customers=customers))
    rounds = [
        (
            run(study, out).seconds,
            process("benchmarks.lindley", _REPLICATIONS, customers).seconds,
            run(study, out, "--no-report", "--no-dashboard").seconds,
        )
        for _ in range(3)
    ]
    whole, pool, bare = sorted(rounds, key=lambda times: times[0] / times[1])[1]
    row(
        f"a Python model of 2 ms, {_REPLICATIONS:,} replications",
        f"{whole:.1f} s ({bare:.1f} s)",
        f"multiprocessing.Pool {pool:.1f} s",
        f"{whole / pool:.2f} ({bare / pool:.2f}) times as long",
    )

    # The first scenario is ten times as slow as each of the others.
    study.write_text(UNEVEN.format(customers=[100_000, *range(10_000, 10_003)]))
    run(study, out, "--no-report")
    record = Store.open(Folder(out)).provenance[-1]
    share = record["seconds_in_models_and_methods"] / (2 * record["seconds"])
    row(f"worker time in the model under `precision`, {record['seconds']:.0f} s", f"{share:.1%}")
