"""Starting the server, on this computer only."""

import secrets
import socket
from collections.abc import Callable
from pathlib import Path

import uvicorn

from tcdflow.analysis import all_tables
from tcdflow.app.guard import Guard
from tcdflow.app.routes import application
from tcdflow.jobs.job import Progress
from tcdflow.jobs.parameter_sets import working_set
from tcdflow.jobs.plan import runnable_sets
from tcdflow.jobs.stages import DirectRunner
from tcdflow.schemas.errors import UsageError
from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.recording import Recording
from tcdflow.simulation import simulate
from tcdflow.warehouse.catalog import load_catalog
from tcdflow.warehouse.store import writing


def prepare(root: Path, progress: Progress) -> None:
    """Do now what would otherwise hold up the first edit, or move the beats under it."""
    catalog = load_catalog(root)
    if catalog.current and catalog.sets[catalog.current] not in runnable_sets(catalog):
        with writing(root) as store:
            working_set(store, None, DirectRunner(), progress)
    channels = simulate(40, rate_hz=100, abp=True).channels  # to load the compiled loops
    all_tables(Recording("simulated", channels), Parameters())


def serve(root: Path, ratings: Path, port: int, announce: Callable[[str], None]) -> None:
    """Until interrupted. `announce` gets the address, which carries the secret."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise UsageError(
            f"Port {port} cannot be used ({error.strerror}). Give another --port, or none."
        ) from error
    with listener:
        port, token = listener.getsockname()[1], secrets.token_urlsafe(32)
        app = Guard(application(root.resolve(), ratings.resolve()), port, token)
        config = uvicorn.Config(app, log_level="error", lifespan="off", ws="none", access_log=False)
        announce(f"http://127.0.0.1:{port}/?token={token}")
        uvicorn.Server(config).run([listener])
