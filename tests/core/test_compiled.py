import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import macrorep_core

USE = """
import numpy
from macrorep_core.data.arrays import moments
print(moments(numpy.arange(3.0)))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache folder is set as on Linux")
def test_kernels_are_cached_for_a_read_only_package_by_many_at_once(tmp_path):
    package = tmp_path / "macrorep_core"
    source = Path(macrorep_core.__file__).parent
    shutil.copytree(source, package, ignore=shutil.ignore_patterns("__pycache__"))
    # Even root cannot write into a file as into a folder.
    (package / "data" / "__pycache__").touch()
    settings = {"XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_DEBUG_CACHE": "1"}
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | settings

    def use(count):
        command = [sys.executable, "-c", USE]
        started = [
            subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE)
            for _ in range(count)
        ]
        printed = [process.communicate()[0].decode() for process in started]
        assert all("mean=1.0, sd=1.0" in text for text in printed)
        return "".join(printed)

    first = use(4)
    assert "data saved to" in first
    again = use(1)
    assert f"data loaded from '{tmp_path / 'cache'}" in again
    assert "data saved to" not in again
    for file in (tmp_path / "cache").rglob("*.nbc"):
        file.write_bytes(file.read_bytes()[:100])
    use(1)
