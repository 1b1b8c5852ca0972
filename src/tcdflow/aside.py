"""Writing a file for the user, so that a failure leaves any earlier one as it was."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4


@contextmanager
def written_aside(target: Path) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of `target` if nothing goes wrong."""
    aside = target.with_name(f".{uuid4().hex}.tmp")
    try:
        yield aside
        aside.replace(target)
    finally:
        with suppress(OSError):
            aside.unlink()
