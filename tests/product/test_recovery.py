"""Each fault is done to real processes, and the next run must give an undisturbed run's tables."""

import json
import os
import resource
import shutil
import signal
import time
import zipfile

import psutil
import pytest
import xarray as xr

import macrorep
from macrorep.store import lock
from macrorep.store.folder import Folder
from support import DATA, SLOW, SLOW_MODEL, SMALL, living, wait_for, workers_of

COUNTED = """
import macrorep
from pathlib import Path

def mean(x, tag):
    with Path(__file__).with_name("calls").open("a") as calls:
        calls.write(tag + "\\n")
    return {"": x.mean(), "large": macrorep.Value(x.max())} if x.max() > 2.5 else x.mean()
"""
GROWING = """
replications: 20
grid: {mean: [0]}
systems:
  a: {model: independent, observations: 20, values: {dist: normal, mean: $mean, sd: 1}}
methods:
  old: {method: "counted.py:mean", tag: old}
"""


@pytest.fixture
def live(project):
    project.write_slow()
    flags = "--out", "out", "--workers", 2, "--no-dashboard", "--no-report"
    # As from a terminal, whatever this process does with Ctrl-C.
    run = project.start(
        "run",
        "study.yaml",
        *flags,
        process_group=0,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for(lambda: project.status()["done"])
    return run


@pytest.mark.parametrize(
    ("number", "code"), [(signal.SIGKILL, -9), (signal.SIGINT, 130), (signal.SIGTERM, 143)]
)
def test_a_stopped_driver(project, live, undisturbed, number, code):
    workers = psutil.Process(live.pid).children(recursive=True)
    assert project.status()["state"] == "running"
    os.killpg(live.pid, number)
    assert live.wait(90) == code
    wait_for(lambda: not living(workers))
    project.release()
    assert "Traceback" not in project.log
    status = project.status()
    assert status["state"] == "incomplete"
    assert macrorep.open_results(project.path / "out").coverage.replications.sum() == status["done"]
    assert f"/{status['missing']:,} replications" in project.run().stderr
    assert project.tables() == undisturbed


@pytest.mark.parametrize("victim", ["worker", "pool"])
def test_killed_workers_are_replaced_and_a_second_run_refused(project, live, undisturbed, victim):
    worker = workers_of(live)[0]
    (worker if victim == "worker" else worker.parent()).kill()
    refusal = project.quick("run", "study.yaml", "--out", "out", "--fresh", code=2).stderr
    assert "in use by another run" in refusal
    wait_for(lambda: not living([worker]))
    wait_for(lambda: len(living(psutil.Process(live.pid).children(recursive=True))) >= 3)
    project.release()
    assert live.wait(120) == 0, project.log
    assert project.tables() == undisturbed


def test_a_lock_from_another_host(project, live, monkeypatch):
    (path,) = (project.path / "out/.macrorep").glob("lock.*")
    foreign = json.dumps(json.loads(path.read_text()) | {"host": "elsewhere"})
    path.write_text(foreign)
    assert "on elsewhere" in project.quick("run", "study.yaml", "--out", "out", code=2).stderr
    live.kill()
    live.wait()
    project.release()

    os.utime(path, (time.time() - 2 * lock.STALE,) * 2)
    assert "waiting up to" not in project.run("--replications", 1).stderr

    # A heartbeat from the future is fresh however slowly this test runs.
    path.write_text(foreign)
    os.utime(path, (time.time() + 3600,) * 2)
    monkeypatch.setattr(lock, "STALE", 1.0)
    said, started = [], time.monotonic()
    with lock.Lock(Folder(project.path / "out"), said.append):
        assert time.monotonic() - started >= lock.STALE
    assert said == ["waiting up to 1 s to see if the run on elsewhere lives"]


@pytest.mark.parametrize("most", [3000, 12_000])
def test_a_full_disk(project, undisturbed, most):
    project.write(SLOW_MODEL, "slow.py")
    project.write(SLOW)
    project.run("--replications", 2)

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))

    assert "Make room" in project.run(code=1, preexec_fn=limit).stderr
    project.run()
    assert project.tables() == undisturbed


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


def test_only_the_new_part_is_computed(project):
    def calls(*arguments):
        (project.path / "calls").write_text("")
        project.run(*arguments)
        made = (project.path / "calls").read_text().split()
        return made.count("old"), made.count("new")

    project.write(COUNTED, "counted.py")
    project.write(GROWING)
    assert calls() == (20, 0)
    assert calls() == (0, 0)
    grown = GROWING.replace("[0]", "[1, 0]") + "  new: {like: old, tag: new}\nkeep: 15\n"
    project.write(grown)
    assert calls("--replications", 60) == (100, 120)
    project.run("--replications", 60, out="fresh")
    assert project.tables() == project.tables("fresh")
    project.write(GROWING)
    assert calls("--replications", 5) == (0, 0)
    assert project.table("values").replications.max() == 5
    project.write(grown)
    assert calls("--replications", 60) == (0, 0)
    assert project.tables() == project.tables("fresh")


