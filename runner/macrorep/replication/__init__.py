"""Compute one replication, from its models to its records."""
