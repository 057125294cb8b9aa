"""The Zarr store. No other code knows its layout, which docs/store.md describes."""
