"""Recordings, parameters, tables and views: the names that every other package shares."""
