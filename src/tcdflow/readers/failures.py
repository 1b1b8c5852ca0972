"""Which failures are the file's own, and so final, and which may pass."""

import errno
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tcdflow.schemas.errors import InputError, TcdflowError

_FORBIDDEN = "may not be read. Check its permissions."
_MISSING = "does not exist. Check the path."
_FINAL = {
    errno.ENOENT: _MISSING,
    errno.ENOTDIR: _MISSING,
    errno.ENAMETOOLONG: _MISSING,
    errno.ELOOP: "is a link that leads back to itself. Check the path.",
    errno.EISDIR: "is a folder. Give a file in it.",
    errno.EACCES: _FORBIDDEN,
    errno.EPERM: _FORBIDDEN,
}
_ON_WINDOWS = {
    errno.EACCES: "Permission denied. If another program has the file open, close it",
    errno.EINVAL: "The file cannot be reached. If it is on a network drive, connect that again",
}
"""How Windows reports a sharing violation and a dropped share."""
_NO_NETWORK_PATH = (53, 67)
"""Windows' own numbers for a share that is gone, which Python turns into ENOENT."""


def may_pass(error: Exception, path: Path) -> bool:
    """Whether the fault lies with the machine, so that another try may succeed."""
    if not isinstance(error, OSError):
        return isinstance(error, MemoryError)
    if error.errno == errno.EACCES:  # only Windows cannot tell a lock from a lack of permission
        return sys.platform == "win32" or os.access(error.filename or path, os.R_OK)
    if error.errno == errno.EINVAL:  # a damaged offset gives it too, but only in a seek
        return ".seek(" not in (traceback.extract_tb(error.__traceback__)[-1].line or "")
    # Libraries raise OSError without a number for bad content.
    is_final = error.errno in (*_FINAL, None, errno.EOVERFLOW)
    return not is_final or getattr(error, "winerror", None) in _NO_NETWORK_PATH


@contextmanager
def as_input_errors(path: Path, format_name: str) -> Iterator[None]:
    """Turn a parser's failure into an InputError, and let faults that may pass through.

    The parser's own message is dropped, even from the traceback: it may quote the header, and
    with it a patient's name.
    """
    try:
        yield
    except (TcdflowError, ImportError):
        raise
    except Exception as error:
        number, file = getattr(error, "errno", None), getattr(error, "filename", None) or path
        if may_pass(error, path):
            if number in _ON_WINDOWS:
                raise OSError(number, _ON_WINDOWS[number], str(file)) from None
            raise
        if number in _FINAL:
            other = Path(str(file)).name
            subject = "" if other == path.name else f"needs {other}, which "
            raise InputError(path, subject + _FINAL[number]) from None
        raise InputError(
            path,
            f"is damaged or cut short: it cannot be read as {format_name} "
            f"({type(error).__name__}). Copy or export it again.",
        ) from None


@contextmanager
def dispensable(path: Path, part: str, warnings: list[str]) -> Iterator[None]:
    """A part of a file that, if it cannot be read, costs only itself and a warning."""
    try:
        yield
    except (TcdflowError, ImportError):
        raise
    except Exception as error:
        if may_pass(error, path):
            raise
        cause = "missing" if isinstance(error, FileNotFoundError) else "damaged"
        warnings.append(f"{part} is left out: it is {cause}.")
