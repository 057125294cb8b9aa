"""SLURM: workers as jobs beside a driver here, or the whole run in one submitted allocation."""
