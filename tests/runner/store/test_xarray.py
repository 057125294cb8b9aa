import numpy as np
import pytest
import xarray as xr

import macrorep
from support import small_paths


@pytest.mark.slow
def test_the_store_opens_in_plain_xarray(small):
    tree = xr.open_datatree(small.path / "out/store.zarr", engine="zarr", consolidated=False).load()
    pvalues = tree["outcomes"].sel(field="pvalue")
    chosen = pvalues[(pvalues.scenario == "rate=0.7") & (pvalues.options == "band=[1, 20]")]
    a, b = small_paths(0.7, 1)
    assert chosen[0, 1] == macrorep.wafm_test(a, b, band=(1, 20), batches=10, samples=16384).pvalue
    assert np.array_equal(tree["trajectories/rate=0.7/b/number_in_system/1"].time, b.times)
    magnitudes = tree["magnitudes/rate=0.7/b/10x16384-endpoints/1"].magnitude
    expected = macrorep.wafm(b, band=(1, 16), batches=10, samples=16384, weighted=False)
    assert magnitudes.mean("bin").values == pytest.approx(expected, rel=1e-5)
    assert set(tree["trajectories/rate=0.7/b/waits"].children) == {"0", "1"}
