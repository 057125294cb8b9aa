name: size-and-power
description: The size and power of Welch's and the pooled t test, with unequal groups and variances.
seed: 1
replications: 2000

model: t_tests.py:samples
parameters: {n1: 20}
grid:
  d: [0, 2, 3] # The difference of the means, in standard errors.
  n2: [10, 20, 40]
  sd: [1, 3]
null_when: {d: 0} # There a rejection rate is a size, and elsewhere a power.

methods:
  welch: {method: t_tests.py:t_test, equal_var: false}
  pooled: {method: t_tests.py:t_test, equal_var: true}
