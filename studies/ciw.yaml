# Needs Ciw: pip install ciw
name: ciw
description: Your own model, a Ciw network. Do intervals cover Jackson's mean number in system?
seed: 1
replications: 100

# For two M/M/1 queues in series, the mean is the sum of load / (1 - load).
scenarios:
  light: {rate: 0.4, mean: 1.6666667}
  heavy: {rate: 0.6, mean: 4.5}

systems:
  network:
    model: ciw_network.py:simulate
    arrival_rate: $rate
    service_rates: [1, 0.8]
    horizon: 3000

methods:
  spectral: {method: heidelberger_welch_interval, level: 0.9, truth: $mean}
  batch_means: {like: spectral, method: batch_means_interval}

keep: 2
