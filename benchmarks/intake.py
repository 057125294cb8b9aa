"""How much work one driver can take in."""

import pickle
import time
from pathlib import Path
from unittest import mock

import numpy as np

import macrorep
from benchmarks.measure import row
from benchmarks.scaling import CHEAP
from macrorep.execution import dealing, driver
from macrorep.folder import Folder
from macrorep.lock import Lock
from macrorep.records import Recorder
from macrorep.store.reading import Store
from macrorep.store.writing import Writer, reconcile
from macrorep.study.loading import load_study


def measure(folder: Path) -> None:
    out, study = folder / "out", folder / "study.yaml"
    # One replication a task leaves the driver, the scheduler and the store as the bottleneck,
    # and many in flight stand in for many workers.
    study.write_text(CHEAP.format(replications=5000, means=[1]))
    tiny = mock.patch.multiple(dealing, LONGEST_TASK_SECONDS=0, _PILOT_SECONDS=1e-9)
    with tiny, mock.patch.object(driver, "_IN_FLIGHT", 200):
        macrorep.run(study, out, workers=1, fresh=True, report=False)
    tasks = 5000 / Store.open(Folder(out)).provenance[-1]["seconds"]
    row(
        "tasks taken in",
        f"{tasks:.0f} a second",
        "",
        f"{tasks * dealing.LONGEST_TASK_SECONDS:,.0f} workers",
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
