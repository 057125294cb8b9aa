name: own-method
description: Your own method, held against a built-in one on the same runs.
seed: 1
replications: 300

grid:
  shape: [1, 1.5, 2, 4] # 1 is exponential service, as in the reference.

systems:
  reference:
    model: queue
    arrivals: {dist: exponential, rate: 0.75}
    service: {dist: exponential, mean: 1}
    horizon: 10000
  steadier: {like: reference, service: {dist: gamma, shape: $shape, mean: 1}}

methods:
  peaks:
    method: rank_test.py:compare
    vary: {batches: [20, 40]} # Its keyword arguments are options like any other.
  means: {method: batch_means_test}

keep: 2
