"""Writing a page or a figure."""

from contextlib import suppress
from pathlib import Path
from uuid import uuid4

from tcdflow.schemas.errors import TcdflowError, UsageError


def page_path(path: Path, name: str) -> Path:
    """`path` if it names a page, or the page called `name` in it if it names a folder."""
    path = Path(path).expanduser()
    if path.is_dir() or not (path.exists() or path.suffix[1:2].isalpha()):
        return path / f"{name}.html"
    if path.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"{path}: a report is HTML. Name an .html file, or a folder.")
    return path


def write_whole(path: Path, content: bytes) -> None:
    """Write aside and rename, so that a failure leaves any earlier file as it was."""
    aside = path.with_name(f".{uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        aside.write_bytes(content)
        aside.replace(path)
    except OSError as error:
        raise TcdflowError(
            f"Cannot write {path}: {error.strerror}. Choose a folder that is writable and has room."
        ) from error
    finally:
        with suppress(OSError):
            aside.unlink()
