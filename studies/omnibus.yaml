# waFm's power depends on its band: the high one sees a change in arrivals, and the low one a
# change in service. The omnibus test needs no choice.
name: omnibus
description: The omnibus test against each waFm band and the baselines, on seven other systems.
seed: 2026
replications: 1000

parameters:
  arrival_rate: 0.75
  service: {dist: exponential, rate: 1}
  discipline: fcfs

scenarios:
  same: {}
  arrival_rate: {arrival_rate: 0.78}
  service_rate: {service: {dist: exponential, rate: 0.96}}
  both_rates: {arrival_rate: 0.78, service: {dist: exponential, rate: 1.04}}
  erlang: {service: {dist: gamma, shape: 2, mean: 1}}
  hyperexponential: # Morgan and Barton's, scaled to a mean of 1.
    service: {dist: hyperexponential, probabilities: [0.5, 0.5], rates: [0.644444, 2.230769]}
  shortest_first: {discipline: sjf}

systems:
  reference:
    model: queue
    arrivals: {dist: exponential, rate: 0.75}
    service: {dist: exponential, rate: 1}
    horizon: 10000
  other:
    like: reference
    arrivals: {dist: exponential, rate: $arrival_rate}
    service: $service
    discipline: $discipline

methods:
  omnibus: {method: omnibus_test} # Its terms say what differs.
  wafm:
    method: wafm_test
    samples: 4096
    vary: {band: [[1, 50], [100, 150], [1, 500], [500, 1000], [500, 2048], [1, 2048]]}
  batch_means: {method: batch_means_test}
  interarrival: {method: interarrival_test}

keep: 1
