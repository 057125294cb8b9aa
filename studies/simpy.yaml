# Needs SimPy: pip install simpy
name: simpy
description: Your own model, in SimPy. Does a change in customers' patience show?
seed: 1
replications: 100

grid:
  patience: [10, 7, 5]

systems:
  usual:
    model: simpy_model.py:simulate # The keys below are its keyword arguments.
    arrival_rate: 0.9
    patience: 10
    horizon: 4000
  hurried: {like: usual, patience: $patience}

methods:
  measures: {method: measures, systems: [hurried]} # The mean of each output.
  wafm: {method: wafm_test, band: [1, 20], batches: 20, samples: 1024}
  means: {method: batch_means_test, batches: 20}

keep: 2
