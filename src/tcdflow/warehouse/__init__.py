"""Immutable Parquet files, atomic commits, and DuckDB views over them."""
