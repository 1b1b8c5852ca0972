"""The SQL views that users query."""
