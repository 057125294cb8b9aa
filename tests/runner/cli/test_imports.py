import subprocess
import sys
from pathlib import Path

from support import ROOT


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
