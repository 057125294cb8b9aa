"""The rules of the architecture page that a program can check."""

import ast
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

from macrorep.schedules.registry import all_tables
from macrorep_core.methods import METHODS
from support import ROOT

SOURCES = [path for folder in ("core", "runner") for path in (ROOT / folder).rglob("*.py")]


def test_imports_run_one_way():
    linter = Path(sys.executable).with_name("lint-imports")
    done = subprocess.run([linter, "--no-cache"], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_help_loads_nothing_heavy():
    script = (
        "import sys, macrorep.cli; sys.exit(len({'numpy', 'pydantic', 'rich'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_no_file_is_too_long_to_take_in():
    folders = "core", "runner", "tests", "benchmarks", "studies"
    files = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    assert len(files) > 100
    assert [path for path in files if path.read_text().count("\n") > 420] == []


def test_no_folder_has_too_many_modules():
    folders = Counter(path.parent for path in SOURCES if path.name != "__init__.py")
    assert [folder for folder, modules in folders.items() if modules > 15] == []


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text()) for path in SOURCES)
    classes = (node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    names = Counter(node.name.lstrip("_") for node in classes)
    assert [name for name, uses in names.items() if uses > 1] == []


def test_a_schedule_is_named_in_few_files():
    assert 0 < sum(bool(re.search(r"\bsolve\b", path.read_text(), re.I)) for path in SOURCES) <= 8


def test_the_report_knows_no_table_or_method_by_name():
    folders = "report", "reduction"
    trees = (ast.parse(path.read_text()) for path in SOURCES if path.parent.name in folders)
    texts = {node.value for t in trees for node in ast.walk(t) if isinstance(node, ast.Constant)}
    assert texts & {*all_tables(), *METHODS} == set()


def test_the_tables_need_no_matplotlib():
    script = "import sys, macrorep.report.terminal; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
