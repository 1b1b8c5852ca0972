"""The Prefect server: the one at PREFECT_API_URL, or else one of our own on loopback.

Our own runs `server_process` in a child, which ends when its parent does, however that ends.
Nothing here imports Prefect at first, so the server starts while the parent loads the rest.
"""

import os
import secrets
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, cast
from urllib.parse import urlsplit

from tcdflow.flows.server_process import HOST, STOP_S, listen, login_file
from tcdflow.schemas.errors import TcdflowError, UsageError
from tcdflow.tasks.proxies import LOOPBACK

_START_S = 180.0
_LOGIN = "PREFECT_API_AUTH_STRING"
_NO_PROXY = {"no_proxy": "*", "NO_PROXY": "*"}
"""With a server on loopback, Prefect has no call to make that a proxy could serve."""


@contextmanager
def prefect_server(*, lasting: bool = False, port: int = 0) -> Iterator[Callable[[], str]]:
    """Yield a function that waits until the server answers and returns its API's address.

    Only a `lasting` server has a scheduler and a UI. Enter this before importing Prefect.
    """
    if given := os.environ.get("PREFECT_API_URL", ""):
        with _environment(_settings_to_reach(given)):
            yield lambda: _checked(given)
        return
    login = os.environ.get("PREFECT_SERVER_API_AUTH_STRING") or f"tcdflow:{secrets.token_hex(16)}"
    with (
        _environment(_NO_PROXY | {_LOGIN: login}),
        _Child(port and free_port(port), lasting) as child,
    ):
        url = f"http://{HOST}:{child.said(0)}/api"

        def ready() -> str:
            child.said(1)
            return url

        with _environment({"PREFECT_API_URL": url}):
            try:
                yield ready
            finally:
                _send_last_events()


def free_port(wanted: int = 0) -> int:
    try:
        with listen(wanted) as probe:
            return int(probe.getsockname()[1])
    except (OSError, OverflowError) as error:
        raise UsageError(f"Port {wanted} cannot be used ({error}). Give another --port.") from error


def login_file_of(url: str) -> Path | None:
    """The file with the login of the server at `url`, if this user's tcdflow started it."""
    with suppress(ValueError, OSError):
        address = urlsplit(url)
        if address.hostname in LOOPBACK and (path := login_file(address.port or 0)).is_file():
            return path
    return None


class _Child:
    """The server's process. It says its port, and then that it is ready.

    Probing the port instead could reach another program, or even the probe itself.
    """

    def __init__(self, port: int, lasting: bool) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        self._lines: list[str] = []
        module, kind = "tcdflow.flows.server_process", "lasting" if lasting else "brief"
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, str(port), kind],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            **_away_from_ctrl_c(),
        )
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self) -> None:
        with cast(IO[bytes], self._process.stdout) as lines:
            for line in lines:
                self._lines.append(line.decode().strip())

    def said(self, line: int) -> str:
        """Wait for the line of this number."""
        deadline = time.monotonic() + _START_S
        while len(self._lines) <= line and self._reader.is_alive() and time.monotonic() < deadline:
            time.sleep(0.01)
        if len(self._lines) <= line:
            self._errors.seek(0)
            last = self._errors.read().decode(errors="replace").strip().splitlines()[-3:]
            raise TcdflowError(
                f"Prefect's server did not start: {' '.join(last)}. Point PREFECT_HOME at "
                "a new, writable folder, or PREFECT_API_URL at a running server."
            )
        return self._lines[line]

    def __enter__(self) -> "_Child":
        return self

    def __exit__(self, *_: object) -> None:
        with self._errors:
            cast(IO[bytes], self._process.stdin).close()
            try:
                self._process.wait(2 * STOP_S)
            except subprocess.TimeoutExpired:
                self._process.kill()
                self._process.wait()


def _away_from_ctrl_c() -> dict[str, Any]:
    """The server must outlast its clients. Windows has process groups, but no sessions."""
    if flag := getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0):
        return {"creationflags": flag}
    return {"start_new_session": True}


@contextmanager
def _environment(changes: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in changes if name in os.environ}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name in changes:
            os.environ.pop(name, None)
        os.environ.update(before)


def _settings_to_reach(url: str) -> dict[str, str]:
    """A command that is pointed at the server of `tcdflow serve` finds the login by itself."""
    if _LOGIN not in os.environ and (path := login_file_of(url)):
        return _NO_PROXY | {_LOGIN: path.read_text(encoding="utf-8").strip()}
    return {}


def _checked(url: str) -> str:
    from prefect.client.orchestration import get_client
    from prefect.exceptions import PrefectHTTPStatusError

    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise TcdflowError(
                f"No Prefect server answers at PREFECT_API_URL ({error}). "
                "Start it, or unset the variable to have tcdflow start its own."
            )
        try:
            client.hello()  # the health check needs no login
        except PrefectHTTPStatusError as error:
            raise TcdflowError(
                f"The Prefect server at PREFECT_API_URL refuses tcdflow (HTTP status "
                f"{error.response.status_code}). Set {_LOGIN} to its login."
            ) from None
    return url


def _send_last_events() -> None:
    """Prefect otherwise does this at exit, when the server is gone, and waits for it in vain."""
    if "prefect.events.worker" in sys.modules:
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker

        EventsWorker.drain_all(timeout=STOP_S)
        APILogWorker.drain_all(timeout=STOP_S)
