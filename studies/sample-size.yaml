name: sample-size
description: How many patients does a t test need for 80% power?
seed: 1
replications: 10000 # The budget of each search.

# sample-size-horizon.yaml asks the same of a queue: for how long must it be watched?

grid:
  effect: [0.5, 0.8] # In standard deviations. Each gets its own answer.

model: trial.py:simulate

methods:
  t: {method: trial.py:t_test}

# Find the n, for each group, at which the test rejects 80% of the time.
solve: {parameter: n, between: [10, 200], step: 1, method: t, target: 0.8}

keep: 0
