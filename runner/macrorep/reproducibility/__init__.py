"""Check whether results repeat and whether they have changed, and record what ran."""
