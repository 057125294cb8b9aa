"""A new table takes one module and one registration."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from macrorep.schedules.registry import all_tables
from support import SMALL

REGISTER = """
import toy_table
from macrorep.results.registry import TABLES

TABLES.append(toy_table.TABLE)
"""
SCRIPT = """
import json
import macrorep
from macrorep.cli import main
from macrorep.dashboard.budget import Budget
from macrorep.dashboard.estimates import Estimates

run = "run study.yaml --out out --workers 1 --no-dashboard"
for command in run, "table out ranges --format latex":
    try:
        main(command.split(), standalone_mode=False)
    except SystemExit as stop:
        assert not stop.code
results = macrorep.open_results("out")
store, totals = results._results.store, results._results.totals
live = Estimates(store, totals, Budget(1, 1))._summarise(store.study.scenarios[1], ())
print(json.dumps([results.ranges.highest.tolist(), live.entries[0].row["value"]]))
"""


@pytest.mark.slow
def test_a_toy_table_shows_everywhere(project):
    shutil.copy(Path(__file__).with_name("toy_table.py"), project.path)
    project.write("def f(streams, k): return {'y': k * streams.replication}", "mine.py")
    project.write("{model: 'mine.py:f', replications: 5, grid: {k: [1, 3]}}")
    command = [sys.executable, "-c", REGISTER + SCRIPT]
    printed = subprocess.check_output(command, cwd=project.path, text=True)
    terminal, _, latex = printed.partition("% Ranges.")

    assert project.table("ranges")[["k", "lowest", "highest"]].values.tolist() == [
        [1, 0, 4],
        [3, 0, 12],
    ]
    assert json.loads(printed.splitlines()[-1]) == [[4, 12], 6]
    assert "0 to 12" in latex
    for shown in terminal, (project.path / "out/report.html").read_text():
        assert "No y is above 12." in shown
        assert "0 to 12" in shown
    assert (project.path / "out/figures/ranges.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.slow
def test_a_toy_table_without_rows_shows_nowhere(project):
    shutil.copy(Path(__file__).with_name("toy_table.py"), project.path)
    project.write(SMALL)
    script = REGISTER + "from macrorep.cli import main; main()"
    command = [sys.executable, "-c", script, "run", "study.yaml", "--out", "out", "--no-dashboard"]
    assert "Ranges" not in subprocess.check_output(command, cwd=project.path, text=True)
    assert "Ranges" not in (project.path / "out/report.html").read_text()


@pytest.mark.parametrize("part", ["sections", "findings", "headlines", "warnings", "metrics"])
def test_no_two_tables_claim_one_rank(part):
    ranks = [rank for table in all_tables().values() for rank in getattr(table, part)]
    assert len(ranks) == len(set(ranks)) > 3
