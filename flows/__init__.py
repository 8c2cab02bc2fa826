"""Prefect flows: the DAGs, and the server and runners they run on."""
