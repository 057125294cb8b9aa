"""Find what a store still lacks, feed it to Dask, and store the results."""
