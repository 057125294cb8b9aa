"""Functions that are given as objects."""

import ast
import base64
import importlib
import linecache
import random
import subprocess
import sys
import types
import uuid
import zlib

import numpy as np
import pytest

import macrorep
from codes import warnings_in
from macrorep.support.text import digest
from macrorep.usercode import object_hash, objects, references
from macrorep.usercode.references import UserCode
from macrorep_core.errors import InputError
from support import ROOT

CELL = '''
import dataclasses, enum, functools, macrorep, numpy as np, pandas as pd
from random import expovariate
from scipy import stats

RATE = 2
UNUSED = 1
WARDS = {"north", "south", "east", "west"}
TABLE = pd.DataFrame({"beds": [3, 4], "name": ["a", "b"]})
LAW = stats.norm(5)

class Shift(enum.Enum):
    DAY = 1

@dataclasses.dataclass
class Ward:
    """A ward."""
    beds: int = 3

    def load(self):
        return RATE * self.beds

@functools.cache
def factorial(n):
    return n * factorial(n - 1) if n else 1

def model(streams, extra=0):
    """A model."""
    fixed = Ward().load() + factorial(3) + len(WARDS) + TABLE.beds.sum() + Shift.DAY.value
    assert f"{fixed!r:>4}"
    return {"fixed": fixed + extra, "x": expovariate(1) + LAW.rvs()}
'''


def cell(text=CELL, *, source=True):
    """Run a text as a notebook does: by statements, and with its lines in `linecache`."""
    space, name = {"__name__": "__main__"}, f"<cell {uuid.uuid4()}>"
    if source:
        linecache.cache[name] = len(text), None, text.splitlines(keepends=True), name
    for statement in ast.parse(text).body:
        exec(compile(ast.Module([statement], []), name, "exec"), space)
    return space


def added(function, folder=""):
    code = UserCode(str(folder))
    reference = references.register(code, function)
    references.add(code, reference)
    return code, reference


def pieces(function):
    code, reference = added(function)
    return code.source_pieces[reference]


@pytest.mark.parametrize(
    ("old", "new", "changed"),
    [
        ("UNUSED = 1", "UNUSED = 2", []),
        ('"""A ward."""', "# No docstring.\n", []),
        ('"""A model."""', "pass", []),
        ("fixed + extra, ", "fixed\n + extra,\n", []),
        ("RATE = 2", "RATE = 3", ["`RATE`"]),
        ("RATE * self", "RATE + self", ["`Ward`"]),
        ("else 1", "else 2", ["`factorial`"]),
        ('"west"', '"wild"', ["`WARDS`"]),
        ("[3, 4]", "[3, 5]", ["`TABLE`"]),
        ("norm(5)", "norm(6)", ["`LAW`"]),
        ("DAY = 1", "DAY = 2", ["`Shift`"]),
        ("beds: int = 3", "beds: int = 4", ["`Ward`"]),
        ("extra=0", "extra=1", ["the function itself"]),
        ("+ extra", "- extra", ["the function itself"]),
    ],
)
@pytest.mark.parametrize("source", [True, False])
def test_what_the_function_uses_counts_and_nothing_else(old, new, changed, source):
    assert old in CELL
    before, after = (
        pieces(cell(text, source=source)["model"]) for text in (CELL, CELL.replace(old, new))
    )
    assert [name for name in after if before[name] != after[name]] == changed


def test_the_hash_of_a_source_is_the_same_on_every_version_of_python():
    """Stores hold it, and CI runs this on each version. The data's hashes depend on libraries."""
    text = CELL.replace(" + TABLE.beds.sum()", "").replace(" + LAW.rvs()", "")
    found = pieces(cell(text)["model"])
    assert "Python" not in found
    assert digest(found) == "5641112682cc4a16"


def test_a_conditional_may_be_broken_over_lines():
    before, after = "else 1", "else (\n1\n)"
    assert pieces(cell()["model"]) == pieces(cell(CELL.replace(before, after))["model"])


def test_lambdas_on_one_line_are_told_apart():
    text = "a, b, c = lambda s: lambda: s + 1, lambda s: lambda: s - 1, lambda s: lambda: s + 1"
    space = cell(text)
    a, b, c = (pieces(space[name]) for name in "abc")
    assert (a == c, a == b, "Python" in a) == (True, False, False)
    assert pieces(space["a"](1)) != pieces(space["b"](1)) != pieces(space["b"](2))


def test_a_source_that_has_been_edited_since_it_ran_is_not_believed():
    texts = [f"def model(streams): return streams {sign} 1\n" for sign in "+-"]
    model, other = (cell(text)["model"] for text in texts)
    linecache.cache[model.__code__.co_filename][2][:] = texts[1:]
    assert pieces(model) != pieces(other)


def test_a_method_that_has_seen_a_global_trajectory_changes_nothing():
    text = "import macrorep\nPATH = macrorep.Trajectory.from_counts(range(99), [1, 2, 4] * 33)\n"
    space = cell(text + "def model(streams): return PATH")
    before = pieces(space["model"])
    macrorep.wafm(space["PATH"])
    assert pieces(space["model"]) == before


def test_a_trial_call_changes_nothing():
    model = cell()["model"]
    before = pieces(model)
    model(None)
    assert pieces(model) == before


def test_a_copy_draws_from_the_global_generators_and_leaves_the_original_alone():
    space = cell()
    copy = references.load(*added(space["model"]))
    results = []
    for function in (copy, space["model"]):
        random.seed(1)
        np.random.seed(1)  # noqa: NPY002
        results.append(function(None))
    assert results[0] == results[1]
    space["RATE"] = 10
    assert (space["Ward"]().load(), copy(None)["fixed"]) == (30, results[0]["fixed"])


