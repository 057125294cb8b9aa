# Time is in hours. The arrival rate swings by half over each day, except in `no_cycle`, where the
# test needs no period. Except with `more` arrivals, every rejection is a false alarm.
name: cycles
description: The omnibus test on whole days, against the same system without a daily cycle.
seed: 2027
replications: 1500

parameters:
  rates: [0.52, 0.65, 0.87, 1.13, 1.35, 1.48, 1.48, 1.35, 1.13, 0.87, 0.65, 0.52]
  cycle: 24
  cv: 0
  other_rate: 10

scenarios:
  5_days: {horizon: 120}
  5_varying_days: {horizon: 120, cv: 0.2}
  5_days_more: {horizon: 120, other_rate: 11.2}
  5_days_more_no_cycle: {horizon: 120, other_rate: 11.2, rates: [1], cycle: null}
  15_days: {horizon: 360}
  15_varying_days: {horizon: 360, cv: 0.2}
  15_days_more: {horizon: 360, other_rate: 10.7}
  15_days_more_no_cycle: {horizon: 360, other_rate: 10.7, rates: [1], cycle: null}
grid:
  servers: [5, 100] # Five cannot keep up at the peak, and a hundred leave nobody waiting.

systems:
  first:
    model: queue
    arrivals: {dist: exponential, rate: 10}
    rates: $rates
    period: $cycle
    cycle_cv: $cv
    service: {dist: exponential, mean: 0.35}
    servers: $servers
    horizon: $horizon
    warmup: 24
  other: {like: first, arrivals: {dist: exponential, rate: $other_rate}}

methods:
  omnibus: {method: omnibus_test, period: $cycle}

keep: 0
