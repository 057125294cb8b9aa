import os
import re
import shutil
import sys
import zipfile

import pytest

import macrorep
from codes import warnings_in, warns
from macrorep.driver.work import Backlog
from macrorep.reproducibility.warnings import accepted_changes, reproducibility_warnings
from macrorep.store.evidence import ConstantOutput
from macrorep.store.folder import Folder
from macrorep.store.reading import Store
from macrorep.store.reconciling import reconcile, refuse_or_record
from macrorep.study.loading import load_study
from macrorep_core.errors import InputError
from support import DATA, Project

MODELS = '''
import importlib.util, os, subprocess
from pathlib import Path

import vendored

HERE = Path(__file__).parent
spec = importlib.util.spec_from_file_location("plugin", HERE / "plugin.py")
plugin = importlib.util.module_from_spec(spec)
spec.loader.exec_module(plugin)

def files(streams, beds=3):
    """Reads a table, and runs a program."""
    rate = float((HERE / "rate.csv").read_text())
    printed = float(subprocess.check_output([HERE / "sim"]))
    return {"x": streams["x"].normal(rate + printed + plugin.SHIFT + beds, size=5)}

def variable(streams):
    return {"x": streams["x"].normal(float(os.environ.get("CLINIC_RATE", 10)), size=5)}

def library(streams):
    return {"x": streams["x"].normal(vendored.RATE)}
'''
STUDY = """
replications: 6
inputs: [data/*.csv]
scenarios: {north: {}}
systems:
  files: {model: "models.py:files"}
  variable: {model: "models.py:variable"}
  library: {model: "models.py:library"}
"""
LIBRARY = "lib/site-packages/vendored.py"
FILES = {
    "study.yaml": STUDY,
    "models.py": MODELS,
    "plugin.py": "SHIFT = 0\n",
    "rate.csv": "10\n",
    "sim": "#!/bin/sh\necho 10\n",
    "data/a.csv": "10\n",
    LIBRARY: "__version__ = '1.0'\nRATE = 10\n",
}

pytestmark = pytest.mark.slow


def library_path(project):
    folders = [str(project.path / "lib/site-packages"), os.environ.get("PYTHONPATH")]
    return os.pathsep.join(filter(None, folders))


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("changes"))
    project.environment["PYTHONPATH"] = library_path(project)
    for name, text in FILES.items():
        project.write(text, name).chmod(0o755)
    project.run("--workers", 1)
    assert reproducibility_warnings(Store.open(Folder(project.path / "out"))) == []
    return project


@pytest.fixture
def copy(original, project, monkeypatch):
    """The finished study, moved to another folder."""
    shutil.copytree(original.path, project.path, dirs_exist_ok=True)
    monkeypatch.syspath_prepend(project.path / "lib/site-packages")
    monkeypatch.setenv("PYTHONPATH", library_path(project))
    yield project
    sys.modules.pop("vendored", None)


def edit(project, name, old, new):
    text = (project.path / name).read_text()
    assert old in text
    project.write(text.replace(old, new), name)


def reconciled(project, **options):
    return reconcile(
        Folder(project.path / "out"), load_study(project.path / "study.yaml"), **options
    )


def lacking(store):
    works = Backlog(store).next_round()
    return {work.scenario.name for work in works if work.analyses}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", ["rate.csv", "sim", "plugin.py", "data/a.csv"])
def test_an_edited_file_is_named(copy, name):
    edit(copy, name, "0", "1")
    with pytest.raises(InputError, match=f"(?s)the file {name} has changed.*--accept-changes"):
        reconciled(copy)


def test_a_pattern_that_gains_a_file_is_a_change_and_a_new_entry_is_none(copy):
    edit(copy, "study.yaml", "*.csv]", "*.csv, rate.csv]")
    assert not lacking(reconciled(copy))
    copy.write("1", "data/b.csv")
    with pytest.raises(InputError, match=r"data/b\.csv is new"):
        reconciled(copy)


def test_comments_cost_nothing(copy):
    edit(copy, "models.py", "Reads a table", "It reads a table")
    edit(copy, "models.py", "(streams, beds=3):", "(\n    streams,\n    beds=3,\n):  # Per ward.")
    edit(copy, "plugin.py", "SHIFT", "# Hours.\nSHIFT")
    assert Backlog(reconciled(copy)).next_round() == []


def test_the_study_file_cannot_be_accepted(copy):
    edit(copy, "study.yaml", ':files"', ':files", beds: 4')
    with pytest.raises(InputError, match="beds was 3 and is now 4"):
        reconciled(copy, accept_changes=True)


