"""A user's SQL and the named queries, whose text is in sql/."""
