"""Statistics of one long run, whose values are correlated."""
