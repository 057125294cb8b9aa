"""Decode a file, and find the table of cells in it."""
