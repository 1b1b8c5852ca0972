"""Writing a page or a figure."""

from pathlib import Path

from tcdflow.aside import written_aside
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
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with written_aside(path) as aside:
            aside.write_bytes(content)
    except OSError as error:
        raise TcdflowError(
            f"Cannot write {path}: {error.strerror}. Choose a folder that is writable and has room."
        ) from error