def test_a_new_axis_takes_over_the_scenario_that_got_the_default(copy):
    edit(copy, "study.yaml", "systems:", "grid: {beds: [2, 3]}\nsystems:")
    edit(copy, "study.yaml", ':files"', ':files", beds: $beds')
    assert lacking(reconciled(copy)) == {"north,beds=2"}
    before = macrorep.open_results(copy.path / "out").outcomes().value.dropna().tolist()
    after = extend(copy, 6).outcomes("north,beds=3")
    assert after.value.dropna().tolist() == before
    edit(copy, "rate.csv", "10", "20")
    with pytest.raises(InputError, match=r"rate\.csv has changed \(in 2 scenarios"):
        reconciled(copy)
    copy.write(FILES["rate.csv"], "rate.csv")
    copy.write(STUDY)
    assert not lacking(reconciled(copy))
    edit(copy, "study.yaml", "north", "south")
    assert lacking(reconciled(copy)) == {"south"}


def test_replay_fails_if_it_does_not_get_the_stored_outcome(copy, monkeypatch):
    assert "This is the stored outcome." in copy.quick("replay", "out", "--replication", 2).stdout
    monkeypatch.setenv("CLINIC_RATE", "20")
    shown = copy.quick("replay", "out", "--replication", 2, code=1).stdout
    assert [line.split()[2] for line in shown.splitlines() if "differs" in line] == ["variable"]


def extend(project, replications, **options):
    """In this process, which saves loading everything again."""
    paths = project.path / "study.yaml", project.path / "out"
    return macrorep.run(*paths, replications=replications, workers=1, report=False, **options)


def test_what_no_file_shows_is_refused_until_it_is_accepted(copy, monkeypatch):
    monkeypatch.setenv("CLINIC_RATE", "20")
    copy.write("__version__ = '2.0'\nRATE = 200\n", LIBRARY)
    before = contents(copy.path / "out/store.zarr")
    with pytest.raises(InputError, match=r"vendored 1\.0 has become 2\.0") as refusal:
        extend(copy, 9)
    assert re.findall(r"model of `(\w+)`", str(refusal.value)) == ["variable", "library"]
    assert contents(copy.path / "out/store.zarr") == before

    with warns("change_accepted", "`library`", replication=6):
        extend(copy, 9, accept_changes=True)
    with warns("change_accepted", replication=6):
        outcomes = extend(copy, 12).outcomes()
    values = outcomes.query("system == 'library' and term == 'x'").value
    assert (values > 100).tolist() == [False] * 6 + [True] * 6


def test_accepted_code_leaves_what_was_kept_and_what_was_doubted(copy):
    edit(copy, "models.py", "rate + printed", "rate - printed")
    store = reconciled(copy, accept_changes=True)
    assert Backlog(store).next_round() == []
    (text,) = accepted_changes(store)
    assert "models.py:files has changed" in text

    key = next(iter(store.catalogue.evidence.sameness))
    store.catalogue.evidence.sameness[key] = {"north": ConstantOutput("abc", 6, rich=True)}
    refuse_or_record(store, {"the seed is gone": ["north"]}, accept=True)
    store.catalogue.evidence.sameness[key] = None
    (text,) = reproducibility_warnings(store)
    assert "identical_before_change" in warnings_in(text)


def test_a_change_that_there_is_no_time_to_find_first_gets_a_warning(copy, monkeypatch):
    monkeypatch.setattr("macrorep.reproducibility.rechecking.MAX_SECONDS", 0)
    monkeypatch.setenv("CLINIC_RATE", "20")
    with warns("results_changed", "model of `variable`"):
        extend(copy, 7)


def test_a_released_store_extends_after_a_comment_and_with_other_draws(project):
    with zipfile.ZipFile(DATA / "format-1-own-model.zip") as archive:
        archive.extractall(project.path)
    edit(project, "old.py", "import random", '"""Two models."""\n\nimport random  # Unseeded.')
    assert Backlog(reconciled(project)).next_round() == []
    shown = project.quick("replay", "out", "--replication", 1).stdout
    assert "warning: mean on ambient differs" in shown
    with warns("results_changed", "earlier release"):
        extend(project, 8)
    (text,) = reproducibility_warnings(Store.open(Folder(project.path / "out")))
    assert "`ambient`" in text
    assert "not_repeatable" not in warnings_in(text)
    assert project.status()["done"] == 8
    edit(project, "old.py", "20", "21")
    with pytest.raises(InputError, match=r"the code of old\.py:ambient has changed"):
        reconciled(project)
