import shutil
import zipfile
from collections import Counter

import pytest
import xarray as xr

import macrorep
from macrorep.driver.work import Backlog
from macrorep.store.folder import Folder
from macrorep.store.reading import Store
from macrorep.store.reconciling import reconcile
from macrorep.study.loading import load_study
from support import DATA, SMALL

METHOD = """
import macrorep

def mean(x, tag):
    return {"": x.mean(), "large": macrorep.Value(x.max())} if x.max() > 2.5 else x.mean()
"""
GROWING = """
replications: 20
grid: {mean: [0]}
systems:
  a: {model: independent, observations: 20, values: {dist: normal, mean: $mean, sd: 1}}
methods:
  old: {method: "own.py:mean", tag: old}
"""


@pytest.mark.slow
def test_only_the_new_part_is_computed(project):
    def computed(replications):
        """How often each method is due, as the run then confirms."""
        study = load_study(project.path / "study.yaml", replications=replications)
        store = reconcile(Folder(project.path / "out"), study)
        works, runs = Backlog(store).next_round(), len(store.provenance)
        due = Counter()
        for work in works:
            due.update(
                {work.scenario.analyses[index].label: len(work.pending) for index in work.analyses}
            )
        flags = "--out", "out", "--replications", replications, "--no-report", "--no-dashboard"
        (project.command if works else project.quick)("run", "study.yaml", *flags)
        done = sum(run["replications"] for run in Store.open(store.folder).provenance[runs:])
        assert done == max(due.values(), default=0)
        return due["old"], due["new"]

    project.write(METHOD, "own.py")
    project.write(GROWING)
    assert computed(20) == (20, 0)
    assert computed(20) == (0, 0)
    grown = GROWING.replace("[0]", "[1, 0]") + "  new: {like: old, tag: new}\nkeep: 15\n"
    project.write(grown)
    assert computed(60) == (100, 120)
    project.run("--replications", 60, out="fresh")
    assert project.tables() == project.tables("fresh")
    project.write(GROWING)
    assert computed(5) == (0, 0)
    assert project.table("values").replications.max() == 5
    project.write(grown)
    assert computed(60) == (0, 0)
    assert project.tables() == project.tables("fresh")


@pytest.mark.slow
def test_changes_never_mix(project):
    code = "import helper\ndef mean(x, tag):\n    return x.mean() + helper.SHIFT\n"
    files = {"study.yaml": GROWING, "own.py": code, "helper.py": "SHIFT = 0\n"}
    for name, text in files.items():
        project.write(text, name)
    project.run()
    tables = project.tables()
    for name, old, new, expected in [
        ("study.yaml", "grid", "seed: 5\ngrid", "seed was 0 and is now 5"),
        ("study.yaml", "grid", "crn: {scenarios: false}\ngrid", "crn.scenarios was true"),
        ("study.yaml", "sd: 1", "sd: 2", "systems.a.values.sd was 1.0 and is now 2.0"),
        ("study.yaml", "tag: old", "tag: new", "methods.old.tag was 'old'"),
        ("own.py", "+", "-", "the code of own.py:mean has changed"),
        ("helper.py", "0", "1", "the code of own.py:mean has changed"),
    ]:
        project.write(files[name].replace(old, new), name)
        message = project.quick("run", "study.yaml", "--out", "out", code=2).stderr
        assert expected in message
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


@pytest.mark.slow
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
    root.write_text(root.read_text().replace('"format_version":3', '"format_version":99'))
    for arguments in (["status", "out"], ["run", "study.yaml", "--out", "out"]):
        assert "format version 99" in project.quick(*arguments, code=2).stderr
