# The three examples in Moeller and Welch's introduction, and the time-weighted number in system.
name: intervals
description: Intervals for a mean wait, the chance of a long wait, number in system and utilisation.
seed: 1977
replications: 1000

scenarios:
  one_server: {servers: 1, service_rate: 1}
  four_servers: {servers: 4, service_rate: 0.25}
grid:
  load: [0.6, 0.7, 0.8, 0.9]

systems:
  queue:
    model: queue
    arrivals: {dist: exponential, rate: $load}
    service: {dist: exponential, rate: $service_rate}
    servers: $servers
    customers: 30000

methods:
  wait: {method: heidelberger_welch_interval, of: waits, level: 0.9}
  long_wait: {like: wait, above: 5} # The indicator that a wait exceeds 5.
  number: {like: wait, of: number_in_system}
  utilisation: {like: wait, of: utilisation}

keep: 1
