"""One thin, retryable Prefect task per stage."""
