"""`python -m benchmarks [PART ...]` prints the table in docs/background/performance.md."""

import importlib
import os
import sys
import tempfile
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
print("| work | macrorep | baseline | ratio |\n| --- | --- | --- | --- |")
for part in sys.argv[1:] or (
    "kernels",
    "studies",
    "scaling",
    "intake",
    "own_code",
    "dashboard",
    "reading",
):
    with tempfile.TemporaryDirectory() as folder:
        importlib.import_module(f"benchmarks.{part}").measure(Path(folder))
