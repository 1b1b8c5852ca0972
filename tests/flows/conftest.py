import os

import pytest

from tcdflow.flows.server import prefect_server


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
            yield alone | {"PREFECT_API_URL": ready()}
