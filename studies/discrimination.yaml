# Morgan and Barton, "Fourier trajectory analysis for system discrimination", section 4.2.
name: discrimination
description: Morgan and Barton's six experiments, waFm against batch means and inter-arrival times.
seed: 2022
replications: 100

parameters:
  rate_1: 0.8
  rate_2: 0.6
  service_1: &exponential {dist: exponential, rate: 1}
  service_2: *exponential

scenarios:
  same: {rate_1: 0.75, rate_2: 0.75, horizon: 88960} # Figure 9
  arrival_short: {horizon: 32960} # Figure 10
  arrival_long: {horizon: 88960} # Figure 11
  h2_long: # Figure 12
    horizon: 203280
    service_1: &h2 {dist: hyperexponential, probabilities: [0.5, 0.5], rates: [0.65, 2.25]}
    service_2: *h2
  h2_short: {horizon: 10000, service_1: *h2, service_2: *h2} # Figure 13
  service: # Figure 14
    rate_1: 0.75
    rate_2: 0.75
    horizon: 88960
    service_2: {dist: exponential, rate: 0.8}

systems:
  first:
    model: queue
    arrivals: {dist: exponential, rate: $rate_1}
    service: $service_1
    horizon: $horizon
  second:
    like: first
    arrivals: {dist: exponential, rate: $rate_2}
    service: $service_2

methods:
  wafm:
    method: wafm_test
    batches: 40
    samples: 262144
    vary:
      # `none` is the paper's test. `endpoints` removes the false jump at a batch's ends.
      detrend: [none, endpoints]
      # The paper's last two bands end at 150,000, which is past the Nyquist bin.
      band: [[1, 50], [100, 150], [1, 500], [500, 1000], [1, 131072], [5000, 131072]]
  unweighted: {like: wafm, weighted: false}
  batch_means:
    method: batch_means_test
    vary: {batches: [10, 20, 40]}
  interarrival: {method: interarrival_test}

# The runs of two replications are stored. `macrorep replay` gives those of any other.
keep: {trajectories: 2, magnitudes: 2}
