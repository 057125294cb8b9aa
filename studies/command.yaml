name: command
description: A model that is a program in another language, here awk.
seed: 1
replications: 50
timeout: 60 # Seconds for one replication.

parameters: {customers: 5000}
grid:
  rate: {from: 0.5, to: 0.8, step: 0.1}
baseline: {rate: 0.5}

# The program runs in a new empty folder, without a shell, and prints its measures last.
# {here} is this file's folder, and {seed} differs in each replication.
# For R it would be:  argv: [Rscript, "{here}/model.R", "{seed}", $rate]
systems:
  sim:
    model: command
    argv:
      - awk
      - -f
      - "{here}/queue.awk"
      - "{seed}"
      - $rate
      - $customers
