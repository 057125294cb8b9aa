"""Speed and memory, as ratios to baselines timed in the same run: `make bench`."""