def test_a_cached_function_travels_without_naming_our_code():
    source = "import functools\n@functools.lru_cache(7, True)\ndef f(n): return n and n + f(n - 1)"
    packed = objects.pack({"f": cell(source)["f"]})
    assert b"macrorep" not in zlib.decompress(base64.b64decode(packed))
    copy = objects.unpack(packed, None)["f"]
    assert (copy(3), copy.cache_parameters()) == (6, {"maxsize": 7, "typed": True})


def test_namesakes_are_told_apart():
    code, functions = UserCode(), [lambda streams, n=n: n for n in range(3)]
    names = [references.register(code, function) for function in functions * 2]
    references.add(code, names[0])
    assert [references.load(code, reference)(None) for reference in names] == [0, 1, 2] * 2
    assert len(set(names)) == 3


def test_a_global_that_cannot_travel_is_named():
    model = cell("import threading\nLOCK = threading.Lock()\ndef model(streams): return LOCK")[
        "model"
    ]
    with pytest.raises(InputError, match="`LOCK`, which it uses, cannot be pickled"):
        added(model)


def test_a_module_travels_as_its_file_and_a_stale_one_gets_a_warning(project, monkeypatch):
    module = types.ModuleType("ward_rates")
    module.__file__, module.RATE = str(project.write("RATE = 2", "ward_rates.py")), 2
    monkeypatch.setitem(sys.modules, "ward_rates", module)
    model = cell("import ward_rates\ndef model(streams): return ward_rates.RATE")["model"]
    code, reference = added(model, project.path)
    module.RATE = 3
    with pytest.warns(UserWarning, match="ward_rates.RATE") as caught:
        added(model, project.path)
    assert "stale_module" in warnings_in(warning.message for warning in caught)
    (project.path / "ward_rates.py").unlink()
    assert references.load(code, reference)(None) == 2


def test_a_function_of_a_package_travels_with_its_init(project, monkeypatch):
    project.write("BEDS = 3", "ward_package/__init__.py")
    project.write("import sys\ndef f(s): return sys.modules[__package__].BEDS", "ward_package/m.py")
    monkeypatch.syspath_prepend(project.path)
    code, reference = added(importlib.import_module("ward_package.m").f, project.path)
    assert references.load(code, reference)(None) == 3


def of_this_module(streams):
    return len(RUN)


def test_a_function_of_a_test_module_travels_whole(monkeypatch):
    code, reference = added(of_this_module, ROOT)
    assert (code.sources, "`RUN`" in code.pieces[reference]) == ({}, True)
    monkeypatch.delitem(sys.modules, __name__)
    assert references.load(code, reference)(None) == len(RUN)


RUN = """
def run(replications):
    study = {"model": model, "replications": replications}
    return macrorep.run(study, "out", workers=1, report=False)
"""


@pytest.mark.slow
def test_a_script_without_a_guard_and_then_a_jupyter_kernel(project):
    from jupyter_client.manager import run_kernel

    project.write(f"{CELL}{RUN}\nprint('once')\nrun(4)", "script.py")
    done = subprocess.run(
        [sys.executable, "-W", "error::UserWarning", "script.py"],
        cwd=project.path,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout) == (0, "once\n"), done.stderr

    with run_kernel(kernel_name="python3", cwd=str(project.path)) as kernel:

        def error_of(text):
            reply = kernel.execute_interactive(text, timeout=300)["content"]
            return reply.get("evalue")

        assert error_of(CELL + RUN) is None
        assert error_of("run(6)") is None
        assert error_of(CELL + "run(6)") is None
        assert "has changed (`RATE`)" in error_of("RATE = 3\nrun(8)")

    results = macrorep.open_results(project.path / "out")
    values = results.outcomes().query("term == 'x'").value
    assert values.nunique() == 6
    assert results.values.set_index("term")["mean"]["fixed"] == 6 + 6 + 4 + 7 + 1
    project.quick("report", "out")
    assert (
        "This is the stored outcome." in project.quick("replay", "out", "--replication", 1).stdout
    )


def test_using_data_does_not_change_its_hash():
    import pandas as pd
    from scipy import sparse

    def made(last):
        days = pd.date_range("2024-01-01", periods=3, tz="UTC")
        return pd.Series([1, 2, last], days, name="n"), sparse.csr_array([[0, 1], [last, 0]])

    series, matrix = made(3)
    before = [object_hash.ObjectHasher().hash(data) for data in (series, matrix)]
    assert repr(series.resample("2D").sum()) and repr(series) and (matrix @ matrix).sum() == 6  # noqa: PT018
    assert [object_hash.ObjectHasher().hash(data) for data in (series, matrix)] == before
    assert not {object_hash.ObjectHasher().hash(data) for data in made(4)} & set(before)


def test_settings_of_any_kind_that_were_changed_on_a_module_are_found():
    source = "import numpy\nclass C: pass\nCFG = C(); CFG.mean = 1\n"
    source += "A = numpy.ones(2)\nSET = {}\nLOG = []"
    live, fresh = types.ModuleType("shop"), types.ModuleType("shop")
    for module in (live, fresh):
        exec(source, vars(module))
    live.LOG.append(1)
    assert object_hash.differing_members(live, fresh) == []
    live.CFG.mean, live.A[0], live.SET["mean"] = 2, 2, 2
    assert object_hash.differing_members(live, fresh) == ["CFG", "A", "SET"]
