"""What leaves a warehouse: its views as plain Parquet, de-identified on request."""
