"""The store of this release's format, as it was written when the format was new."""

import zipfile

import numpy as np
import pytest

import macrorep
from support import DATA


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
