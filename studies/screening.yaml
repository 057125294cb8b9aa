# Morrice and Schruben, "Frequency domain simulation experiments: the false negatives problem".
name: screening
description: Morrice and Schruben's screening test, its power, its size and the false negative.
seed: 1988
replications: 2000

parameters: {amplitude: 0.15, response: [1, 0.5]}

scenarios:
  signal_256: {case: signal, observations: 256, lags: 32}
  signal_1024: {case: signal, observations: 1024, lags: 64}
  signal_4096: {case: signal, observations: 4096, lags: 128}
  signal_16384: {case: signal, observations: 16384, lags: 256}
  # With no signal, the rejection rate is the test's size.
  silent_256: {case: silent, amplitude: 0, observations: 256, lags: 32}
  silent_1024: {case: silent, amplitude: 0, observations: 1024, lags: 64}
  silent_4096: {case: silent, amplitude: 0, observations: 4096, lags: 128}
  silent_16384: {case: silent, amplitude: 0, observations: 16384, lags: 256}
  # This filter has no gain at 0.25 cycles, so no length of run reveals the factor.
  zero_gain_256: {case: zero_gain, response: [1, 0, 1], observations: 256, lags: 32}
  zero_gain_1024: {case: zero_gain, response: [1, 0, 1], observations: 1024, lags: 64}
  zero_gain_4096: {case: zero_gain, response: [1, 0, 1], observations: 4096, lags: 128}
  zero_gain_16384: {case: zero_gain, response: [1, 0, 1], observations: 16384, lags: 256}

systems:
  signal:
    model: linear_filter
    observations: $observations
    noise: {ar: 0.5, sd: 1}
    factors:
      x: {amplitude: $amplitude, frequency: 0.25, response: $response}
  control: {like: signal, factors: {}}

methods:
  screening:
    method: screening_test
    order: 1
    lags: $lags
    vary: {window: [bartlett, parzen]}

keep: 1
