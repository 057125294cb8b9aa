import pytest

import macrorep
from support import small_paths


@pytest.mark.slow
def test_replay_repeats_the_stored_outcome(small):
    done = small.quick(
        "replay", "out", "--scenario", "rate=0.7", "--replication", 4, "--trajectory", "run.csv"
    )
    stored = (
        macrorep.open_results(small.path / "out")
        .outcomes("rate=0.7", "wafm")
        .query("replication == 4")
    )
    assert all(repr(pvalue) in done.stdout for pvalue in stored.pvalue)
    assert "This is the stored outcome." in done.stdout
    path = macrorep.read_log(small.path / "run.csv", where={"system": "b"}, count="count").data
    assert (path.times.tolist(), path.end) == (small_paths(0.7, 4)[1].times.tolist(), 1000)
