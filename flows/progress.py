"""How a flow reports progress. A flow's own parameters must be JSON, so this is not one."""

from contextvars import ContextVar

from tcdflow.jobs.job import Progress

PROGRESS: ContextVar[Progress] = ContextVar("progress", default=lambda done, total: None)
