# The constants of steady_state_interval were fitted on other runs of the systems marked "fitted",
# and on a few like them. The rest played no part in that. Every true mean comes from theory.
name: steady-state
description: Coverage of 90% intervals for a mean, on short, skewed and strongly correlated runs.
seed: 2027
replications: 4000

grid:
  n: [2000, 20000]

systems:
  mm1_0.5: # Fitted.
    model: queue
    arrivals: {dist: exponential, rate: 0.5}
    service: {dist: exponential, mean: 1}
    customers: $n
    warmup: 2000
  mm1_0.6: {like: mm1_0.5, arrivals: {dist: exponential, rate: 0.6}}
  mm1_0.75: {like: mm1_0.5, arrivals: {dist: exponential, rate: 0.75}}
  mm1_0.85: {like: mm1_0.5, arrivals: {dist: exponential, rate: 0.85}}
  mm1_0.9: {like: mm1_0.5, arrivals: {dist: exponential, rate: 0.9}} # Fitted.
  mm4_0.85: {like: mm1_0.85, servers: 4, service: {dist: exponential, mean: 4}}
  # The number after a service law is its squared coefficient of variation.
  gamma4_0.6: {like: mm1_0.6, service: {dist: gamma, shape: 0.25, mean: 1}}
  gamma4_0.8: {like: gamma4_0.6, arrivals: {dist: exponential, rate: 0.8}}
  lognormal2_0.75: {like: mm1_0.75, service: {dist: lognormal, mean: 1, sd: 1.414}}
  lognormal4_0.8: {like: gamma4_0.8, service: {dist: lognormal, mean: 1, sd: 2}} # Fitted.
  ar_0.5: {model: linear_filter, observations: $n, noise: {ar: 0.5}}
  ar_0.97: {like: ar_0.5, noise: {ar: 0.97}}
  ar_0.99: {like: ar_0.5, noise: {ar: 0.99}} # Fitted.
  normal: {model: independent, observations: $n, values: {dist: normal, mean: 0, sd: 1}} # Fitted.
  lognormal: {like: normal, values: {dist: lognormal, mean: 1, sd: 2}}

methods:
  waits:
    method: steady_state_interval
    level: 0.9
    of: waits
    systems: [mm1_0.5, mm1_0.6, mm1_0.75, mm1_0.85, mm1_0.9, mm4_0.85,
              gamma4_0.6, gamma4_0.8, lognormal2_0.75, lognormal4_0.8]
  long_wait: {like: waits, above: 8, systems: [mm1_0.6, mm1_0.75, mm1_0.85]} # An indicator.
  number: {like: waits, of: number_in_system, systems: [mm1_0.6, mm1_0.9, mm4_0.85, gamma4_0.8]}
  utilisation: {like: waits, of: utilisation, systems: [mm1_0.75]}
  series: {like: waits, of: series, systems: [ar_0.5, ar_0.97, ar_0.99, normal, lognormal]}
  hw_waits: {like: waits, method: heidelberger_welch_interval}
  hw_long_wait: {like: long_wait, method: heidelberger_welch_interval}
  hw_number: {like: number, method: heidelberger_welch_interval}
  hw_utilisation: {like: utilisation, method: heidelberger_welch_interval}
  hw_series: {like: series, method: heidelberger_welch_interval}

keep: 0
