import os
from collections import namedtuple

import pytest

# Two test processes share the machine with the servers and workers that they start.
os.environ.setdefault("OMP_NUM_THREADS", "1")
for name in [name for name in os.environ if name.startswith(("PREFECT_", "TCDFLOW_WAREHOUSE"))]:
    del os.environ[name]

Result = namedtuple("Result", "status out err")


@pytest.fixture
def cli(capsys):
    """Run a command that needs no Prefect, in this process."""
    from tcdflow.cli import run

    def command(*arguments):
        status = run([str(argument) for argument in arguments])
        return Result(status, *capsys.readouterr())

    return command


@pytest.fixture(autouse=True)
def wide_terminal(monkeypatch):
    """A printed table has one line for each row, unless a test narrows it."""
    monkeypatch.setenv("COLUMNS", "400")
