"""The installed commands as real processes, and waiting for what they do."""

import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil

TCDFLOW = [sys.executable, "-m", "tcdflow"]
PATIENCE_S = 150


def tcdflow(*arguments, env, status=0):
    command = [*TCDFLOW, *map(str, arguments)]
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=PATIENCE_S)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


@contextmanager
def running(command, log, env):
    """Whatever of the process and its children is left at the end is killed."""
    with log.open("w") as file:
        process = psutil.Popen(
            list(map(str, command)), env=env, stdout=file, stderr=file, start_new_session=True
        )
    try:
        yield process
    finally:
        with suppress(psutil.NoSuchProcess):
            for each in (*process.children(recursive=True), process):
                with suppress(psutil.NoSuchProcess):
                    each.kill()
        process.communicate()


def wait_until(condition, log=None):
    """A traceback or an error in `log` ends the wait at once."""
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        said = log.read_text() if log else ""
        assert time.monotonic() < deadline and "Traceback" not in said and "Error:" not in said, (
            said
        )
        time.sleep(0.05)


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
