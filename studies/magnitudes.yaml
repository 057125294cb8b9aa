# Morgan and Barton, "Fourier trajectory analysis for system discrimination", sections 3.4 and 3.5.
# The report shows each curve's spread, normality and correlation across frequencies.
name: magnitudes
description: Fourier magnitudes of busy and general segments of M/M/1, against theory.
seed: 2022
replications: 1000

scenarios:
  busy_75: {load: 0.75, length: 200, horizon: 100000}
  busy_95: {load: 0.95, length: 4000, horizon: 400000}
  general_75: {load: 0.75, length: 200, horizon: 1200} # The last 200 are used.

systems:
  queue:
    model: queue
    arrivals: {dist: exponential, rate: $load}
    service: {dist: exponential, rate: 1}
    horizon: $horizon

methods:
  busy:
    method: busy_magnitudes
    scenarios: [busy_75, busy_95]
    length: $length
    samples: 262144
    vary: {detrend: [endpoints, none]}
  general: {like: busy, method: segment_magnitudes, scenarios: [general_75]}

keep: 1
