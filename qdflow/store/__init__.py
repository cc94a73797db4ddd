"""The Zarr store: results, arrays and checkpoints."""
