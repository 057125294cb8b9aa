"""The names that users' files get, and which of them are one module."""

import contextlib
import subprocess
import sys

import pytest

import inline
from codes import warnings_in
from macrorep.study.loading import load_study
from macrorep.support.text import digest
from macrorep.usercode import references
from macrorep.usercode.references import UserCode

NAME = "def f(streams): return __name__\n"


def functions(project, files, *targets, folder=""):
    for name, text in files.items():
        project.write(text, name)
    code = UserCode(str(project.path / folder))
    (project.path / folder).mkdir(exist_ok=True)
    for target in targets:
        references.add(code, f"{target}:f")
    return [references.load(code, f"{target}:f") for target in targets]


@pytest.mark.parametrize(
    ("target", "head", "others", "name"),
    [
        ("my-model.py", "", "", "my-model"),
        ("sub/model.py", "", "", "model"),
        ("pkg/model.py", "", "pkg/__init__.py", "pkg.model"),
        ("pkg/__init__.py", "", "", "pkg"),
        ("pkg/model.py", "import helper", "pkg/__init__.py pkg/helper.py", "model"),
        ("sub/model.py", "from . import helper", "sub/helper.py", "sub.model"),
        ("ward/ward.py", "from . import helper", "ward/__init__.py ward/helper.py", "ward.ward"),
        ("model.py", "", "__init__.py", "model"),
        (
            "../src/ward/model.py",
            "import ward.x",
            "../src/ward/__init__.py ../src/ward/x.py",
            "ward.model",
        ),
        (
            "code/model.py",
            "from . import x",
            "code/__init__.py code/x.py",
            f"_macrorep_{digest('code/__init__.py')}.model",
        ),
        ("queue.py", "", "", f"_macrorep_{digest('queue.py')}"),
        ("click.py", "", "", f"_macrorep_{digest('click.py')}"),
    ],
)
def test_a_file_has_the_name_that_python_gives_it(project, target, head, others, name):
    files = dict.fromkeys(others.split(), "") | {target: f"{head}\n{NAME}"}
    (project.path / "study").mkdir()
    before = set(sys.modules)
    (f,) = functions(project, {f"study/{k}": v for k, v in files.items()}, target, folder="study")
    assert f(None) == name
    assert name not in sys.modules.keys() - before


def test_a_study_inside_a_package(project):
    files = {
        "ward/__init__.py": "BEDS = 3",
        "ward/limits.py": "",
        "ward/model.py": "from . import BEDS, limits\n" + NAME,
    }
    assert functions(project, files, "model.py", folder="ward")[0](None) == "ward.model"


@pytest.mark.parametrize("target", ["ward/model.py", "ward.model"])
def test_a_packages_own_code_runs_first(project, target):
    model = "import sys\ndef f(s): return sys.modules[__package__].BEDS"
    files = {"ward/__init__.py": "BEDS = 3", "ward/model.py": model}
    assert functions(project, files, target)[0](None) == 3


def test_a_file_that_needs_nothing_of_a_broken_package_runs_alone(project):
    files = {"ward/__init__.py": "import no_such_library", "ward/model.py": NAME}
    assert functions(project, files, "ward/model.py")[0](None) == "model"


def test_a_helper_named_like_a_standard_module_gets_a_warning(project):
    for name in ("model.py", "statistics.py", "queue.py"):
        project.write(f"import statistics\n{NAME}", name)
    (text,) = load_study(project.write("{model: 'model.py:f', replications: 1}")).warnings
    assert ("ignored_file" in warnings_in(text), "statistics.py" in text) == (True, True)


def test_a_change_of_folder_on_import_holds_for_those_that_import_the_file(project):
    read = "def f(s): return float(pathlib.Path('k.txt').read_text())"
    moves = f"import os, pathlib\nos.chdir(os.path.dirname(__file__))\n{read}"
    files = {"a/model.py": moves, "b/model.py": moves, "plain.py": f"import pathlib\n{read}"}
    files |= {"a/k.txt": "1", "b/k.txt": "2", "k.txt": "3", "a/other.py": "from model import f"}
    for name, text in files.items():
        project.write(text, name)
    targets = enumerate(["a/model.py", "b/model.py", "plain.py", "a/other.py"])
    systems = ", ".join(f"s{index}: {{model: '{target}:f'}}" for index, target in targets)
    with contextlib.chdir(project.path):
        results = inline.run(project, f"replications: 2\nsystems: {{{systems}}}")
    assert results.values["mean"].tolist() == [1, 2, 3, 1]


