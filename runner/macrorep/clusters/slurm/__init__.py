"""Run on SLURM: with workers as jobs beside a driver here, or all in one submitted allocation."""
