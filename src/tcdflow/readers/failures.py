"""Which failures are the file's own, and so final, and which may pass."""

import errno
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
_FROM_PARSING = (None, errno.EINVAL, errno.EOVERFLOW)
"""Libraries raise OSError without a number for bad content; a bad offset makes `seek` fail."""


@contextmanager
def as_input_errors(path: Path, format_name: str) -> Iterator[None]:
    """Turn a parser's failure into an InputError, and let faults that may pass through.

    The parser's own message is dropped, even from the traceback: it may quote the header, and
    with it a patient's name.
    """
    try:
        yield
    except (TcdflowError, MemoryError, ImportError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _FINAL:
            other = Path(str(error.filename or path)).name
            subject = "" if other == path.name else f"needs {other}, which "
            raise InputError(path, subject + _FINAL[error.errno]) from None
        if isinstance(error, OSError) and error.errno not in _FROM_PARSING:
            raise
        raise InputError(
            path,
            f"is damaged or cut short: it cannot be read as {format_name} "
            f"({type(error).__name__}). Copy or export it again.",
        ) from None
