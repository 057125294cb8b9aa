"""Stores of a release that did not always run users' code as Python does."""

import contextlib
import runpy
import zipfile

import pytest
import xarray as xr

import macrorep
from codes import warnings_in, warns
from macrorep.store.folder import Folder
from macrorep.store.reading import Store
from support import DATA, Project

pytestmark = pytest.mark.slow


@pytest.fixture
def stored(tmp_path):
    def unpack(name, fixture="imports"):
        with zipfile.ZipFile(DATA / f"format-2-{fixture}.zip") as archive:
            archive.extractall(tmp_path)
        return Project(tmp_path / name)

    return unpack


def computed(project):
    """How many replications each run has stored."""
    return [run["replications"] for run in Store.open(Folder(project.path / "out")).provenance]


@pytest.mark.parametrize("more", [(), ("--replications", 6)])
@pytest.mark.parametrize("name", ["doubled", "pickled", "moved"])
def test_wrong_results_are_computed_again_and_never_pooled(stored, name, more):
    project = stored(name)
    old = macrorep.open_results(project.path / "out").outcomes()
    assert warnings_in(project.run(*more).stderr).keys() == {"results_corrected"}
    project.run(*more, out="fresh")
    assert project.tables() == project.tables("fresh")
    assert "already stored" in project.run(*more).stderr

    store = xr.open_zarr(project.path / "out/store.zarr", consolidated=False)
    assert set(old.value) <= set(store.outcomes.sel(field="value").values.ravel())
    if name == "doubled":
        methods = zip(store.system.values, store.method.values, strict=True)
        assert {system for system, method in methods if "superseded" in method} == {"clinic"}
        kept = macrorep.open_results(project.path / "out").trajectory("nurses=5", "clinic")
        assert kept.min() >= 5


@pytest.mark.parametrize("name", ["unharmed", "package", "warned"])
def test_sound_results_replay_and_are_not_computed_again(stored, name):
    project = stored(name)
    assert (
        "This is the stored outcome." in project.command("replay", "out", "--replication", 1).stdout
    )
    assert not warnings_in(project.run("--replications", 6).stderr)
    assert computed(project) == [4, 2]
    assert "already stored" in project.run("--replications", 6).stderr


def test_accepting_a_change_does_not_pool_wrong_results(stored):
    project = stored("pickled")
    project.write((project.path / "model.py").read_text() + "UNUSED = 1\n", "model.py")
    assert warnings_in(project.run("--accept-changes").stderr).keys() == {"results_corrected"}
    assert project.table("values")["mean"][0] > 1


def test_replay_says_why_a_wrong_result_differs(stored):
    shown = stored("pickled").command("replay", "out", "--replication", 1).stdout
    assert "Run the study again to correct it." in shown


def test_a_change_in_sound_code_is_still_refused(stored):
    project = stored("warned")
    project.environment["SHIFT"] = "1"
    assert "no longer gives what is stored" in project.run("--replications", 6, code=2).stderr


def test_warnings_that_were_not_recorded_do_not_count_as_absent(stored):
    assert "(at least 2 of 6 times)" in stored("warned").run("--replications", 6).stderr


def test_only_the_model_that_tells_an_array_from_a_list_is_computed_again(stored):
    project = stored("typed")
    with contextlib.chdir(project.path), warns("results_corrected", match="`doubled`"):
        runpy.run_path("run.py")
    means = project.table("values").set_index("system")["mean"]
    assert means.astype(int).to_dict() == {"doubled": 4, "summed": 3}
    store = Store.open(Folder(project.path / "out"))
    assert [cell.systems for cell in store.catalogue.cells if not cell.recipe] == [["doubled"]]


def test_what_methods_returned_is_read_again_where_it_was_misread(project):
    with zipfile.ZipFile(DATA / "format-2-returns.zip") as archive:
        archive.extractall(project.path)
    stored = project.table("values")
    opened = macrorep.open_results(project.path / "out")
    assert opened.values["mean"].tolist() == pytest.approx(stored["mean"].tolist())
    # That store has no types, so 0 and 1 tell an event.
    assert "always_happened" in warnings_in(project.quick("table", "out", "values").stderr)
    assert opened.values.ci_low[1] > stored.ci_low[1]

    assert warnings_in(project.run("--replications", 70).stderr).keys() == {"results_corrected"}
    project.run("--replications", 70, out="fresh")
    assert project.tables() == project.tables("fresh")
    methods = xr.open_zarr(project.path / "out/store.zarr", consolidated=False).method.values
    superseded = {method.split()[0] for method in methods if "superseded" in method}
    assert superseded == {"bounds", "frame", "fisher"}


def superseded(project):
    cells = Store.open(Folder(project.path / "out")).catalogue.cells
    return {(cell.method.split()[0], *cell.systems) for cell in cells if not cell.recipe}


@pytest.mark.parametrize("more", [(), ("--replications", 9)])
def test_only_measures_that_now_read_otherwise_are_computed_again(stored, more):
    project = stored("named", "measures")
    opened = macrorep.open_results(project.path / "out").values
    assert opened["mean"].dropna().tolist() == pytest.approx(
        project.table("values")["mean"].dropna().tolist()
    )
    shown = project.command("replay", "out", "--scenario", "p=1", "--replication", 1).stdout
    assert shown.count("Extend the study to correct it.") == 2  # The Counter's own keys are alike.

    assert warnings_in(project.run(*more).stderr) == {"results_corrected": {"scenarios": 2}}
    assert superseded(project) == {("measures", name) for name in ("counter", "table", "curve")}
    project.run(*more, out="fresh")
    assert project.tables() == project.tables("fresh")
    assert "already stored" in project.run(*more).stderr


def test_a_table_that_left_no_trace_is_found_before_the_study_is_extended(stored):
    project = stored("hidden", "measures")
    assert "already stored" in project.run().stderr
    assert warnings_in(project.run("--replications", 9).stderr).keys() == {"results_corrected"}
    assert project.table("values").replications.tolist() == [9] * 3


def test_plain_measures_are_kept_and_a_change_in_them_is_still_refused(stored):
    project = stored("plain", "measures")
    project.write((project.path / "study.yaml").read_text() + "absent: 0\n")
    assert "already stored" in project.run().stderr
    assert project.table("values")["mean"][1] == 0.5
    project.environment["SHIFT"] = "1"
    assert "no longer gives what is stored" in project.run("--replications", 9, code=2).stderr
    del project.environment["SHIFT"]
    assert not warnings_in(project.run("--replications", 9).stderr)
    assert computed(project) == [6, 3]


def test_a_counter_that_never_lacked_a_key_is_kept_and_counts_a_new_one_as_zero(stored):
    project = stored("whole", "measures")
    assert not warnings_in(project.run("--replications", 10).stderr)
    assert computed(project) == [6, 4]
    assert project.table("values").set_index("term")["mean"]["n.died"] == 0.1
