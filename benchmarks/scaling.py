"""How time and memory grow, and how much work one driver can take in."""

import pickle
import time
from pathlib import Path
from unittest import mock

import numpy as np

import macrorep
from benchmarks.measure import ROOT, Process, row, run
from macrorep.execution import dealing
from macrorep.folder import Folder
from macrorep.lock import Lock
from macrorep.records import Recorder
from macrorep.store.reading import Store
from macrorep.store.writing import Writer, reconcile
from macrorep.study.loading import load_study

CHEAP = """
replications: {replications}
grid: {{mean: {means}}}
systems:
  a: {{model: independent, observations: 20, values: {{dist: exponential, mean: $mean}}}}
methods:
  interval: {{method: batch_means_interval}}
keep: 0
"""
LONG = """
replications: 20
systems:
  a:
    model: queue
    arrivals: {{dist: exponential, rate: 0.8}}
    service: {{dist: exponential, rate: 1}}
    horizon: {horizon}
methods:
  interval: {{method: heidelberger_welch_interval}}
keep: 0
"""


def measure(folder: Path) -> None:
    out, study = folder / "out", folder / "study.yaml"

    def last_run() -> dict[str, float]:
        return Store.open(Folder(out)).provenance[-1]

    def grown(what: str, small: str, large: str) -> None:
        runs: list[Process] = []
        for text in (small, large):
            study.write_text(text)
            runs.append(run(study, out))
        files = sum(path.is_file() for path in out.rglob("*"))
        before, after = (
            f"{r.seconds:.1f} s, driver {r.driver_mb:.0f} MB, worker {r.worker_mb:.0f} MB"
            for r in runs
        )
        row(
            what,
            f"{after}, {files} files",
            f"a tenth: {before}",
            f"{runs[1].seconds / runs[0].seconds:.1f}x the time",
        )

    grown(
        "a million replications", *(CHEAP.format(replications=n, means=[1]) for n in (10**5, 10**6))
    )
    grown(
        "1,000 scenarios of 100",
        *(CHEAP.format(replications=100, means=list(range(1, n + 1))) for n in (100, 1000)),
    )
    grown("ten million customers a run", *(LONG.format(horizon=h) for h in (1_250_000, 12_500_000)))

    flags = ROOT / "studies/discrimination.yaml", out, "--replications", 800, "--no-report"
    two = run(*flags).seconds
    record = last_run()
    share = record["seconds_in_models_and_methods"] / (2 * record["seconds"])
    row(f"worker time in models and methods, {two:.0f} s study", f"{share:.1%}")
    one = run(*flags, workers=1).seconds
    row("two workers against one", f"{two:.0f} s", f"{one:.0f} s", f"{one / two:.2f}x")

    # One replication a task leaves the driver, the scheduler and the store as the bottleneck.
    study.write_text(CHEAP.format(replications=5000, means=[1]))
    with mock.patch.multiple(dealing, TASK_SECONDS=0, _PILOT_SECONDS=0):
        macrorep.run(study, out, workers=2, fresh=True, report=False)
    tasks = 5000 / last_run()["seconds"]
    row(
        "tasks taken in",
        f"{tasks:.0f} a second",
        "",
        f"{tasks * dealing.TASK_SECONDS:,.0f} workers",
    )
    row("replications taken in", f"{_intake(out, study):,.0f} a second")


def _intake(out: Path, study: Path) -> float:
    """Through unpickling, the writer and the disk, in blocks of 1,000."""
    resolved, recorder = load_study(study, replications=10**6), Recorder((0,))
    for value in np.random.default_rng(0).random(1000):
        recorder.add([{"": macrorep.Interval(value, value - 1, value + 1, 0.95)}])
    payload = pickle.dumps(recorder.records())
    with Lock(Folder(out), print) as lock:
        writer, started = Writer(reconcile(Folder(out), resolved), lock), time.perf_counter()
        for first in range(0, 10**6, 1000):
            writer.add(resolved.scenarios[0], np.arange(first, first + 1000), pickle.loads(payload))
        writer.save()
        return 10**6 / (time.perf_counter() - started)
