# Moeller and Welch, "A spectral based technique for generating confidence intervals from
# simulation outputs", Tables 1 and 2. The true mean wait comes from queueing theory.
name: coverage
description: Moeller and Welch's 16 conditions, 90% intervals for the mean wait in M/M/1.
seed: 1977
replications: 1000

# In Table 1 the batches are too short to be independent. Table 2 has 60 long ones.
# Nothing uses `table` or `batch`: they are labels for the tables and figures.
scenarios:
  t1_rho0.6_b20: {table: 1, batch: 20 customers, rho: 0.6, batch_size: 20, customers: 7500}
  t1_rho0.6_b100: {table: 1, batch: 100 customers, rho: 0.6, batch_size: 100, customers: 7500}
  t1_rho0.7_b20: {table: 1, batch: 20 customers, rho: 0.7, batch_size: 20, customers: 10000}
  t1_rho0.7_b100: {table: 1, batch: 100 customers, rho: 0.7, batch_size: 100, customers: 10000}
  t1_rho0.8_b20: {table: 1, batch: 20 customers, rho: 0.8, batch_size: 20, customers: 15000}
  t1_rho0.8_b100: {table: 1, batch: 100 customers, rho: 0.8, batch_size: 100, customers: 15000}
  t1_rho0.9_b20: {table: 1, batch: 20 customers, rho: 0.9, batch_size: 20, customers: 30000}
  t1_rho0.9_b100: {table: 1, batch: 100 customers, rho: 0.9, batch_size: 100, customers: 30000}
  t2_rho0.6_b125: {table: 2, batch: 50 busy periods, rho: 0.6, batch_size: 125, customers: 7500}
  t2_rho0.6_b250: {table: 2, batch: 100 busy periods, rho: 0.6, batch_size: 250, customers: 15000}
  t2_rho0.7_b167: {table: 2, batch: 50 busy periods, rho: 0.7, batch_size: 167, customers: 10020}
  t2_rho0.7_b334: {table: 2, batch: 100 busy periods, rho: 0.7, batch_size: 334, customers: 20040}
  t2_rho0.8_b250: {table: 2, batch: 50 busy periods, rho: 0.8, batch_size: 250, customers: 15000}
  t2_rho0.8_b500: {table: 2, batch: 100 busy periods, rho: 0.8, batch_size: 500, customers: 30000}
  t2_rho0.9_b500: {table: 2, batch: 50 busy periods, rho: 0.9, batch_size: 500, customers: 30000}
  t2_rho0.9_b1000: {table: 2, batch: 100 busy periods, rho: 0.9, batch_size: 1000, customers: 60000}

systems:
  queue:
    model: queue
    arrivals: {dist: exponential, rate: $rho}
    service: {dist: exponential, rate: 1}
    customers: $customers

methods:
  batch_means: {method: batch_means_interval, of: waits, batch_size: $batch_size, level: 0.9}
  moeller_welch: {like: batch_means, method: moeller_welch_interval}
  heidelberger_welch: {method: heidelberger_welch_interval, of: waits, level: 0.9}

keep: 1
