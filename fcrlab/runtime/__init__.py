"""What flows run on: Prefect's server, the thread pool, and Dask."""
