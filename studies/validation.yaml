# Anagnostopoulos, Dalakas and Nikolaidou, "Guidelines and techniques for comparing system
# observations with multiple sets of simulation results".
name: validation
description: One record against ten model runs, as in Table 1 of Anagnostopoulos and others.
seed: 2003
replications: 500
alpha: 0.1

# The paper's "10/2" is read as mean and standard deviation.
scenarios:
  row_1: {mean: 10, sd: 2, model_mean: 10, model_sd: 2, threshold: 1e-3}
  row_2: {mean: 10, sd: 0.05, model_mean: 10, model_sd: 0.005, threshold: 5e-7}
  row_3: {mean: 10, sd: 0.05, model_mean: 10, model_sd: 0.001, threshold: 5e-7}
  row_4: {mean: 1000, sd: 1, model_mean: 1000, model_sd: 1, threshold: 2e-3}
  row_5: {mean: 1000, sd: 1, model_mean: 1000, model_sd: 1, threshold: 1e-7}
  row_6: {mean: 1000, sd: 1, model_mean: 1000, model_sd: 1, threshold: 2e-8}
  row_7: {mean: 1000, sd: 1, model_mean: 1100, model_sd: 100, threshold: 2e-3}
  row_8: {mean: 1000, sd: 1, model_mean: 1100, model_sd: 100, threshold: 1e-7}
  queue: {} # Correlated waits, from a model that is exactly right.

systems:
  record:
    model: independent
    observations: 10000
    values: {dist: normal, mean: $mean, sd: $sd}
  model:
    like: record
    values: {dist: normal, mean: $model_mean, sd: $model_sd}
    runs: 10
  records: {like: record, runs: 5}
  one_run: {like: model, runs: null}
  queue_record:
    model: queue
    arrivals: {dist: exponential, rate: 0.8}
    service: {dist: exponential, rate: 1}
    customers: 10000
  queue_model: {like: queue_record, runs: 10}

methods:
  # Its term `sets` is the M that the rule chose, and `difference` is the paper's interval.
  decimation:
    method: decimation_test
    scenarios: [row_1, row_2, row_3, row_4, row_5, row_6, row_7, row_8]
    systems: [record, model]
    threshold: $threshold
    level: 0.9
  # The three usual comparisons. A value of 1 means within the range.
  value_against_value:
    method: deviation_check
    scenarios: &rows [row_1, row_2, row_4, row_7]
    systems: [record, one_run]
    tolerance: 0.05
  inspection: {like: value_against_value, systems: [record, model]}
  welch: {method: welch_interval, scenarios: *rows, systems: [records, model], level: 0.9}
  # Interleaved sets of a correlated record are nearly equal, so the interval is far too narrow.
  interleaved:
    method: decimation_test
    scenarios: [queue]
    systems: [queue_record, queue_model]
    of: waits
    level: 0.9
    vary: {sets: [16, 128]}
  contiguous: {like: interleaved, split: contiguous, vary: {}}

keep: 1
