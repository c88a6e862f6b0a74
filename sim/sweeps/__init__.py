"""Running the cases of a sweep: in this process, in local processes, or on a Dask cluster."""
