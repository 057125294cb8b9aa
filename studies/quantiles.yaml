# The true quantiles come from the theory of the M/M/1 queue.
name: quantiles
description: Coverage of 90% intervals for the median and high percentiles of a queue.
seed: 2027
replications: 2000

grid:
  load: [0.5, 0.7, 0.8, 0.9]
  customers: [2000, 20000]

systems:
  queue:
    model: queue
    arrivals: {dist: exponential, rate: $load}
    service: {dist: exponential, rate: 1}
    customers: $customers
    warmup: 2000

methods:
  wait: {method: quantile_interval, of: waits, level: 0.9, vary: {q: [0.75, 0.95, 0.99]}}
  number: {method: quantile_interval, of: number_in_system, level: 0.9, q: 0.95} # By time.

keep: 0
