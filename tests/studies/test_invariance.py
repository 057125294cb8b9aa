import pytest
import xarray as xr

from support import SMALL


@pytest.mark.slow
def test_tables_do_not_depend_on_the_workers(small):
    small.run("--workers", 1, out="one")
    assert small.tables("one") == small.tables()


@pytest.mark.slow
def test_outcomes_do_not_depend_on_what_else_is_listed(small):
    other = SMALL.replace("[0.5, 0.7]", "[0.7, 0.6, 0.5]").replace(
        "[[1, 20], ", "[[1, 8192], [1, 20], "
    )
    small.write(other.replace("bins: 16", "bins: all"), "other.yaml")
    small.run(study="other.yaml", out="other")
    for name, text in small.tables().items():
        if name in ("findings.csv", "scorecard.csv"):  # They sum up all that is listed.
            continue
        assert set(text.splitlines()) < set(small.tables("other")[name].splitlines())
    kept = xr.open_zarr(
        small.path / "other/store.zarr/magnitudes/rate=0.6/a/10x16384-endpoints/0",
        consolidated=False,
    )
    assert dict(kept.sizes) == {"batch": 10, "bin": 8192}
