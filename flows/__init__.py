"""Prefect flows: ingestion, reprocessing and their schedule."""
