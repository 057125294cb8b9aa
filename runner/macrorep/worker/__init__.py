"""This package runs inside a Dask task."""
