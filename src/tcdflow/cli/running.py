"""Running a flow from the command line: a server, a progress bar and no log noise."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pkgutil import resolve_name
from typing import Any

from tcdflow.cli.output import progress_bar


@contextmanager
def prefect_session(
    verbose: bool, *, lasting: bool = False, port: int = 0
) -> Iterator[Callable[[], str]]:
    from tcdflow.flows.server import prefect_server

    if not verbose:  # the logs still reach Prefect's UI
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    with prefect_server(lasting=lasting, port=port) as ready:
        yield ready


def run_flow(name: str, title: str, *, verbose: bool = False, **parameters: Any) -> Any:
    """Run the flow `name`, such as "ingest:ingest_flow". It is imported as the server starts."""
    with prefect_session(verbose) as ready, progress_bar(title) as progress:
        from tcdflow.flows.progress import progress_to

        flow = resolve_name(f"tcdflow.flows.{name}")
        _load_ahead()
        ready()
        with progress_to(progress):
            return flow(**parameters)


def _load_ahead() -> None:
    """Use the wait for the server to load what Arrow and numba would load in the first task."""
    import pandas  # noqa: F401
    from numba.core.registry import cpu_target

    cpu_target.target_context.refresh()
