import subprocess
import sys

import pytest

RACE = """
import sys, time
from concurrent.futures import ThreadPoolExecutor
from macrorep.worker import compiling
from macrorep_core import compiled

def latecomer():
    while "numba" not in sys.modules:
        time.sleep(0)
    compiling.listen(load=False)
    compiled.warm_up()

with ThreadPoolExecutor(2) as threads:
    for future in [threads.submit(latecomer), threads.submit(compiled.warm_up)]:
        future.result()
print("both loaded it")
"""


@pytest.mark.slow
def test_a_task_may_begin_while_another_thread_imports_numba():
    assert "both loaded it" in subprocess.check_output(
        [sys.executable, "-c", RACE], text=True, timeout=120
    )
