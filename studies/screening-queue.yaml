# Frequency domain screening of a queue, with a linear filter beside it for which the answers are
# known. No factor is given a frequency, so a set is chosen that keeps all terms apart.
name: screening-queue
description: Screen a queue's arrivals, service and an idle factor, by customer and by the clock.
seed: 1988
replications: 1000

parameters:
  factors:
    arrivals: {acts_on: arrivals, amplitude: 0.25}
    service: {acts_on: service, amplitude: 0.25}
    idle: {acts_on: nothing, amplitude: 0.25} # Any term with this one is a false alarm.

scenarios:
  by_customer: {index: customer, output: times_in_system}
  by_clock: {index: time, output: number_in_system}

systems:
  queue:
    model: queue
    arrivals: {dist: exponential, rate: 0.5}
    service: {dist: exponential, rate: 1}
    horizon: 40000
    warmup: 200
    index: $index
    factors: $factors
  queue_control: {like: queue, factors: {}}
  filter:
    model: linear_filter
    observations: 20000
    noise: {ar: 0.5, sd: 1}
    factors:
      strong: {amplitude: 15, response: [1, 0.5]}
      idle: {amplitude: 15, response: [0]}
  filter_control: {like: filter, factors: {}}

methods:
  queue: {method: screening_test, systems: [queue, queue_control], of: $output}
  filter:
    method: screening_test
    systems: [filter, filter_control]
    scenarios: [by_customer]
    order: 1
    lags: 100
    vary: {window: [parzen, bartlett]} # Bartlett's window leaks.

keep: 1
