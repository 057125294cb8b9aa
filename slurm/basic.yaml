# The least that a cluster needs. Start here.
jobs: 4 # Worker jobs under `run --slurm`, and nodes under `submit`.
cores: 16 # Of each job. Every core is one worker.
memory: 32GB # Of each job.
walltime: 02:00:00 # A job that runs out is replaced or requeued, so short ones do.
