"""From what is missing in a store to Dask tasks, and their results back into the store."""
