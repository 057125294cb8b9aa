"""One study with a system for each way in which people write a model."""

import pytest

from codes import warnings_in
from macrorep.reproducibility.warnings import reproducibility_warnings
from macrorep.store.folder import Folder
from macrorep.store.reading import Store
from support import Project

MODELS = """
import os, random, tempfile, time
from pathlib import Path

import ciw
import numpy as np

random.seed(1)
TOTAL = []
NAMES = {f"ward {number}" for number in range(30)}

class Clinic:
    waits = []

def unseeded(streams, mean):
    return {"x": np.random.default_rng().exponential(mean)}

def unseeded_in_one_scenario(streams, mean):
    return {"x": (np.random.default_rng() if mean == 10 else streams["x"]).random()}

def class_attribute(streams, mean):
    Clinic.waits.append(streams["x"].exponential(mean))
    return {"x": np.mean(Clinic.waits)}

def in_a_global(streams, mean):
    TOTAL.append(streams["x"].exponential(mean))
    return {"x": np.mean(TOTAL)}

def set_order(streams, mean):
    return {"x": sum(int(name[5:]) * streams["x"].random() for name in NAMES)}

def fixed_seed(streams, mean):
    random.seed(42)
    return {"x": random.expovariate(1 / mean)}

def fixed_seed_count(streams, mean):
    np.random.seed(42)
    return {"x": np.random.poisson(mean)}

def seeded_at_import(streams, mean):
    return {"x": random.expovariate(1 / mean), "y": np.random.normal()}

def seeded_library(streams, mean):
    ciw.seed(streams.seed())
    return {"x": ciw.dists.Exponential(1 / mean).sample(), "y": ciw.rng.random()}

def ignores_set_order(streams, mean):
    parts = {name: streams[name].exponential(mean) for name in NAMES}
    return {"x": sum(parts.values()), **parts}

def constant_in_one_scenario(streams, mean):
    return {"x": 1 / 3 if mean == 10 else streams["x"].random()}

def round_trip(path, streams):
    Path(path).write_text(repr(streams["x"].random()))
    Path(path).read_text()
    return {"x": streams["x"].random()}

def shared_file(streams, mean):
    return round_trip("out.txt", streams)

def shared_file_of_a_program(streams, mean):
    os.system("echo 1 > by-program.txt")
    Path("by-program.txt").read_text()
    return {"x": streams["x"].random()}

def own_files(streams, mean):
    round_trip(f"own-{os.getpid()}.txt", streams)
    round_trip(f"own-{mean}-{streams.replication}.txt", streams)
    with tempfile.TemporaryDirectory() as folder:
        return round_trip(f"{folder}/out.txt", streams)

def edited_meanwhile(streams, mean):
    table = Path(__file__).with_name("rates.csv")
    value = float(table.read_text())
    if streams.replication == 15:
        os.system(f"echo {mean} > next.csv; mv next.csv {table}")
    return {"x": streams["x"].random() + 0 * value}

def new_folder(streams, mean):
    Path(f"run-{mean}-{streams.replication}").mkdir()
    return {"x": streams["x"].random()}

def timed(x):
    return time.perf_counter() * 1e6 % 1

def passed_on(x):
    return np.mean(x)

def constant(x):
    return 1
"""
UNREPEATABLE = [
    "unseeded",
    "unseeded_in_one_scenario",
    "class_attribute",
    "in_a_global",
]
IDENTICAL = ["fixed_seed", "fixed_seed_count"]
FILES = ["edited_meanwhile", "shared_file", "shared_file_of_a_program", "own_files", "new_folder"]
SOUND = [
    "seeded_at_import",
    "set_order",
    "seeded_library",
    "ignores_set_order",
    "constant_in_one_scenario",
]
SYSTEMS = "".join(
    f'  {name}: {{model: "models.py:{name}", mean: $mean}}\n'
    for name in UNREPEATABLE + IDENTICAL + FILES + SOUND
)
STUDY = f"""
replications: 20
grid: {{mean: [10, 20]}}
systems:
{SYSTEMS}
methods:
  measures: {{method: measures}}
  timed: {{method: "models.py:timed", systems: [seeded_at_import], of: x}}
  constant: {{method: "models.py:constant", systems: [seeded_at_import, unseeded], of: x}}
  passed_on: {{method: "models.py:passed_on", systems: [unseeded], of: x}}
"""

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("repeating"))
    project.write(MODELS, "models.py")
    project.write(STUDY)
    project.write("1", "rates.csv")
    done = project.run("--workers", 2)
    return project, done, Store.open(Folder(project.path / "out"))


def with_code(store, code):
    return [text for text in reproducibility_warnings(store) if code in warnings_in(text)]


def culprits(store, code):
    return sorted(text.split("`")[1] for text in with_code(store, code))


def test_what_is_not_repeatable_is_named_and_nothing_else(ran):
    assert culprits(ran[2], "not_repeatable") == sorted([*UNREPEATABLE, "timed"])


def test_identical_replications_are_named_and_nothing_else(ran):
    assert culprits(ran[2], "identical_replications") == IDENTICAL


def test_a_file_that_replications_share_is_named_with_the_remedy(ran):
    found = with_code(ran[2], "shared_file")
    assert sorted(text.split()[3] for text in found) == ["by-program.txt", "out.txt"]
    assert all("TemporaryDirectory" in text for text in found)
    assert not any(ran[2].catalogue.evidence.read.values())
    assert (
        len(reproducibility_warnings(ran[2]))
        == len(UNREPEATABLE) + 1 + len(IDENTICAL) + len(found) + 1
    )


def test_a_file_that_changes_during_the_run_is_named(ran):
    (text,) = with_code(ran[2], "file_changed_during_run")
    assert "rates.csv" in text


def test_the_terminal_shows_each_warning(ran):
    shown = " ".join((ran[1].stderr + ran[1].stdout).split())
    assert [text for text in reproducibility_warnings(ran[2]) if text not in shown] == []


def test_replay_only_warns_of_what_is_not_repeatable(ran):
    (ran[0].path / "run-10-7").rmdir()
    done = ran[0].command("replay", "out", "--scenario", "mean=10", "--replication", 7)
    differing = [line.split()[3] for line in done.stdout.splitlines() if "differs" in line]
    assert "unseeded" in differing
    assert not {*SOUND[1:], *IDENTICAL} & {*differing}


def test_provenance_has_the_workers_and_the_libraries(ran):
    import ciw
    import numpy

    (record,) = ran[2].provenance
    (kind,) = record["workers"]
    assert kind["versions"]["numpy"] == numpy.__version__
    assert record["libraries"]["ciw"] == ciw.__version__
    assert "numcodecs" not in record["libraries"]


def test_workers_with_other_versions_get_a_warning(ran):
    store = Store.open(ran[2].folder)
    (kind,) = store.provenance[0]["workers"]
    other = kind | {
        "hosts": ["node7"],
        "versions": kind["versions"] | {"scipy": "1.0", "dask": "1"},
    }
    store.provenance[0]["workers"].append(other)
    (text,) = set(reproducibility_warnings(store)) - set(reproducibility_warnings(ran[2]))
    assert "worker_versions_differ" in warnings_in(text)
    assert "SciPy (1.0 on node7" in text
