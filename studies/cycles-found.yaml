# Time is in hours. Each value is the share of records in which the commands on files would warn of
# that cycle. Arrivals swing by half over `cycle`; `none` has no cycle, and so gives false alarms.
name: cycles-found
description: How often a daily or weekly cycle is found in a dated record, rightly and wrongly.
seed: 2027
replications: 1000

parameters:
  rates: [0.52, 0.65, 0.87, 1.13, 1.35, 1.48, 1.48, 1.35, 1.13, 0.87, 0.65, 0.52]
  cv: 0

scenarios:
  5_days: {cycle: 24, horizon: 120}
  5_varying_days: {cycle: 24, horizon: 120, cv: 0.2}
  5_weeks: {cycle: 168, horizon: 840}
  none_5_days: {cycle: null, rates: [1], horizon: 120}
  none_5_varying_days: {cycle: 24, rates: [1], horizon: 120, cv: 0.2}
  none_5_weeks: {cycle: null, rates: [1], horizon: 840}

systems:
  ward: # Nobody waits.
    model: queue
    arrivals: {dist: exponential, rate: 4}
    rates: $rates
    period: $cycle
    cycle_cv: $cv
    service: {dist: exponential, mean: 6}
    servers: 200
    horizon: $horizon
    warmup: 168
  desk: {like: ward, servers: 1, service: {dist: exponential, mean: 0.2}}
  quiet_desk:
    like: desk
    arrivals: {dist: exponential, rate: 1.5}
    service: {dist: exponential, mean: 0.4}

methods:
  found: {method: "dated_cycles.py:found"}

keep: 0
