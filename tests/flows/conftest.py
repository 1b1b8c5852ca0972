import os
import socket

import pytest

from tcdflow.flows.server import HOST, prefect_server


@pytest.fixture(scope="session")
def alone(tmp_path_factory):
    """An environment in which a command has to start a Prefect server of its own."""
    return os.environ | {"PREFECT_HOME": str(tmp_path_factory.mktemp("prefect"))}


@pytest.fixture(scope="session")
def served(alone):
    """An environment that points at a real Prefect server, shared by the tests."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PREFECT_HOME", alone["PREFECT_HOME"])
        with prefect_server() as ready:
            login = os.environ["PREFECT_API_AUTH_STRING"]
            yield alone | {"PREFECT_API_URL": ready(), "PREFECT_API_AUTH_STRING": login}


@pytest.fixture
def proxy():
    """Variables that name a web proxy on loopback. A call that reaches it fails the test."""
    with socket.create_server((HOST, 0)) as listener:
        address = f"http://{HOST}:{listener.getsockname()[1]}"
        names = ("http_proxy", "https_proxy", "all_proxy")
        variables = dict.fromkeys(names, address) | {"no_proxy": ""}
        yield variables | {name.upper(): value for name, value in variables.items()}
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()
