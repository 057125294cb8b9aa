"""Simulation studies from one YAML file, and spectral methods for simulation output.

The names in `__all__` are the public API. Submodules and `macrorep_core` are private.
"""

import importlib
from typing import TYPE_CHECKING

from macrorep.support import debug
from macrorep.version import __version__

if TYPE_CHECKING:
    from macrorep.api.methods import (
        batch_means_interval,
        batch_means_test,
        busy_magnitudes,
        correlation_time,
        correlogram,
        decimation_test,
        deviation_check,
        heidelberger_welch_interval,
        interarrival_test,
        lag_window_interval,
        log_spectrum_test,
        moeller_welch_interval,
        omnibus_test,
        quantile_interval,
        screening_test,
        segment_magnitudes,
        spectrum,
        steady_state_interval,
        steady_state_test,
        wafm,
        wafm_test,
        welch_interval,
    )
    from macrorep.api.results import Results, open_results
    from macrorep.api.studies import Plan, plan, run
    from macrorep.readers import Log, read_log
    from macrorep.support.errors import RunError
    from macrorep_core.analysis.estimators import Estimate
    from macrorep_core.data.outcomes import Curve, Interval, TestResult, Value
    from macrorep_core.data.paths import Trajectory
    from macrorep_core.data.ratios import Ratio
    from macrorep_core.errors import InputError, NotApplicable
    from macrorep_core.models.base import Run
    from macrorep_core.randomness.streams import Streams

__all__ = [
    "Curve",
    "Estimate",
    "InputError",
    "Interval",
    "Log",
    "NotApplicable",
    "Plan",
    "Ratio",
    "Results",
    "Run",
    "RunError",
    "Streams",
    "TestResult",
    "Trajectory",
    "Value",
    "__version__",
    "batch_means_interval",
    "batch_means_test",
    "busy_magnitudes",
    "correlation_time",
    "correlogram",
    "decimation_test",
    "deviation_check",
    "heidelberger_welch_interval",
    "interarrival_test",
    "lag_window_interval",
    "log_spectrum_test",
    "moeller_welch_interval",
    "omnibus_test",
    "open_results",
    "plan",
    "quantile_interval",
    "read_log",
    "run",
    "screening_test",
    "segment_magnitudes",
    "spectrum",
    "steady_state_interval",
    "steady_state_test",
    "wafm",
    "wafm_test",
    "welch_interval",
]

debug.start_log()

# Each name is imported when first used, so that the command line starts quickly.
_HOMES = {
    "run": "macrorep.api.studies",
    "plan": "macrorep.api.studies",
    "Plan": "macrorep.api.studies",
    "Estimate": "macrorep_core.analysis.estimators",
    "RunError": "macrorep.support.errors",
    "Log": "macrorep.readers",
    "read_log": "macrorep.readers",
    "Results": "macrorep.api.results",
    "open_results": "macrorep.api.results",
    "InputError": "macrorep_core.errors",
    "NotApplicable": "macrorep_core.errors",
    "Run": "macrorep_core.models.base",
    "Curve": "macrorep_core.data.outcomes",
    "Interval": "macrorep_core.data.outcomes",
    "TestResult": "macrorep_core.data.outcomes",
    "Value": "macrorep_core.data.outcomes",
    "Ratio": "macrorep_core.data.ratios",
    "Trajectory": "macrorep_core.data.paths",
    "Streams": "macrorep_core.randomness.streams",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'macrorep' has no attribute {name!r}")
        module = importlib.import_module(_HOMES.get(name, "macrorep.api.methods"))
        return globals().setdefault(name, getattr(module, name))

    def __dir__() -> list[str]:
        return list(__all__)
