name: r
description: Two estimators and their tests, all in R, with no Python.
seed: 1
replications: 200
timeout: 60 # Seconds for one replication.

parameters: {n: 40}
grid: {effect: [0, 1]}
null_when: {effect: 0}

# The program prints its numbers last, as a CSV header and row, or as JSON.
systems:
  trial:
    model: command
    argv: [Rscript, "{here}/adjusting.R", "{seed}", $n, $effect]

# `of` picks the numbers of one method, such as adjusted.estimate and adjusted.se.
methods:
  unadjusted: {method: reported, of: unadjusted, truth: $effect}
  adjusted: {method: reported, of: adjusted, truth: $effect}
