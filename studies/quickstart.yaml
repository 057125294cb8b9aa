name: quickstart
description: How small a rise in arrival rate can each test detect?
seed: 1
replications: 100

# Each value is a scenario, and fills $rate below. At 0.75 the two systems are the same, so a
# test should reject only 5% of the time.
grid:
  rate: [0.75, 0.77, 0.79, 0.81]

systems:
  reference:
    model: queue
    arrivals: {dist: exponential, rate: 0.75}
    service: {dist: exponential, rate: 1}
    horizon: 10000
  changed:
    like: reference # A copy, with the keys below replaced.
    arrivals: {dist: exponential, rate: $rate}

# In each replication, every method sees the same two runs.
methods:
  wafm:
    method: wafm_test
    samples: 4096
    vary: {band: [[1, 50], [500, 2048]]}
  means: {method: batch_means_test}

# Store the trajectories of two replications, and no Fourier magnitudes.
keep: {trajectories: 2, magnitudes: 0}
