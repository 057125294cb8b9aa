"""The methods as users call them: the same functions, with their options checked first."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from macrorep.config import typed
from macrorep_core.methods import (
    discrimination,
    intervals,
    magnitudes,
    omnibus,
    screening,
    spectra,
    validation,
)

P = ParamSpec("P")
R = TypeVar("R")


def _checked(function: Callable[P, R]) -> Callable[P, R]:
    @functools.wraps(function, assigned=("__name__", "__qualname__", "__doc__", "__annotations__"))
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        keys = typed.keys_of(function)
        for name in kwargs.keys() & keys.keys():
            kwargs[name] = typed.check(name, keys[name].kind, kwargs[name])
        return function(*args, **kwargs)

    return call


wafm = _checked(discrimination.wafm)
wafm_test = _checked(discrimination.wafm_test)
batch_means_test = _checked(discrimination.batch_means_test)
interarrival_test = _checked(discrimination.interarrival_test)
omnibus_test = _checked(omnibus.omnibus_test)
busy_magnitudes = _checked(magnitudes.busy_magnitudes)
segment_magnitudes = _checked(magnitudes.segment_magnitudes)
batch_means_interval = _checked(intervals.batch_means_interval)
moeller_welch_interval = _checked(intervals.moeller_welch_interval)
heidelberger_welch_interval = _checked(intervals.heidelberger_welch_interval)
correlogram = _checked(spectra.correlogram)
spectrum = _checked(spectra.spectrum)
correlation_time = _checked(spectra.correlation_time)
lag_window_interval = _checked(spectra.lag_window_interval)
log_spectrum_test = _checked(spectra.log_spectrum_test)
screening_test = _checked(screening.screening_test)
deviation_check = _checked(validation.deviation_check)
welch_interval = _checked(validation.welch_interval)
decimation_test = _checked(validation.decimation_test)
