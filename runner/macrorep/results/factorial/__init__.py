"""Many scenarios by their factors: in one figure, and in one table."""
