"""The `values` table: the mean of each measure, and of each method that gives a number."""
