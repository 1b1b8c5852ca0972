"""Prefect flows: ingestion, reprocessing and their schedule."""

import tcdflow.tasks  # noqa: F401  (turns Prefect's analytics off)
