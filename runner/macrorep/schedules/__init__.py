"""How many replications each scenario gets."""
