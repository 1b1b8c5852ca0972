"""The process of the Prefect server that tcdflow starts. It ends when its standard input closes."""

import gc
import os
import socket
import sys
import threading
import time
from pathlib import Path

HOST = "127.0.0.1"
STOP_S = 10.0


def listen(port: int) -> socket.socket:
    return socket.create_server((HOST, port))


def login_file(port: int) -> Path:
    """It holds the login while the server runs, and only its owner can read it."""
    home = Path(os.environ.get("PREFECT_HOME") or "~/.prefect").expanduser()
    return home / f"tcdflow-login-{port}.txt"


def _serve(wanted_port: int, lasting: bool) -> None:
    to_parent = os.dup(1)
    os.dup2(2, 1)  # whatever Prefect prints is no message for the parent
    listener = listen(wanted_port)
    port = listener.getsockname()[1]
    os.write(to_parent, f"{port}\n".encode())
    login = os.environ["PREFECT_API_AUTH_STRING"]
    os.environ["PREFECT_API_URL"] = f"http://{HOST}:{port}/api"
    os.environ["PREFECT_SERVER_API_AUTH_STRING"] = login
    if "PREFECT_SERVER_CORS_ALLOWED_ORIGINS" not in os.environ:  # the setting's older name
        origins = f"http://{HOST}:{port},http://localhost:{port}"
        os.environ.setdefault("PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS", origins)
    if not lasting:  # tcdflow uses no blocks, and registering them takes seconds in a new database
        os.environ.setdefault("PREFECT_API_BLOCKS_REGISTER_ON_START", "false")
        os.environ.setdefault("PREFECT_MEMOIZE_BLOCK_AUTO_REGISTRATION", "false")

    gc.disable()  # starting makes a million lasting objects, and searching them is wasted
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

    server = uvicorn.Server(uvicorn.Config(app, log_level="error"))

    def watch() -> None:
        while not server.started:
            time.sleep(0.02)
        gc.freeze()
        gc.enable()
        starting.release()
        try:
            os.write(to_parent, b"ready\n")
            sys.stdin.read()
        finally:  # the parent may have died already
            server.should_exit = True
            login_file(port).unlink(missing_ok=True)
            time.sleep(STOP_S)
            os._exit(0)

    _write_privately(login_file(port), login)
    threading.Thread(target=watch, daemon=True).start()
    try:
        server.run([listener])
    finally:
        login_file(port).unlink(missing_ok=True)
    os._exit(0)  # unloading Prefect would keep the parent waiting for another second


def _write_privately(path: Path, line: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    path.touch(mode=0o600, exist_ok=False)
    path.write_text(f"{line}\n", encoding="utf-8")


if __name__ == "__main__":
    _serve(int(sys.argv[1]), sys.argv[2] == "lasting")
