"""The Prefect server: the one at PREFECT_API_URL, or else one of our own on loopback.

Our own runs this module in a child process, which ends when its parent does, however that ends.
Nothing here imports Prefect in the parent, so the server starts while the parent loads the rest.
"""

import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from tcdflow.schemas.errors import TcdflowError, UsageError

HOST = "127.0.0.1"
_START_S = 180.0
_STOP_S = 10.0


@contextmanager
def prefect_server(*, lasting: bool = False, port: int = 0) -> Iterator[Callable[[], str]]:
    """Yield a function that waits until the server answers and returns its API's address.

    Only a `lasting` server has a scheduler and a UI. Enter this before importing Prefect.
    """
    if given := os.environ.get("PREFECT_API_URL", ""):
        yield lambda: _checked(given)
        return
    port = free_port(port)
    os.environ["PREFECT_API_URL"] = url = f"http://{HOST}:{port}/api"
    with tempfile.TemporaryFile() as errors:
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(port), "lasting" if lasting else "brief"],
            stdin=subprocess.PIPE,
            stdout=errors,
            stderr=errors,
            start_new_session=True,  # Ctrl-C must not stop it before its clients have finished
        )

        def ready() -> str:
            deadline = time.monotonic() + _START_S
            while not _listening(port):
                if child.poll() is not None or time.monotonic() > deadline:
                    errors.seek(0)
                    last = errors.read().decode(errors="replace").strip().splitlines()[-3:]
                    raise TcdflowError(
                        f"Prefect's server did not start: {' '.join(last)}. Point PREFECT_HOME at "
                        "a new, writable folder, or PREFECT_API_URL at a running server."
                    )
                time.sleep(0.02)
            return url

        try:
            yield ready
        finally:
            _send_last_events()
            del os.environ["PREFECT_API_URL"]
            try:
                child.communicate(timeout=_STOP_S)
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()


def free_port(wanted: int = 0) -> int:
    try:
        with socket.create_server((HOST, wanted)) as probe:
            return int(probe.getsockname()[1])
    except (OSError, OverflowError) as error:
        raise UsageError(f"Port {wanted} cannot be used ({error}). Give another --port.") from error


def _listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def _checked(url: str) -> str:
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise TcdflowError(
                f"No Prefect server answers at PREFECT_API_URL ({error}). "
                "Start it, or unset the variable to have tcdflow start its own."
            )
    return url


def _send_last_events() -> None:
    """Prefect otherwise does this at exit, when the server is gone, and waits for it in vain."""
    if "prefect.events.worker" in sys.modules:
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker

        EventsWorker.drain_all(timeout=_STOP_S)
        APILogWorker.drain_all(timeout=_STOP_S)


def _serve(port: int, lasting: bool) -> None:
    import uvicorn
    from filelock import FileLock
    from prefect.server.api.server import create_app
    from prefect.settings import get_current_settings

    # Two servers that both set up a new database would trip over each other.
    home = Path(get_current_settings().home)
    home.mkdir(parents=True, exist_ok=True)
    starting = FileLock(home / "tcdflow-start.lock", thread_local=False)
    starting.acquire()
    app = create_app(ephemeral=not lasting, final=True)
    server = uvicorn.Server(uvicorn.Config(app, host=HOST, port=port, log_level="error"))

    def watch() -> None:
        while not server.started:
            time.sleep(0.05)
        starting.release()
        sys.stdin.read()
        server.should_exit = True
        time.sleep(_STOP_S)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
    server.run()
    os._exit(0)  # unloading Prefect would keep the parent waiting for another second


if __name__ == "__main__":
    _serve(int(sys.argv[1]), sys.argv[2] == "lasting")
