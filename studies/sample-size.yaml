name: sample-size
description: How many patients does a t test need for 80% power?
seed: 1
replications: 10000 # The budget of the search.

# The template sample-size-horizon asks the same of a queue: for how long must it be watched?

parameters:
  effect: 0.5 # In standard deviations. Put several under `grid`, and each gets its own answer.

systems:
  control: {model: trial.py:responses, n: $n, mean: 0}
  treated: {like: control, mean: $effect}

methods:
  t: {method: trial.py:t_test}

# Find the n, for each group, at which the test rejects 80% of the time.
solve: {parameter: n, between: [10, 200], step: 1, method: t, target: 0.8}

keep: 0
