"""The Dask dashboard, with qdflow's page."""
