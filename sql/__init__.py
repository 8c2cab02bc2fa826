"""The schema of the DuckDB file, and example queries."""
