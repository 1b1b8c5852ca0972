"""Writing a file for the user, so that a failure leaves any earlier one as it was."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

_WAITS_S = (0.05, 0.2, 0.5, 1.0)


@contextmanager
def written_aside(target: Path) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of `target` if nothing goes wrong."""
    aside = target.with_name(f".{uuid4().hex}.tmp")
    try:
        yield aside
        _replace(aside, target)
    finally:
        with suppress(OSError):
            aside.unlink()


def _replace(aside: Path, target: Path) -> None:
    """Windows refuses while another program, such as a virus scanner, holds either file open."""
    for wait_s in _WAITS_S:
        with suppress(PermissionError):
            aside.replace(target)
            return
        time.sleep(wait_s)
    try:
        aside.replace(target)
    except PermissionError as error:
        problem = f"{error.strerror}; if it is open in Excel or another program, close it"
        raise PermissionError(error.errno, problem, str(target)) from error
