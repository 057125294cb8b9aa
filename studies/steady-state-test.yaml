# Two records of waits. Except in `slower_service`, every rejection is a false alarm.
name: steady-state-test
description: False alarms and power of two tests of equal means, on bursty and unequal records.
seed: 2027
replications: 2000

parameters:
  arrivals: {dist: exponential, rate: 0.75}
  service: {dist: exponential, mean: 1}
  other_service: {dist: exponential, mean: 1}

scenarios:
  load_0.75: {}
  load_0.9: {arrivals: {dist: exponential, rate: 0.9}}
  arrivals_in_groups: {arrivals: {dist: gamma, shape: 0.2, mean: 1.333}}
  variable_service: # A squared coefficient of variation of 9.
    service: {dist: lognormal, mean: 1, sd: 3}
    other_service: {dist: lognormal, mean: 1, sd: 3}
  slower_service: {other_service: {dist: exponential, mean: 1.12}}
grid:
  other_customers: [5000, 15000, 50000]

systems:
  first: {model: queue, arrivals: $arrivals, service: $service, customers: 5000, warmup: 2000}
  other: {like: first, service: $other_service, customers: $other_customers}

methods:
  steady_state: {method: steady_state_test, of: waits}
  batch_means: {method: batch_means_test, of: waits, batches: 20}

keep: 0
