"""Statistics across independent replications."""
