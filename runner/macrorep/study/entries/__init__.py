"""Check a study's systems and methods, and fill in each scenario's parameters."""
