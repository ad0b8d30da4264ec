"""Training many sites from one list, on local cores or a Dask cluster."""
