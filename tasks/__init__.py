"""Prefect tasks: thin wrappers round the library steps."""
