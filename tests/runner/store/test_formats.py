"""Stores that a release wrote, and the names of ours that such stores depend on."""

import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

import macrorep
from macrorep.store.folder import Folder
from macrorep.store.reading import Store
from macrorep.usercode import object_hash, objects
from support import DATA

PUBLIC_NAMES = {
    "macrorep.api.results": "Results open_results",
    "macrorep.api.studies": "Plan plan run",
    "macrorep.readers": "read_log",
    "macrorep.readers.log": "Log",
    "macrorep.support.errors": "RunError",
    "macrorep_core.analysis.estimators": "Estimate",
    "macrorep_core.data.outcomes": "Curve Interval TestResult Value",
    "macrorep_core.data.paths": "Trajectory",
    "macrorep_core.data.ratios": "Ratio",
    "macrorep_core.errors": "InputError NotApplicable",
    "macrorep_core.methods.discrimination": "batch_means_test interarrival_test wafm wafm_test",
    "macrorep_core.methods.intervals": (
        "batch_means_interval heidelberger_welch_interval moeller_welch_interval"
    ),
    "macrorep_core.methods.magnitudes": "busy_magnitudes segment_magnitudes",
    "macrorep_core.methods.omnibus": "omnibus_test",
    "macrorep_core.methods.screening": "screening_test",
    "macrorep_core.methods.spectra": (
        "correlation_time correlogram lag_window_interval log_spectrum_test spectrum"
    ),
    "macrorep_core.methods.steady": "quantile_interval steady_state_interval steady_state_test",
    "macrorep_core.methods.validation": "decimation_test deviation_check welch_interval",
    "macrorep_core.models.base": "Run",
    "macrorep_core.randomness.streams": "Streams",
}


def test_public_classes_and_functions_stay_in_their_modules():
    """The hash and the pickle of a user's function name the module of each one that it uses."""
    found = {}
    for name in set(macrorep.__all__) - {"__version__"}:
        item = getattr(macrorep, name)
        item = getattr(item, "__wrapped__", item)
        found[item.__qualname__] = item.__module__
    assert found == {
        name: module for module, names in PUBLIC_NAMES.items() for name in names.split()
    }


def test_instances_of_public_classes_keep_their_hashes(project):
    """A hash covers the names of an object's attributes, private ones too, and their classes."""
    path = macrorep.Trajectory(np.array([0.0, 1]), np.array([1.0, 2]), 3.0)
    log = project.write("time,queue\n0,1\n1,2\n3,0\n4,1\n6,2\n", "queue.csv")
    released = {
        "1a362b6d22177a25": path,
        "0bd68cefe8d4a569": macrorep.Streams(1, 2),
        "632dcd80e0a33856": macrorep.Run({"a": path}),
        "7df3c409a28708ca": macrorep.read_log(log),
        "6266b0af1c03ee50": macrorep.read_log(pd.DataFrame({"wait": [3, None, 2, 4]})),  # It warns.
        "3c1d4d0298bd20d1": macrorep.Value(1.0),
        "3f3cecd7abfb1851": macrorep.Interval(1.0, 0.0, 2.0),
        "280a741d42483c6b": macrorep.TestResult(1.0, 0.5),
        "335b22d95dd23ae5": macrorep.Curve([1, 2], [1, 2]),
        "d84595b4797c0e86": macrorep.Estimate(1.0, 0.5),
    }
    hashes = {object_hash.ObjectHasher().hash(item): item for item in released.values()}
    assert [type(hashes[key]) for key in hashes.keys() - released.keys()] == []


def test_the_work_that_a_trajectory_remembers_keeps_its_names():
    """Its numbers depend on the CPU, so the hash itself cannot be pinned."""
    path = macrorep.Trajectory.from_counts(np.arange(100), np.arange(100) % 7)
    macrorep.wafm(path)
    grid, transform = next(item for item in path._memo.items() if item[0] != "short gap")
    kinds = map(type, (grid, transform._jumps, transform))
    assert [f"{kind.__module__}.{kind.__name__}" for kind in kinds] == [
        f"macrorep_core.fourier.{name}" for name in ("grid.Grid", "grid.Jumps", "Transform")
    ]
    assert " ".join(vars(transform)) == "_jumps _samples _batches _sums _singles _folds"


@pytest.mark.slow
@pytest.mark.skipif(objects.PYTHON != "3.11", reason="the store holds bytecode of Python 3.11")
def test_a_store_of_functions_given_as_objects_replays_and_extends(project):
    with zipfile.ZipFile(DATA / "format-2-objects.zip") as archive:
        archive.extractall(project.path)
    old = macrorep.open_results(project.path / "out").outcomes()
    shown = project.quick("replay", "out", "--replication", 1).stdout
    assert "This is the stored outcome." in shown

    script = [sys.executable, "-W", "error::UserWarning", "ward.py", "6"]
    done = subprocess.run(script, cwd=project.path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    runs = Store.open(Folder(project.path / "out")).provenance
    assert [run["replications"] for run in runs] == [4, 2]
    new = macrorep.open_results(project.path / "out").outcomes()
    assert new.query("replication < 4").reset_index(drop=True).equals(old)


@pytest.mark.slow
def test_a_store_of_format_2_opens_and_extends(project):
    with zipfile.ZipFile(DATA / "format-2.zip") as archive:
        archive.extractall(project.path)
    before = macrorep.open_results(project.path / "out")
    for name, column in {"values": "mean", "differences": "ci_low", "estimates": "bias"}.items():
        stored = project.table(name)[column].tolist()
        assert getattr(before, name)[column].tolist() == pytest.approx(stored)
    old = before.outcomes()

    printed = project.run("--replications", 12, "--workers", 1).stderr
    assert "8/8 replications" in printed
    assert "warning" not in printed
    after = macrorep.open_results(project.path / "out")
    assert after.outcomes().query("replication < 8").reset_index(drop=True).equals(old)
    stays = macrorep.Streams(0, 1, system="model")["stays"].exponential(1, 30)
    for results in (before, after):
        assert np.allclose(results.trajectory("rate=2", "model", 1, of="stays"), stays)
        assert results.trajectory("rate=2", "model", 1).values.max() >= 1