def test_changes_never_mix(project):
    code = "import helper\ndef mean(x, tag):\n    return x.mean() + helper.SHIFT\n"
    files = {"study.yaml": GROWING, "counted.py": code, "helper.py": "SHIFT = 0\n"}
    for name, text in files.items():
        project.write(text, name)
    project.run()
    tables = project.tables()
    for name, old, new, said in [
        ("study.yaml", "grid", "seed: 5\ngrid", "seed was 0 and is now 5"),
        ("study.yaml", "grid", "crn: {scenarios: false}\ngrid", "crn.scenarios was true"),
        ("study.yaml", "sd: 1", "sd: 2", "systems.a.values.sd was 1.0 and is now 2.0"),
        ("study.yaml", "tag: old", "tag: new", "methods.old.tag was 'old'"),
        ("counted.py", "+", "-", "the code of counted.py:mean has changed"),
        ("helper.py", "0", "1", "the code of counted.py:mean has changed"),
    ]:
        project.write(files[name].replace(old, new), name)
        message = project.quick("run", "study.yaml", "--out", "out", code=2).stderr
        assert said in message
        assert "--fresh" in message
        project.write(files[name], name)
    assert project.tables() == tables

    mine = [
        project.write("mine", f"out/{name}")
        for name in ("notes.txt", "tables/mine.csv", "figures/mine.png")
    ]
    project.run("--fresh", "--seed", 5)
    assert project.tables()["values.csv"] != tables["values.csv"]
    assert [path.read_text() for path in mine] == ["mine"] * 3


def test_a_folder_of_the_users_own_is_left_alone(project):
    project.write(SMALL)
    theirs = project.write("theirs", "out/store.zarr/data")
    assert (
        "did not write"
        in project.quick("run", "study.yaml", "--out", "out", "--fresh", code=2).stderr
    )
    assert theirs.exists()


def test_a_store_of_format_1_opens_and_extends(project):
    with zipfile.ZipFile(DATA / "format-1.zip") as archive:
        archive.extractall(project.path / "out")
    shutil.copy(project.path / "out/study.yaml", project.path)
    stored = {name: project.table(name) for name in ("power", "coverage", "curves", "values")}
    before = macrorep.open_results(project.path / "out")
    for name, table in stored.items():
        column = (
            "rejection_rate" if name == "power" else "coverage" if name == "coverage" else "mean"
        )
        assert getattr(before, name)[column].tolist() == pytest.approx(table[column].tolist())
    assert before.trajectory("rate=0.7", "b").end == 1000
    old = before.outcomes()
    assert "8/8 replications" in project.run("--replications", 12).stderr
    project.run("--replications", 12, out="fresh")
    extended, fresh = (
        macrorep.open_results(project.path / out).outcomes() for out in ("out", "fresh")
    )
    assert extended.query("replication < 8").reset_index(drop=True).equals(old)
    for field in ("statistic", "estimate", "value"):  # Another CPU may differ in the last digits.
        assert extended[field].tolist() == pytest.approx(
            fresh[field].tolist(), rel=1e-4, abs=1e-4, nan_ok=True
        )
    assert xr.open_datatree(
        project.path / "out/store.zarr", engine="zarr", consolidated=False
    ).load()

    root = project.path / "out/store.zarr/zarr.json"
    root.write_text(root.read_text().replace('"format_version":1', '"format_version":99'))
    for arguments in (["status", "out"], ["run", "study.yaml", "--out", "out"]):
        assert "format version 99" in project.quick(*arguments, code=2).stderr


TWICE_LOST = """
import os
from pathlib import Path
from distributed import get_worker

def simulate(streams):
    turns = Path(__file__).with_name("turns")
    turns.write_text(turn := turns.read_text() + ".")
    if turn == ".":
        get_worker().handlers["get_data"] = lambda **_: os._exit(1)
    if turn == "..":
        os._exit(1)
    return streams["values"].normal(size=40)
"""


def test_a_result_is_lost_as_it_is_fetched_and_then_its_second_worker(project):
    project.write(TWICE_LOST, "slow.py")
    project.write("", "turns")
    project.write("""
        replications: 1
        systems: {a: {model: "slow.py:simulate"}}
        methods: {mean: {method: batch_means_interval}}
        keep: 0
        """)
    run = project.start("run", "study.yaml", "--out", "out", "--workers", 1, "--no-report")
    assert run.wait(90) == 0, project.log
    assert (project.path / "turns").read_text() == "..."
