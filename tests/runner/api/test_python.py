import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import macrorep
from support import small_paths


@pytest.mark.slow
def test_results_in_python(small):
    results = macrorep.open_results(small.path / "out")
    assert results.complete
    assert results.values.empty
    pd.testing.assert_frame_equal(results.power, small.table("power"), check_dtype=False)
    assert np.array_equal(
        results.trajectory("rate=0.7", "b", 1).values, small_paths(0.7, 1)[1].values
    )
    with pytest.raises(macrorep.InputError, match="raise `keep`"):
        results.trajectory("rate=0.7", "b", 2)


@pytest.mark.slow
def test_a_script_needs_no_main_guard(small):
    small.write(
        "import macrorep\nprint(macrorep.run('study.yaml', out='script', report=False))", "go.py"
    )
    done = subprocess.run([sys.executable, "go.py"], cwd=small.path, capture_output=True, text=True)
    assert (done.stdout.count("60 of 60"), done.stderr) == (1, "")
