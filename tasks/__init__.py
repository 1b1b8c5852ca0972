"""One thin, retryable Prefect task per stage."""

import os

from tcdflow.tasks.proxies import exempt_loopback

# Prefect reads these when it is first imported, which no module does before this one.
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
exempt_loopback()
