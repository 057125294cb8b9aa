import json
import os
import resource
import time

import pytest

import macrorep
from codes import warnings_in
from macrorep.store import lock
from macrorep.store.folder import Folder
from support import SLOW, SLOW_MODEL, SMALL


@pytest.mark.slow
def test_a_lock_from_another_host(project, live, monkeypatch):
    (path,) = (project.path / "out/.macrorep").glob("lock.*")
    foreign = json.dumps(json.loads(path.read_text()) | {"host": "elsewhere"})
    path.write_text(foreign)
    assert "on elsewhere" in project.quick("run", "study.yaml", "--out", "out", code=2).stderr
    live.kill()
    live.wait()
    project.release()

    os.utime(path, (time.time() - 2 * lock.STALE,) * 2)
    assert "waiting_for_lock" not in warnings_in(project.run("--replications", 1).stderr)

    # A heartbeat from the future is fresh however slowly this test runs.
    path.write_text(foreign)
    os.utime(path, (time.time() + 3600,) * 2)
    monkeypatch.setattr(lock, "STALE", 1.0)
    shown, started = [], time.monotonic()
    with lock.Lock(Folder(project.path / "out"), shown.append):
        assert time.monotonic() - started >= lock.STALE
    assert warnings_in(shown) == {"waiting_for_lock": {"seconds": 1}}
    assert shown == ["waiting up to 1 s to see if the run on elsewhere lives"]


@pytest.mark.slow
@pytest.mark.parametrize("max_bytes", [3000, 12_000])
def test_a_full_disk(project, undisturbed, max_bytes):
    project.write(SLOW_MODEL, "slow.py")
    project.write(SLOW)
    project.run("--replications", 2)

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (max_bytes, max_bytes))

    assert "Make room" in project.run(code=1, preexec_fn=limit).stderr
    project.run()
    assert project.tables() == undisturbed


@pytest.mark.slow
def test_damage_is_recomputed_and_never_read(project):
    project.write(SMALL)
    project.run()
    store, tables = project.path / "out/store.zarr", project.tables()
    chunks = {path: path.read_bytes() for path in sorted(store.rglob("c.*"))}
    harms = [
        lambda path, data: path.unlink(),
        lambda path, data: path.write_bytes(data[: len(data) // 2]),
        lambda path, data: path.write_bytes(data[:-9] + bytes([data[-9] ^ 1]) + data[-8:]),
    ]
    for parts, harm in zip(
        (["outcomes"], ["curves", "trajectories"], ["magnitudes", "curves", "term"]),
        harms,
        strict=True,
    ):
        for path, data in chunks.items():
            if path.relative_to(store).parts[0] in parts:
                harm(path, data)
        assert project.status()["state"] == "incomplete"
        assert macrorep.open_results(project.path / "out").curves.replications.sum() == 0
        project.run()
        assert project.tables() == tables
        # The outcomes number their notes in order of arrival, so their bytes may differ.
        assert all(
            path.read_bytes() == data
            for path, data in chunks.items()
            if path.parent.name != "outcomes"
        )