def test_a_helper_hides_a_library_as_in_python(project):
    files = {"model.py": "import click\ndef f(s): return click.MINE", "click.py": "MINE = 1"}
    assert functions(project, files, "model.py")[0](None) == 1
    assert hasattr(sys.modules["click"], "command")


def test_namesakes_keep_their_own_files_and_share_the_rest(project):
    model = """
        import importlib, kinds, scaled
        def f(s):
            return kinds.A, scaled.K, importlib.import_module("late").K
        """
    files = {
        "kinds.py": "class A: pass",
        "scaled.py": "from settings import K",
        "both.py": "import a.model as x, b.model as y\ndef f(s): return x.f, y.f, y.scaled.K",
    }
    for folder, number in {"a": 1, "b": 2}.items():
        files |= {f"{folder}/{name}.py": f"K = {number}" for name in ("settings", "late")}
        files[f"{folder}/model.py"] = model
    first, second, both = functions(project, files, "a/model.py", "b/model.py", "both.py")
    kind = first(None)[0]
    assert [first(None), second(None)] == [(kind, 1, 1), (kind, 2, 2)]
    assert both(None) == (first.__wrapped__, second.__wrapped__, 2)


def test_a_file_runs_once_although_several_name_it(project):
    files = {
        "town.py": f"with open(__file__ + '.log', 'a') as log: log.write('once')\n{NAME}",
        "analysis.py": f"import town\n{NAME}",
    }
    functions(project, files, "town.py", "analysis.py", "town")
    assert (project.path / "town.py.log").read_text() == "once"


def test_a_module_that_no_statement_names_may_fail_and_be_tried_again(project):
    model = """
        import importlib, sys
        def f(s):
            path = list(sys.path)
            for attempt in range(2):
                try:
                    importlib.import_module("broken")
                except ZeroDivisionError:
                    assert sys.path == path
            return attempt
        """
    assert functions(project, {"model.py": model, "broken.py": "1 / 0"}, "model.py")[0](None) == 1


def test_a_pickle_with_the_private_name_of_a_release_still_loads(project):
    stored = f"c_macrorep_{digest('model.py')}\nWard\n.".encode()
    model = f"import pickle\nclass Ward: pass\ndef f(s): return pickle.loads({stored}) is Ward"
    assert functions(project, {"model.py": model}, "model.py")[0](None)


@pytest.mark.slow
def test_numbas_cache_serves_plain_python_afterwards(project):
    model = """
        import numba, numpy as np
        @numba.njit(cache=True)
        def kernel(n):
            return np.ones(n).sum()
        def f(streams):
            return kernel(streams.replication)
        """
    project.write(model, "model.py")
    project.write("{model: 'model.py:f', replications: 2}")
    project.run("--workers", 1)
    check = "import model; assert model.kernel(3) == 3 and model.kernel.stats.cache_hits"
    subprocess.run([sys.executable, "-c", check], cwd=project.path, check=True)


@pytest.mark.slow
def test_pools_run_their_own_folders_code_as_it_was_read(project):
    model = """
        import pathlib
        from joblib import Parallel, delayed
        def part():
            return %d
        def f(streams):
            pathlib.Path(__file__).unlink(missing_ok=True)
            return {"k": Parallel(2)([delayed(part)()])[0]}
        """
    for folder, number in {"a": 1, "b": 2}.items():
        project.write(model % number, f"{folder}/model.py")
    project.write(
        "{replications: 1, systems: {a: {model: 'a/model.py:f'}, b: {model: 'b/model.py:f'}}}"
    )
    project.run("--workers", 1)
    assert project.table("values")["mean"].tolist() == [1, 2]


@pytest.mark.slow
@pytest.mark.parametrize("log", ["open('log.txt', 'w')", "gzip.open('log.gz', 'at')"])
def test_a_log_that_processes_cannot_share_gets_a_warning(project, log):
    project.write(f"import gzip\nLOG = {log}\ndef f(s): return s['x'].random()", "model.py")
    project.write("{model: 'model.py:f', replications: 2}")
    assert warnings_in(project.run("--workers", 1).stderr).keys() == {"overwritten_file"}


@pytest.mark.slow
def test_a_log_has_what_was_finished_before_a_crash(project):
    model = """
        import os
        LOG = open("log.txt", "a")
        def f(streams):
            if streams.replication == 3:
                os._exit(1)
            LOG.write(f"{streams.replication}\\n")
            return streams["x"].random()
        """
    project.write(model, "model.py")
    project.write("{model: 'model.py:f', replications: 4, keep: 0}")
    project.run("--workers", 1, code=1)
    # Each is written twice: the check that replications repeat runs them again.
    assert sorted((project.path / "log.txt").read_text().split()) == [*"001122"]
