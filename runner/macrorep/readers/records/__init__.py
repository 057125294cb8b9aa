"""Turn parsed columns into trajectories and series."""
