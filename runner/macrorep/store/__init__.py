"""The Zarr store. No other code knows its layout, which the manual describes."""
