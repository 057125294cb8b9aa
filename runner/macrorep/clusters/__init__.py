"""Provide a Dask client: for this machine, for an existing scheduler, or for SLURM."""
