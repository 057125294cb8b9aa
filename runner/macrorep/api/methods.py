"""The methods as users call them: the same functions, with their options checked first."""

from macrorep.config.calls import checked
from macrorep_core.methods import (
    discrimination,
    intervals,
    magnitudes,
    omnibus,
    screening,
    spectra,
    steady,
    validation,
)

wafm = checked(discrimination.wafm)
wafm_test = checked(discrimination.wafm_test)
batch_means_test = checked(discrimination.batch_means_test)
interarrival_test = checked(discrimination.interarrival_test)
omnibus_test = checked(omnibus.omnibus_test)
busy_magnitudes = checked(magnitudes.busy_magnitudes)
segment_magnitudes = checked(magnitudes.segment_magnitudes)
batch_means_interval = checked(intervals.batch_means_interval)
moeller_welch_interval = checked(intervals.moeller_welch_interval)
heidelberger_welch_interval = checked(intervals.heidelberger_welch_interval)
steady_state_interval = checked(steady.steady_state_interval)
quantile_interval = checked(steady.quantile_interval)
steady_state_test = checked(steady.steady_state_test)
correlogram = checked(spectra.correlogram)
spectrum = checked(spectra.spectrum)
correlation_time = checked(spectra.correlation_time)
lag_window_interval = checked(spectra.lag_window_interval)
log_spectrum_test = checked(spectra.log_spectrum_test)
screening_test = checked(screening.screening_test)
deviation_check = checked(validation.deviation_check)
welch_interval = checked(validation.welch_interval)
decimation_test = checked(validation.decimation_test)
