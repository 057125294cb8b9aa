"""The driver's memory in the reduction of very large stores, which are filled with noise."""

import shutil
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.measure import process, row
from macrorep.replication.records import FIELDS, Record, Records, Status
from macrorep.store.folder import Folder
from macrorep.store.lock import Lock
from macrorep.store.reconciling import reconcile
from macrorep.store.writing import Writer
from macrorep.study.loading import load_study

_STUDY = """
replications: {replications}
systems:
  a: {{model: independent, observations: 8000, values: {{dist: normal, mean: 0, sd: 1}}}}
methods: {methods}
keep: 0
"""
_INTERVAL = "method: batch_means_interval, truth: 0"
_POINTS = 2000
_CHANCE = np.random.default_rng(0)


def measure(folder: Path) -> None:
    both = f"{{a: {{{_INTERVAL}}}, b: {{{_INTERVAL}, batches: 10}}}}"
    _case(folder, "10,000,000 replications of two estimators", 10**7, both, _estimates)
    curve = f"{{a: {{method: correlogram, lags: {_POINTS - 1}}}}}"
    _case(folder, f"100,000 replications of a curve of {_POINTS:,} points", 10**5, curve, _curves)


def _case(
    folder: Path, what: str, replications: int, methods: str, make: Callable[[int], Record]
) -> None:
    """All but one replication are stored, so that `run` starts its workers."""
    study, out = folder / "study.yaml", Folder(folder / "out")
    study.write_text(_STUDY.format(replications=replications, methods=methods))
    resolved = load_study(study)
    scenario = resolved.scenarios[0]
    with out.claimed(), Lock(out, print) as lock:
        writer = Writer(reconcile(out, resolved), lock)
        for numbers in np.array_split(np.arange(replications - 1), 200):
            made = {index: {"": make(len(numbers))} for index in range(len(scenario.analyses))}
            writer.add(scenario, numbers, Records(made, []))
        writer.save()

    spread = process("macrorep", "run", study, "--out", out.path, "--workers", 2, "--no-report")
    tables = {path: path.read_bytes() for path in out.tables.iterdir()}
    alone = process("macrorep", "report", out.path)
    assert tables == {path: path.read_bytes() for path in out.tables.iterdir()}
    row(
        f"tables of {what}, on 2 workers",
        f"{spread.seconds:.0f} s, driver {spread.driver_mb:.0f} MB, "
        f"a worker {spread.worker_mb:.0f} MB",
        f"`report`, with no cluster: {alone.seconds:.0f} s, {alone.driver_mb:.0f} MB",
    )
    shutil.rmtree(out.path)


def _record(count: int, curves: np.ndarray | None = None, **given: object) -> Record:
    fields = np.full((len(FIELDS), count), np.nan)
    for name, values in given.items():
        fields[FIELDS.index(name)] = values
    style = {"x_label": "x", "y_label": "y", "x_scale": "linear", "y_scale": "linear"}
    return Record(fields, curves, style)


def _estimates(count: int) -> Record:
    x, se = _CHANCE.normal(size=count), _CHANCE.uniform(0.9, 1.1, count)
    ends = {"low": x - 1.96 * se, "high": x + 1.96 * se}
    return _record(count, status=Status.INTERVAL, estimate=x, value=se, level=0.95, **ends)


def _curves(count: int) -> Record:
    points = _CHANCE.normal(size=(2, _POINTS, count))
    points[0] = np.arange(_POINTS)[:, None]
    return _record(count, points, status=Status.CURVE, value=_POINTS)
