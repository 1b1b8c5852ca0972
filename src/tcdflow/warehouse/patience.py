"""Waiting out the faults that pass on Windows: a file held open, or a share that dropped."""

import errno
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

BUSY = (errno.EACCES, errno.EINVAL, errno.EBUSY)
"""Windows reports a file that another program holds as EACCES, and a dropped share as EINVAL."""
PAUSES_S = (0.01, 0.05, 0.2, 0.5, 1.0, 2.0, 4.0)


def patiently(action: Callable[[], T]) -> T:
    for pause_s in PAUSES_S:
        try:
            return action()
        except OSError as error:
            if error.errno not in BUSY:
                raise
        time.sleep(pause_s)
    return action()
