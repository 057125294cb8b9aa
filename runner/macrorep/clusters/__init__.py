"""Where the work runs: this machine, an existing scheduler, or SLURM. Each yields a client."""
