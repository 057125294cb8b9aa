"""The packed layout must hold exactly what the models gave, whatever happens to the run."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import macrorep
from codes import warnings_in, warns
from macrorep.driver import footprint
from macrorep.driver.work import Backlog
from macrorep.replication.computing import Replication
from macrorep.replication.preparation import PreparedScenario, ScenarioSpec
from macrorep.replication.records import Recorder
from macrorep.store.folder import Folder
from macrorep.store.growing_arrays import GrowingArray
from macrorep.store.kept import find_output
from macrorep.store.lock import Lock
from macrorep.store.reading import Store
from macrorep.store.reconciling import reconcile
from macrorep.store.writing import Writer
from macrorep.study.keeping import kept_outputs
from macrorep.study.loading import load_study
from macrorep.support.events import Observer
from macrorep.worker.keeping import keep
from support import SLOW, SMALL, Project, small_paths, wait_for

PACKED = SMALL.replace("keep: {", "keep: {layout: packed, ")
GRID = "model: f.py:f\nreplications: 1\ngrid: {n: {from: 1, to: %d, step: 1}}"
TRAJECTORIES = "packed/trajectories/number_in_system"


@pytest.fixture(scope="module")
def packed(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("packed"))
    project.write(PACKED)
    project.run()
    return project


def opened(project, group):
    store = project.path / "out/store.zarr"
    return xr.open_zarr(store, group=group, consolidated=False).load()


def assert_holds(project, replications):
    """Through `Results`, and through plain xarray with no entry twice."""
    results, runs = macrorep.open_results(project.path / "out"), opened(project, TRAJECTORIES)
    assert runs.sizes["replication"] == 4 * len(replications)
    assert runs["count"].sum() == runs.sizes["event"]
    assert set(runs.replication.values) == set(replications)
    for index in range(runs.sizes["replication"]):
        run = runs.isel(replication=index)
        scenario, system, number = (run[k].item() for k in ("scenario", "system", "replication"))
        truth = small_paths(float(scenario[5:]), number)["ab".index(system)]
        events = slice(int(run["first"]), int(run["first"] + run["count"]))
        found = results.trajectory(scenario, system, number)
        assert run.time[events].values.tolist() == truth.times.tolist() == found.times.tolist()
        assert run.value[events].values.tolist() == truth.values.tolist() == found.values.tolist()
        assert run.end == found.end == 1000


@pytest.mark.slow
def test_packs_hold_what_groups_hold(packed, small):
    assert_holds(packed, [0, 1])
    assert packed.tables() == small.tables()
    magnitudes = opened(packed, "packed/magnitudes/10x16384-endpoints-16bins")
    assert magnitudes.magnitude.dims == ("replication", "batch", "bin")
    chosen = magnitudes.isel(replication=(magnitudes.scenario == "rate=0.7").values)
    chosen = chosen.isel(replication=(chosen.system == "b").values).sel(replication=1)
    group = opened(small, "magnitudes/rate=0.7/b/10x16384-endpoints/1")
    assert np.array_equal(chosen.magnitude, group.magnitude)
    store = packed.path / "out/store.zarr"
    assert not (store / "trajectories").exists()
    assert xr.open_datatree(store / "packed", engine="zarr", consolidated=False).load()


@pytest.mark.slow
def test_damage_is_never_read_and_is_computed_again(packed, project):
    shutil.copytree(packed.path, project.path, dirs_exist_ok=True)
    root = project.path / "out/store.zarr"
    value = root / TRAJECTORIES / "value/c.0"
    value.write_bytes(value.read_bytes()[:-9] + b"\xff" + value.read_bytes()[-8:])
    (root / "packed/series/waits/count/c.0").unlink()
    next((root / "packed/magnitudes").glob("*/zarr.json")).write_text("{")
    results = macrorep.open_results(project.path / "out")
    for output in (None, "waits"):
        with pytest.raises(macrorep.InputError, match="damaged"):
            results.trajectory("rate=0.7", "b", 1, of=output)
    project.write(PACKED.replace("bins: 16", "bins: 20"))
    assert "damaged_chunks" in warnings_in(project.run().stderr)
    assert_holds(project, [0, 1])
    assert opened(project, "packed/series/waits").sizes["replication"] == 8
    (pack,) = (root / "packed/magnitudes").glob("*bins")
    assert opened(project, f"packed/magnitudes/{pack.name}").magnitude.shape == (8, 10, 20)


@pytest.mark.slow
def test_layouts_mix_and_nothing_is_kept_twice(small, project):
    shutil.copytree(small.path / "out", project.path / "out")
    project.write(PACKED.replace("trajectories: 2", "trajectories: 3"))
    assert "2/2 replications" in project.run().stderr
    assert_holds(project, [2])
    first = macrorep.open_results(project.path / "out").trajectory("rate=0.7", "b", 0)
    assert np.array_equal(first.times, small_paths(0.7, 0)[1].times)


@pytest.mark.slow
def test_a_killed_run_goes_on(project, undisturbed):
    project.write_slow()
    project.write(SLOW.replace("keep: 3", "keep: {trajectories: all, layout: packed}"))
    run = project.start("run", "study.yaml", "--out", "out", "--no-dashboard", "--no-report")
    pack = project.path / "out/store.zarr/packed/series/main"
    wait_for((pack / "zarr.json").exists)
    run.kill()
    run.wait()
    # As if it had died between an array's metadata and the group's.
    metadata = json.loads((pack / "value/zarr.json").read_text())
    (pack / "value/zarr.json").write_text(json.dumps(metadata | {"shape": [10**6]}))
    project.release()
    project.run()
    assert project.tables() == undisturbed
    runs = opened(project, "packed/series/main")
    values = runs.value.values.reshape(800, 40)
    for row, name, number in zip(
        values, runs.scenario.values, runs.replication.values, strict=True
    ):
        streams = macrorep.Streams(0, number, system="a", scenario=name)
        assert np.array_equal(row, streams["values"].normal(size=40))
    assert len(set(values[:, 0])) == 800
    packs = (project.path / "out/store.zarr/packed").iterdir()
    files = {pack.name: len(list(pack.rglob("*"))) for pack in packs if pack.is_dir()}
    assert files.keys() == {"series", "outlines"}
    assert max(files.values()) < 40


@pytest.mark.slow
def test_a_model_of_numbers_alone_is_not_run_again_for_something_to_keep(project):
    project.write("def f(streams, n): return {'x': streams['x'].normal() + n}", "f.py")
    project.write("replications: 12\ngrid: {n: [1, 2]}\nsystems: {a: {model: 'f.py:f', n: $n}}")
    project.run("--workers", 1)
    assert "already stored" in project.run().stderr
    assert xr.open_datatree(
        project.path / "out/store.zarr", engine="zarr", consolidated=False
    ).load()


def test_the_number_of_files_does_not_grow_with_the_scenarios(project):
    project.write("def f(n): return [0, n]", "f.py")

    def files(scenarios):
        study = load_study(project.write(GRID % scenarios))
        folder = Folder(project.path / f"out{scenarios}")
        with folder.claimed(), Lock(folder, print) as lock:
            writer = Writer(reconcile(folder, study), lock)
            for scenario in study.scenarios:
                (spec,) = kept_outputs(writer.store.study, scenario)
                replication = Replication(PreparedScenario(ScenarioSpec.of(study, scenario)), 0)
                recorder = Recorder((0,))
                recorder.add(replication.answers((0,)))
                keep(replication, spec, 0, folder.store, lock.scratch)
                writer.add(scenario, np.array([0]), recorder.records())
            writer.save()
        _, last = find_output(Store.open(folder), study.scenarios[-1], "model")
        assert last.tolist() == [0, scenarios]
        return len(list(folder.store.rglob("*")))

    assert files(2) == files(20)


def planned(project, text):
    study = load_study(project.write(text))
    return study, Backlog(reconcile(Folder(project.path / "unused"), study)).next_round()


@pytest.mark.slow
def test_the_number_of_files_is_foreseen(project, small, packed):
    for done, text in ((small, SMALL), (packed, PACKED)):
        written = len(list((done.path / "out").rglob("*")))
        assert footprint.files_for(*planned(project, text)) == pytest.approx(written, rel=0.3)


@pytest.mark.filterwarnings("error")
def test_a_run_of_many_files_names_the_key(project):
    def many(text):
        return planned(project, text.replace("[0.5, 0.7]", str([n / 200 for n in range(1, 151)])))

    with warns("many_files", "layout: packed"):
        footprint.warn_of_files(*many(SMALL), Observer())
    footprint.warn_of_files(*many(PACKED), Observer())


@settings(max_examples=15)
@given(st.lists(st.integers(0, 9), max_size=5), st.data())
def test_a_column_is_what_was_appended(tmp_path_factory, sizes, data):
    column, length = GrowingArray(tmp_path_factory.mktemp("column"), np.int64, (4,), ("a",)), 0
    for size in sizes:
        for path, chunk in column.appended(length, np.arange(length, length + size)):
            path.write_bytes(chunk)
        length += size
    start, stop = sorted(data.draw(st.integers(0, length)) for _ in range(2))
    assert column.read(start, stop).tolist() == list(range(start, stop))
