"""`python -m benchmarks [PART ...]` prints the table in docs/background/performance.md."""

import importlib
import os
import sys
import tempfile
from pathlib import Path

PARTS = (
    "kernels", "studies", "scaling", "intake", "own_code", "reducing", "over_time", "dashboard",
    "reading",
)  # fmt: skip

os.environ["OPENBLAS_NUM_THREADS"] = "1"
print("| work | macrorep | baseline | ratio |\n| --- | --- | --- | --- |")
for part in sys.argv[1:] or PARTS:
    with tempfile.TemporaryDirectory() as folder:
        importlib.import_module(f"benchmarks.{part}").measure(Path(folder))
