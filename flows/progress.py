"""How a flow reports progress. A flow's own parameters must be JSON, so this is not one."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from tcdflow.jobs.job import Progress

# Flows are pickled for workers with the globals that they use, and a ContextVar cannot be.
_listener: ContextVar[Progress] = ContextVar("progress", default=lambda done, total: None)


def report_progress(done: int, total: int) -> None:
    _listener.get()(done, total)


@contextmanager
def progress_to(listener: Progress) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
