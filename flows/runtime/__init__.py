"""Run Prefect's server, and send fits to threads, processes or a Dask cluster."""
