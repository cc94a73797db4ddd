"""Each method as Dask tasks."""
