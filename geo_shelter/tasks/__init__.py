"""Independent tasks, on local cores or on Dask, with equal results."""
