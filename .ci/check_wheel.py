"""check_wheel.py WHEEL WHEEL_BIN CHECKOUT_BIN: what the wheel holds, and that two environments,
which have different versions of Zarr, extend each other's stores."""

import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

wheel, installed, checkout = (Path(argument).absolute() for argument in sys.argv[1:])
names = zipfile.ZipFile(wheel).namelist()
packages = {name.split("/")[0] for name in names if ".dist-info" not in name}
assert packages == {"macrorep", "macrorep_core"}, packages
assert {f"{package}/py.typed" for package in packages} <= set(names)

with tempfile.TemporaryDirectory() as folder:

    def macrorep(environment: Path, *arguments: str) -> str:
        command = [environment / "macrorep", *arguments]
        return subprocess.check_output(command, cwd=folder, text=True)

    assert macrorep(installed, "new") == macrorep(checkout, "new")
    macrorep(installed, "new", "quickstart")
    for turn, environment in enumerate((installed, checkout, installed), 1):
        flags = "--replications", str(10 * turn), "--no-dashboard", *["--no-report"] * (turn < 3)
        macrorep(environment, "run", "quickstart.yaml", *flags)
    tables = {
        macrorep(one, "table", "results/quickstart", "power") for one in (installed, checkout)
    }
    assert len(tables) == 1
    assert Path(folder, "results/quickstart/report.html").exists()
