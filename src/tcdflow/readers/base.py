"""What a file format must provide."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.recording import Recording


def _no_companions(path: Path) -> Sequence[Path]:
    return ()


@dataclass(frozen=True, kw_only=True)
class Format:
    """A reader. Third parties register one under the entry point group `tcdflow.readers`."""

    name: str
    recognises: Callable[[Path, bytes], bool]
    """Given the path and the file's first bytes, cheaply: is this the main file of a recording?"""
    read: Callable[[Path, ReadOptions], Recording]
    """Return every channel as the file has it; kinds left as None are inferred from labels."""
    companions: Callable[[Path], Sequence[Path]] = _no_companions
    """The other files that belong to the recording whose main file is given."""
    priority: int = 50
    """Formats are tried from the lowest to the highest."""
