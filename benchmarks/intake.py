"""How much work one driver can take in."""

import pickle
import time
from pathlib import Path
from unittest import mock

import numpy as np

import macrorep
from benchmarks.measure import row
from benchmarks.scaling import CHEAP
from macrorep.driver import batching
from macrorep.replication.records import Recorder
from macrorep.store.folder import Folder
from macrorep.store.lock import Lock
from macrorep.store.reconciling import reconcile
from macrorep.store.writing import Writer
from macrorep.study.loading import load_study

_WORKERS = 32


def measure(folder: Path) -> None:
    out, study = folder / "out", folder / "study.yaml"

    def busy(tasks: int) -> float:
        """This process's CPU seconds: it holds the driver, the scheduler and the store."""
        study.write_text(CHEAP.format(replications=tasks, means=[1]))
        started = time.process_time()
        with mock.patch.multiple(batching, MAX_TASK_SECONDS=0, _PILOT_SECONDS=1e-9):
            macrorep.run(study, out, workers=_WORKERS, fresh=True, report=False)
        return time.process_time() - started

    # A task is one replication here. The difference leaves out starting and stopping.
    _, few, many = map(busy, (100, 500, 5500))
    rate = 5000 / (many - few)
    lengths = batching.TASK_SECONDS, batching.MAX_TASK_SECONDS
    row(
        f"the driver's CPU for a task, with {_WORKERS} workers",
        f"{1e3 / rate:.1f} ms",
        "",
        ", ".join(f"{rate * seconds:,.0f} workers at {seconds:g} s" for seconds in lengths),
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
