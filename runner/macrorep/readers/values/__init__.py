"""Parse columns of cells as numbers, times, durations and labels."""
