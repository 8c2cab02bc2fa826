"""Parquet artifacts, which are the record, and the DuckDB file made from them."""
