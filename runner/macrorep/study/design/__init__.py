"""Expand a study's rows, grid and sample into scenarios."""
