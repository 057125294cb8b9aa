name: estimators
description: Three estimators of a slope, with their bias, standard errors and coverage.
seed: 1
replications: 500

model: estimators.py:sample # It gets each parameter that it takes.
parameters: {slope: 0.5}
grid:
  n: [20, 80]
  fanning: [0, 1] # How much the noise grows with |x|.

methods:
  least_squares: {method: estimators.py:least_squares, truth: $slope}
  sandwich: {method: estimators.py:sandwich, truth: $slope}
  median_slope: {method: estimators.py:median_slope, truth: $slope, resamples: 50}
