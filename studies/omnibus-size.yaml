# Each scenario compares a queue with an independent copy, so every rejection is a false alarm.
name: omnibus-size
description: The omnibus test's rate of false alarms, over loads, distributions and servers.
seed: 2026
replications: 4000

parameters:
  arrivals: {dist: exponential, rate: 0.95}
  service: {dist: exponential, mean: 1}
  servers: 1
  discipline: fcfs

scenarios:
  load_0.01: {arrivals: {dist: exponential, rate: 0.01}} # Nearly always empty.
  load_0.3: {arrivals: {dist: exponential, rate: 0.3}}
  load_0.75: {arrivals: {dist: exponential, rate: 0.75}}
  load_0.9: {arrivals: {dist: exponential, rate: 0.9}}
  load_0.95: {}
  # These are all at load 0.95.
  constant_service: {service: {dist: deterministic, value: 1}}
  lognormal_service: {service: {dist: lognormal, mean: 1, sd: 2}}
  erlang_both:
    arrivals: {dist: gamma, shape: 4, mean: 1.0526}
    service: {dist: gamma, shape: 4, mean: 1}
  bursty_arrivals:
    arrivals: {dist: hyperexponential, probabilities: [0.2, 0.8], rates: [0.2375, 3.8]}
  shortest_first: {discipline: sjf}
  three_servers: {servers: 3, service: {dist: exponential, mean: 3}}
  never_empty: {servers: 40, service: {dist: exponential, mean: 40}}

systems:
  first:
    model: queue
    arrivals: $arrivals
    service: $service
    servers: $servers
    discipline: $discipline
    horizon: 10000
    warmup: 500
  second: {like: first}

methods:
  omnibus: {method: omnibus_test}
  batch_means: {method: batch_means_test}

keep: 1
