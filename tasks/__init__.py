"""Prefect tasks: thin wrappers round each subject's functions."""
