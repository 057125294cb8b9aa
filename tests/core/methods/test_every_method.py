import numpy as np
import pytest

import macrorep
from codes import warnings_in
from macrorep import InputError, NotApplicable
from macrorep_core.methods import METHODS
from support import ar1, pairs, queue, simulate

ON_SERIES = {
    name: getattr(macrorep, name)
    for name in METHODS
    if not (METHODS[name].needs_trajectory or METHODS[name].whole)
    and name not in ("deviation_check", "welch_interval")
}


def on_series(name, x, y):
    if name == "decimation_test":
        return macrorep.decimation_test(x, [y[::2], y[1::2]], sets=10)
    options = {"screening_test": {"factors": {"a": 0.2}}, "quantile_interval": {"q": 0.9}}.get(
        name, {}
    )
    return ON_SERIES[name](*([x, y] if name.endswith("test") else [x]), **options)


@pytest.mark.parametrize("name", ON_SERIES)
def test_every_method_on_awkward_series(name):
    x, y = ar1(5) + 3, ar1(6) + 3
    for bad in (np.nan, np.inf):
        with pytest.raises(InputError, match=r"NaN or infinite.*index 7"):
            on_series(name, np.where(np.arange(2000) == 7, bad, x), y)
    with pytest.raises(InputError, match=r"too short.*needs at least \d+"):
        on_series(name, x[:1], y)

    constant = np.full(2000, 0.1)
    if name.endswith("interval"):
        result = on_series(name, constant, constant)
        assert result.low == result.high == pytest.approx(0.1)
        assert any(code.startswith("constant_") for code in warnings_in(result.warnings))
    elif name in ("batch_means_test", "interarrival_test", "decimation_test", "steady_state_test"):
        assert on_series(name, constant, constant).pvalue == 1
    else:
        with pytest.raises(NotApplicable, match="constant"):
            on_series(name, constant, constant)

    usual = on_series(name, x, y)
    for scale in (1e-200, 1e200):
        if name == "spectrum":
            with pytest.raises(InputError, match="rescale"):
                on_series(name, x * scale, y * scale)
            continue
        scaled = on_series(name, x * scale, y * scale)
        field = next(key for key in ("pvalue", "high", "y", "value") if hasattr(usual, key))
        assert getattr(scaled, field) / (scale if field == "high" else 1) == pytest.approx(
            getattr(usual, field)
        )


@pytest.mark.parametrize("name", ["wafm_test", "omnibus_test", "batch_means_test"])
def test_every_test_on_awkward_trajectories(name):
    test, (a, b) = getattr(macrorep, name), next(pairs(queue(), queue(0.8), 1))
    flat = macrorep.Trajectory.from_counts([0], [2], end=10_000)
    assert test(flat, flat).pvalue == 1
    assert test(flat, a).pvalue < 1e-3
    for scale in (1e-200, 1e200):
        x, y = (
            macrorep.Trajectory.from_counts(p.times * scale, p.values * scale, end=p.end * scale)
            for p in (a, b)
        )
        assert test(x, y).statistic == pytest.approx(test(a, b).statistic, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"batches": 1}, "batches must be a whole number"),
        ({"detrend": "endpoint"}, "did you mean `endpoints`"),
        ({"band": (0, 5)}, "band must be"),
    ],
)
def test_options_are_checked(options, cause):
    path = simulate(queue())
    with pytest.raises(InputError, match=cause):
        macrorep.wafm_test(path, path, **options)


def test_every_method_is_public():
    assert {name for name, method in METHODS.items() if not method.whole} < set(macrorep.__all__)
    assert all(getattr(macrorep, name) for name in macrorep.__all__)
