name: sample-size-horizon
description: For how long must a queue be watched to detect 2% more arrivals?
seed: 1
replications: 2000 # The budget of the search.

systems:
  reference:
    model: queue
    arrivals: {dist: exponential, rate: 0.75}
    service: {dist: exponential, rate: 1}
    horizon: $horizon
  changed: {like: reference, arrivals: {dist: exponential, rate: 0.765}}

methods:
  wafm: {method: wafm_test, samples: 32768, band: [1000, 16384]}

# Find the horizon at which the test rejects 80% of the time.
solve: {parameter: horizon, between: [10000, 200000], step: 1000, target: 0.8}

keep: 0
