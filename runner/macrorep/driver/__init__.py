"""What a store still lacks, and the loop that feeds it to Dask and stores the results."""
