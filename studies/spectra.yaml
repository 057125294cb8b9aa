# Fishman and Kiviat, "The analysis of simulation-generated time series", section V. Time is in
# hours, and the number in system is sampled once an hour.
name: spectra
description: Fishman and Kiviat's correlograms and spectra, beside the exact ones for M/M/1.
seed: 1967
replications: 400

parameters:
  arrival_rate: 4.5
  service: {dist: exponential, rate: 5}
  discipline: fcfs

scenarios:
  fcfs: {}
  sjf: {discipline: sjf} # The paper's SHOPN.
  constant: # Its spectrum has peaks at multiples of 0.05 cycles an hour.
    arrival_rate: 0.045
    service: {dist: deterministic, value: 20}

systems:
  queue:
    model: queue
    arrivals: {dist: exponential, rate: $arrival_rate}
    service: $service
    discipline: $discipline
    horizon: 4000
  baseline: {like: queue, discipline: fcfs} # An independent run, for the test.

methods:
  correlogram: {method: correlogram, systems: [queue], lags: 300}
  spectrum:
    method: spectrum
    systems: [queue]
    window: bartlett # The paper's.
    vary: {lags: [150, 300, 500]}
  windows:
    method: spectrum
    systems: [queue]
    lags: 300
    vary: {window: [parzen, tukey]}
  prewhitened: {method: spectrum, systems: [queue], lags: 150, window: bartlett, prewhiten: true}
  correlation_time:
    method: correlation_time
    systems: [queue]
    lags: 300
    window: bartlett
    vary: {prewhiten: [false, true]}
  mean: {like: correlation_time, method: lag_window_interval}
  # Under `fcfs` and `constant` the two systems are the same, so the rejection rate is the size.
  log_spectrum: {method: log_spectrum_test, systems: [baseline, queue], lags: 300, window: bartlett}

keep: 1
